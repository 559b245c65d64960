"""Cases from DataFrames, cases changed in memory, and single cells set: each is checked."""

from dataclasses import fields, is_dataclass, replace

import numpy as np
import pandas as pd
import pytest

import rgd
from rgd_core.io import adjust
from tests.agreement import constrained_case
from tests.random_cases import FEATURES, random_case, random_features
from tests.support import DATA


def plain(value):
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    return value


@pytest.fixture
def case():
    return rgd.load_case(DATA / "tiny-congested")


@pytest.mark.parametrize("seed", range(12))
def test_a_case_comes_back_to_the_last_digit(seed):
    sizes = [{}, {"agents": 0}, {"buses": 1}][seed % 3]
    make = constrained_case if seed == 0 else random_case
    case = make(seed, **sizes, **random_features(seed, FEATURES, 0.5))
    case = case if case.agents.names else changed(case, "agents", actual=None)
    np.testing.assert_equal(plain(rgd.Case.from_frames(**case.to_frames())), plain(case))


def test_frames_are_copies_named_like_the_files(case):
    frames = case.to_frames()
    assert {path.stem for path in (DATA / "tiny-congested").glob("*.csv")} < frames.keys()
    assert (frames["generators"].index.name, frames["forecast"].index.name) == ("name", "period")
    frames["generators"].loc["g1", "cost"] = 1.0
    assert case.generators.cost[0] == 18
    assert rgd.Case.from_frames(**frames).generators.cost[0] == 1


@pytest.mark.parametrize("index", [None, 0])
def test_tables_as_pandas_reads_them(case, index):
    frames = {
        p.stem: pd.read_csv(p, index_col=index) for p in (DATA / "tiny-congested").glob("*.csv")
    }
    built = rgd.Case.from_frames(settings=case.to_frames()["settings"], **frames)
    np.testing.assert_equal(plain(built), plain(case))


def test_series_are_matched_by_label_and_may_have_timestamps(case):
    frames = case.to_frames()
    for key in ("forecast", "prediction", "actual", "demand", "injection", "commitment"):
        frames[key].index = pd.date_range("2024-01-31 18:00", periods=3, freq="h", tz="UTC")
    frames["forecast"] = frames["forecast"].iloc[::-1, ::-1]
    noted = replace(case, notes=("Period 1 starts at 18:00 UTC.",))
    np.testing.assert_equal(plain(rgd.Case.from_frames(**frames)), plain(noted))


def test_names_stay_as_they_are(case):
    names = ("=SUM(A1)", "'quoted", 'a,"b"')
    case = replace(case, generators=replace(case.generators, names=names))
    assert rgd.Case.from_frames(**case.to_frames()).generators.names == names


@pytest.mark.parametrize(
    ("table", "row", "column", "value", "cause"),
    [
        ("generators", "g2", "p_min", 500.0, "is above p_max"),
        ("generators", "g2", "cost", np.nan, "empty"),
        ("generators", "g2", "bus", "9", "unknown bus"),
        ("lines", "l1", "limit", -1.0, "negative"),
        ("agents", "wind", "kind", "sun", "unknown kind"),
        ("forecast", 2, "wind", np.inf, "inf"),
    ],
)
def test_a_fault_names_its_table_row_and_column(case, table, row, column, value, cause):
    frames = case.to_frames()
    frames[table].loc[row, column] = value
    with pytest.raises(
        rgd.InputError, match=f"^{table}: row {row!r}, column '{column}': .*{cause}"
    ):
        rgd.Case.from_frames(**frames)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"generator": pd.DataFrame()}, "did you mean 'generators'"),
        ({"generators": None}, "generators: the table is missing"),
        ({"lines": [1, 2]}, "lines: expected a DataFrame"),
        ({"settings": {"delta": 0.9}}, "xi"),
        ({"settings": None}, "settings: expected"),
    ],
)
def test_a_wrong_table_is_named(case, change, said):
    with pytest.raises(rgd.InputError, match=said):
        rgd.Case.from_frames(**case.to_frames() | change)


