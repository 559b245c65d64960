"""The first stage is asked by name, and its blocks declare what they are."""

from rgd_core import load_case
from rgd_core.first_stage.stage import first_stage


def test_the_papers_equations_are_found_by_name():
    rows = first_stage(load_case("bus5-fleet")).rows
    assert {name: block.kind.equation for name, block in rows.items() if block.kind.equation} == {
        "reserve_up_max": "15b",
        "reserve_down_max": "15b",
        "p_max": "15c",
        "p_min": "15c",
        "ramp_up": "15d",
        "ramp_down": "15e",
    }


def test_a_block_says_whether_its_rows_join_units():
    case = load_case("bus5-fleet")
    first, second, *_ = case.generators.names
    for name, terms in {
        "one": {"output": [first], "reserve_up": [first]},
        "two": {"output": [first, second]},
        "line": {"flow": [case.network.lines[0]]},
    }.items():
        case = case.with_constraint(name, scope="period", max=1e4, **terms)
    stage = first_stage(case)
    owner = {
        place: name
        for variable in stage.columns.values()
        for name, places in zip(variable.owners, variable.column.T.tolist(), strict=True)
        for place in places
    }
    for name, block in stage.rows.items():
        units = [
            {owner.get(place) for place in column[weight != 0].tolist()}
            for column, weight in zip(block.column, block.weight, strict=True)
        ]
        assert block.kind.joins_units == any(len(held) > 1 for held in units), name
    assert stage.rows["constraint two"].kind.joins_units
