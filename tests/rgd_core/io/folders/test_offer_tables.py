"""Offers, bundles, variance by level and correlations, in files and in frames."""

from dataclasses import replace

import numpy as np
import pytest

from rgd.harness.store.cases import join_case, split_case
from rgd_core import Case, InputError, load_case
from rgd_core.data.periods import differences, during
from rgd_core.io import adjust, write_case
from rgd_core.io.folders.review import summary
from rgd_core.io.folders.validation import validate
from rgd_core.uncertainty import half_width, payment
from tests.oracle_offers import with_random_levels, with_random_offers
from tests.random_cases import random_case
from tests.support import rgd_here

SERIES = "period,a1,a2\n1,{},{}\n2,70,80\n"
OFFERS = "seller,agent,fee,accuracy\nx,a1,10,0.5\ny,a1,20,0.75\nx+y,a1,30,0.8\nx,a2,5,0.1\n"
FILES = {
    "forecast.csv": SERIES.format(50, 60),
    "offers.csv": OFFERS,
    "offers/x.csv": SERIES.format(54, 66),
    "offers/y.csv": "period,a1\n1,40\n2,90\n",
    "bundles.csv": "bundle,agent,seller,weight\nx+y,a1,x,0.25\nx+y,a1,y,0.5\n",
    "variance.csv": "period,a1,a2\n1,100,100\n2,100,100\n",
    "variance_by_level.csv": "agent,forecast,factor\na1,80,4\na1,40,1\n",
    "correlation.csv": "agent,other,correlation\na2,a1,-0.95\n",
}


@pytest.fixture
def folder(tmp_path):
    write_case(replace(random_case(0, periods=2), width=2), tmp_path)
    settings = tmp_path / "case.toml"
    settings.write_text(settings.read_text().replace("format = 2", "format = 3"))
    (tmp_path / "offers").mkdir()
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_the_tables_mean_what_the_manual_says(folder):
    case = load_case(folder)
    assert case.offered.tolist() == [[54, 40, 46, 66], [70, 90, 80, 80]]
    assert case.variance.tolist() == [[175, 100], [325, 100]]
    assert case.error_correlation.tolist() == [[1, -0.95], [-0.95, 1]]
    assert payment(case, np.array([0.8, 0.1])).tolist() == [60, 10]
    assert not case.notes


def test_the_intervals_and_the_bundles_follow_a_new_forecast(folder):
    case = load_case(folder)
    (folder / "forecast.csv").write_text("period,a1,a2\n1,0,1\n2,500,1\n")
    moved = replace(case.agents, forecast=np.array([[0.0, 1], [500, 1]]))
    for changed in (load_case(folder), replace(case, agents=moved)):
        assert half_width(changed, np.zeros(2)).tolist() == [[20, 20], [40, 20]]
        assert changed.offered[0, 2] == 0.25 * 54 + 0.5 * 40


@pytest.mark.parametrize("seed", range(3))
def test_a_case_survives_its_folder_its_frames_the_store_and_a_cut(seed, tmp_path):
    case = with_random_offers(with_random_levels(random_case(seed, agents=3), seed), seed, share=1)
    pairs = np.array([[1, -0.3, np.nan], [-0.3, 1, 0.1], [np.nan, 0.1, 1]])
    case = replace(case, correlation=pairs).with_contract({"a2": "c"})
    write_case(case, tmp_path)
    stored = join_case(*split_case(case)[1:])
    for again in (
        load_case(tmp_path),
        Case.from_frames(**case.to_frames()),
        stored,
    ):
        # A bundle's own column of predictions is not used, and so not kept.
        assert {path for path, _ in differences(case, again)} <= {"offers.prediction"}
        assert (again.offered == case.offered).all()
    last = during(case, range(1, case.periods))
    assert (last.offered == case.offered[1:]).all() and (last.variance == case.variance[1:]).all()


