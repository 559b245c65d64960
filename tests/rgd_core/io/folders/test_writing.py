from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rgd_core import load_case
from rgd_core.io import write_case
from rgd_core.io.tables.names import clean, defect
from tests.random_cases import FEATURES, random_case, random_features
from tests.rgd_core.io.helpers import TINY, assert_same, faults, rows_of
from tests.support import LONG

AWKWARD = ["=1+1", "'=a", "-x", "@b", "+1", "period", "Period", "time", "name", "#1", "```", "1.0"]
AWKWARD += ["1", "01", "a;b", "a,b", 'say "x"', "a|b", "wind", "Wind", "风电", "nan", "Total"]
NAMES = st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=6).filter(
    lambda name: name == clean(name) and not defect(name)
)


def distinct(count):
    return st.lists(NAMES, min_size=count, max_size=count, unique=True).map(tuple)


@pytest.mark.parametrize("seed", range(30))
def test_any_case_comes_back_exactly(tmp_path, seed):
    features = random_features(seed) if seed else dict.fromkeys(FEATURES, True)
    case = replace(random_case(seed, **features), notes=('a "note"\n\x7f\\ é 😀',))
    if seed % 5 == 4:
        case = case.first_agents(seed % 2)
    write_case(case, tmp_path)
    assert_same(load_case(tmp_path), case, ignore=())


@settings(max_examples=120 if LONG else 40, derandomize=True, deadline=None, database=None)
@given(distinct(4), distinct(5), distinct(3), distinct(2), NAMES)
def test_names_come_back_and_are_never_formulas(
    tmp_path_factory, buses, lines, units, agents, name
):
    folder, case = tmp_path_factory.mktemp("names"), load_case(TINY)
    case = replace(
        case,
        name=name,
        network=replace(case.network, buses=buses, lines=lines),
        generators=replace(case.generators, names=units),
        agents=replace(case.agents, names=agents),
        commitment=case.demand[:, :3] == 0,
    )
    write_case(case, folder)
    assert_same(load_case(folder), case)
    cells = [cell for path in folder.glob("*.csv") for row in rows_of(path) for cell in row]
    assert not any(cell.startswith(("=", "+", "-", "@")) for cell in cells)


def test_a_plain_case_is_written_plainly(tmp_path):
    write_case(load_case(TINY), tmp_path)
    written = {path.name: rows_of(path) for path in tmp_path.glob("*.csv")}
    assert written == {path.name: rows_of(path) for path in TINY.glob("*.csv")}


def test_nothing_is_overwritten_or_left_half_written(tmp_path):
    case = load_case(TINY)
    (tmp_path / "Commitment.xlsx").write_text("mine")
    assert "already exists" in faults(case, tmp_path, load=write_case)
    (tmp_path / "new" / "case.toml").mkdir(parents=True)
    assert "cannot be written" in faults(case, tmp_path / "new", load=write_case)
    assert not list(tmp_path.rglob("*.csv"))