def test_a_limit_of_nan_is_lifted_with_a_warning(case):
    frames = case.to_frames()
    frames["lines"].loc["l2", "limit"] = np.nan
    with pytest.warns(UserWarning, match="limit is NaN for .*l2"):
        built = rgd.Case.from_frames(**frames)
    assert built.network.limit[1] == np.inf and "l2" in built.notes[0]


def changed(case, part, **values):
    return replace(case, **{part: replace(getattr(case, part), **values)})


BROKEN = {
    "settings: key 'delta'": lambda c: replace(c, delta=-1),
    "lines: row 'l1', column 'limit'": lambda c: changed(c, "network", limit=np.full(5, np.nan)),
    "row 'g1', column 'bus'": lambda c: changed(c, "generators", bus=np.array([-1, 1, 2])),
    "column 'cost': the case needs the shape": lambda c: changed(c, "generators", cost=np.ones(2)),
    "variance: row 1, column 'wind'": lambda c: changed(c, "agents", variance=-c.agents.variance),
    "demand: row 1, column '1'": lambda c: replace(c, demand=c.demand * np.nan),
    "row 'g', column 'name'": lambda c: changed(c, "generators", names=("g", "g", "h")),
    "expected a Case": lambda c: "bus5",
}


@pytest.mark.parametrize("said", BROKEN)
def test_every_way_in_checks_a_case_changed_in_memory(case, said, tmp_path):
    broken, solution = BROKEN[said](case), rgd.solve(case)
    for call in (
        rgd.solve,
        rgd.value,
        adjust,
        lambda c: rgd.verify(c, solution),
        lambda c: rgd.evaluate(c, solution),
        lambda c: rgd.write_case(c, tmp_path),
    ):
        with pytest.raises(rgd.InputError, match=said):
            call(broken)


def test_an_array_changed_in_place_after_a_solve_is_seen(case):
    earlier = rgd.solve(case)
    case.network.limit[:] = np.inf
    case.network.reactance[0] *= 5
    with pytest.raises(rgd.InputError, match="changed in place after this solve"):
        earlier.to_frames()
    fresh = rgd.Case.from_frames(**case.to_frames())
    flows = [rgd.solve(c).to_frames(prices=False)["flow"] for c in (case, fresh)]
    pd.testing.assert_frame_equal(*flows)
    case.generators.cost[0] = np.nan
    with pytest.raises(rgd.InputError, match="row 'g1', column 'cost'"):
        rgd.solve(case)


def test_one_cell_is_set(case):
    cells = {"generators.g2.cost": "7", "lines.l1.limit": "none", "agents.town.variance": 9}
    new = adjust(case, overrides=cells)
    assert new.generators.cost.tolist() == [18, 7, 43] and case.generators.cost[1] == 38
    assert new.network.limit[0] == np.inf and (new.agents.variance == [181, 9]).all()
    capped = rgd.load_case(DATA / "case-format-2", overrides={"constraints.co2.max": 210})
    assert capped.constraints.max[:2].tolist() == [210, 210]


@pytest.mark.parametrize(
    ("key", "value", "said"),
    [
        ("generator.g1.cost", 1, "did you mean 'generators'"),
        ("generators.g7.cost", 1, "unknown generator 'g7'"),
        ("generators.g1.cots", 1, "did you mean 'cost'"),
        ("generators.cost", 1, "expected generators.NAME.COLUMN"),
        ("generators.g1.cost", "none", "not a number"),
        ("generators.g1.p_min", 999, "row 'g1', column 'p_min': 999 is above p_max"),
    ],
)
def test_a_wrong_cell_is_named(key, value, said):
    with pytest.raises(rgd.InputError, match=said):
        rgd.load_case(DATA / "tiny-congested", overrides={key: value})