@pytest.mark.parametrize(
    ("name", "old", "new", "said"),
    [
        ("offers.csv", "10,0.5", "-10,0.5", "row 2, column 'fee': -10 must not be negative"),
        ("offers.csv", "10,0.5", ",0.5", "row 2, column 'fee'"),
        ("offers.csv", "20,0.75", "20,75", "row 3, column 'accuracy': 75 must not be above 1"),
        ("offers.csv", "x,a2", "x,a9", "row 5, column 'agent': unknown agent 'a9'"),
        ("offers.csv", "x,a2", "x,a1", "row 5, column 'agent': 'x' has two offers for 'a1'"),
        ("offers.csv", "x,a2", "X,a2", "row 5, column 'seller': 'X' is also spelled 'x'"),
        ("offers.csv", "x,a2", "z,a2", "row 5, column 'seller': its predictions are missing"),
        ("offers.csv", "x,a2", "../forecast,a2", "cannot be the name of a file"),
        ("offers.csv", "x,a2", "y,a2", "y.csv: row 1, column 'a2': the column is missing"),
        ("offers/y.csv", "2,90\n", "", "y.csv: column 'period': periods are missing"),
        ("offers/y.csv", "90", "", "y.csv: row 3, column 'a1'"),
        ("bundles.csv", "a1,y", "a1,w", "row 3, column 'seller': offers.csv has no offer of 'w'"),
        ("bundles.csv", "a1,y", "a1,x+y", "row 3, column 'seller': 'x+y' is a bundle itself"),
        ("bundles.csv", "x+y,a1,y,0.5\n", "", "column 'bundle': a bundle is named after its"),
        ("variance_by_level.csv", "40,1", "80,1", "column 'forecast': 80 is repeated for 'a1'"),
        ("variance_by_level.csv", "40,1", "40,-1", "row 3, column 'factor': -1 must not be"),
        ("correlation.csv", "-0.95", "-1.5", "row 2, column 'correlation': -1.5 must be from"),
        ("correlation.csv", "-0.95", "0.5\na1,a2,0.4", "is 0.4, but the pair has 0.5"),
        ("correlation.csv", "a2,a1", "a1,a1", "but an agent has 1 with itself"),
    ],
)
def test_a_fault_names_its_file_and_place(folder, name, old, new, said):
    (folder / name).write_text(FILES[name].replace(old, new))
    with pytest.raises(InputError) as error:
        load_case(folder)
    assert said in str(error.value)


def test_a_sellers_file_that_is_not_read_is_pointed_out(folder):
    (folder / "offers" / "z.csv").write_text(FILES["offers/x.csv"])
    (folder / "offers" / "w.parquet").touch()
    (folder / "offers" / ".DS_Store").touch()
    (folder / "offers" / "y.csv").write_text(FILES["offers/x.csv"])
    notes = "\n".join(load_case(folder).notes)
    assert "WARNING: z.csv: is not read" in notes and "WARNING: w.parquet" in notes
    assert "y.csv: is not read for a2" in notes and "DS_Store" not in notes


def test_an_older_format_ignores_them_with_notes(folder):
    case = load_case(folder, overrides={"format": 2})
    assert case.lowest_format == 2
    for name in ("offers.csv", "offers: ", "bundles.csv", "variance_by_level", "correlation.csv"):
        assert any(name in note and "is not read in format 2" in note for note in case.notes)


def test_a_sellers_file_is_never_overwritten(folder, tmp_path_factory):
    target = tmp_path_factory.mktemp("target")
    (target / "offers").mkdir()
    (target / "offers" / "x.csv").write_text("mine")
    with pytest.raises(InputError, match=r"x\.csv: already exists"):
        write_case(load_case(folder), target)


def test_correlations_that_no_errors_have_are_refused():
    case = replace(random_case(0, agents=3), correlation=1.9 * np.eye(3) - 0.9)
    with pytest.raises(InputError, match="no errors have these correlations"):
        validate(case)


def test_check_and_solve_warn_of_a_prediction_that_is_only_the_forecast(folder):
    assert "only the forecast" not in str(summary(load_case(folder))["warnings"])
    (folder / "offers" / "x.csv").write_text(FILES["forecast.csv"])
    assert "A prediction of x is only the forecast" in str(summary(load_case(folder))["warnings"])
    assert "warning: A prediction of x is only the" in rgd_here("solve", folder).stderr
    assert "A prediction" not in rgd_here("solve", folder, "--set", "without=foresight").stderr


def test_overrides(folder):
    case = load_case(folder, overrides={"offers.x.fee": 1, "agents.a1.width": 5})
    assert case.offers.fee.tolist() == [1, 20, 30, 1]
    assert adjust(case, overrides={"prediction_cost_multiple": 2}).offers.fee[1] == 40
    assert half_width(case, np.zeros(2))[0].tolist() == [5 * 175**0.5, 20]
    assert half_width(adjust(case, overrides={"width": 1}), np.zeros(2))[0, 0] == 175**0.5
    assert load_case(folder, overrides={"agent_correlation": 0.5}).error_correlation[0, 1] == 0.5
    assert not load_case(folder, overrides={"without": "offers"}).has_offers.any()
    blind = load_case(folder, overrides={"without": "foresight"})
    assert (blind.offered == blind.agents.forecast[:, blind.offers.agent]).all()
    with pytest.raises(InputError, match="has no effect, since the agent has offers"):
        load_case(folder, overrides={"agents.a1.max_accuracy": 0})
