"""The ranking by quality and its figures, on solves whose figures are known by hand."""

import math

import numpy as np
import pytest
from scipy import stats

from rgd.analysis.render.export import as_latex
from rgd.analysis.render.style import house_style
from tests.analysis.helpers import Contents
from tests.analysis.invented import CROWDED, cells
from tests.support import DATA


def exact(invent, case, **changes):
    return invent.solve("mapping", case, [(2.0, 100.0)], 100.0, **changes)


def by_method(report):
    return {record["method"]: record for record in report.tables["quality"].records}


def curve(canvas, panel, place):
    """The corners of a line, less the two at the ends of its axis."""
    return canvas.panels[panel].lines[place].get_xydata()[1:-1]


@pytest.fixture
def three_problems(invent):
    """The distances of `mine` by seed: 20% and 50% on a, 0 and 20% on b, 50% and none on c."""
    runs = {
        "a": ([(1.0, 200.0), (3.0, 125.0)], [(1.0, 200.0)]),
        "b": ([(1.0, 100.0)], [(1.0, 125.0)]),
        "c": ([(1.0, 200.0)], []),
    }
    solves = [exact(invent, case) for case in runs]
    for case, seeds in runs.items():
        solves += [invent.solve("mine", case, found, seed=k) for k, found in enumerate(seeds)]
        solves.append(invent.solve("no-purchase", case, [(0.1, 150.0)], 150.0))
        solves.append(invent.solve("stochastic", case, [(0.1, 50.0)], 50.0, robust=False))
    return invent.report(solves)


def test_the_ranking_counts_a_missing_decision_and_leaves_out_other_problems(three_problems):
    records = by_method(three_problems)
    assert [(name, row["rank"]) for name, row in records.items()] == [("mapping", 1), ("mine", 2)]
    expected = {
        "mean_distance": (0.35 + 0.1 + 0.75) / 3,
        "decided_share": 5 / 6,
        "on_target_share": 1 / 6,
        "seed_deviation": math.sqrt((0.3**2 + 0.2**2 + 0.5**2) / 2 / 3),
        "first_decision_seconds": (2**5 * 11) ** (1 / 6) - 1,
        "target_seconds": (2 * 11**5) ** (1 / 6) - 1,
        "primal_integral": (3.4 + 5.5 + 1 + 2.8 + 5.5 + 10) / 6,
    }
    assert {key: records["mine"][key] for key in expected} == pytest.approx(expected)


def test_the_interval_is_over_problems_and_gives_no_verdict_that_it_cannot_support(three_problems):
    behind = by_method(three_problems)["mine"]["beyond_target_difference"]
    interval = stats.ttest_1samp([0.34, 0.095, 0.74], 0).confidence_interval()
    assert behind.limits == pytest.approx(tuple(interval))
    assert "0% for mapping and 40% for mine" in three_problems.findings
    assert "Against mapping, mine is not told apart" in three_problems.findings


def test_the_curves_against_time_and_the_profile(three_problems):
    overall = three_problems.figures["gap-time"]
    assert curve(overall, 0, 0).tolist() == [[2, 0]]
    assert curve(overall, 0, 1) == pytest.approx(np.array([[1, 45], [3, 40]]))
    cases = three_problems.figures["gap-time-cases"]
    assert cases.panels[0].get_title("left") == "a"
    assert curve(cases, 0, 1) == pytest.approx(np.array([[1, 50], [3, 35]]))
    shaded = cases.panels[0].collections[1].get_paths()[0].vertices[:, 1]
    assert set(shaded.round(9)) == {20, 50, 100}
    shares = curve(three_problems.figures["quality-profile"], 0, 1)
    assert shares == pytest.approx(np.array([[0, 100 / 6], [20, 50], [50, 500 / 6]]))


def test_a_distance_of_zero_has_a_place_on_the_axis(three_problems):
    canvas = three_problems.figures["gap-time"]
    with house_style():
        canvas.finish()
    [axes] = canvas.panels
    assert axes.get_xscale() == "log" and axes.get_ylim()[0] < 0 and 0 in axes.get_yticks()


def test_every_table_of_a_heuristic_gives_its_distance(invent):
    solves = []
    for agents in (2, 4):
        solves.append(exact(invent, f"c{agents}", agents=agents))
        solves.append(invent.solve("mine", f"c{agents}", [(1.0, 125.0)], agents=agents))
    report = invent.report(solves)
    for name in ("exceptions", "costs", "frontier", "solves", "geometric-means"):
        shown = {row["Distance"] for row in cells(report.tables[name]) if row["Method"] == "mine"}
        assert shown == {"20%"}, name
    assert cells(report.tables["scalability"])[-1]["4 agents"] == "20%"
    assert "mine proves no optimum, and ends 20% from the best known bound" in report.findings
    assert "mine ends 19.0 ± 0 percentage points further" in report.findings


@pytest.mark.parametrize("fault", [{"audit": "failed"}, {"status": "failed"}])
def test_a_false_or_failed_solve_is_the_worst_and_not_the_best(invent, fault):
    solves = [invent.solve("liar", "a", [(0.1, 100.0)], **fault), exact(invent, "a")]
    report = invent.report(solves)
    liar = by_method(report)["liar"]
    assert (liar["rank"], liar["mean_distance"], liar["primal_integral"]) == (2, 1, 10)
    assert cells(report.tables["quality"])[1]["First decision (s)"] == "never"
    assert set(report.figures["gap-time-cases"].panels[0].lines[0].get_ydata()) == {100}
    assert "One problem settles no order" in report.findings


def test_methods_on_target_go_by_their_primal_integral(invent):
    solves = [exact(invent, case) for case in "abc"]
    solves += [invent.solve("quick", case, [(0.5, 100.5)]) for case in "abc"]
    assert list(by_method(invent.report(solves))) == ["quick", "mapping"]


def test_with_no_bound_the_best_cost_stands_in_and_the_report_says_so(invent):
    report = invent.report(
        [invent.solve("one", "a", [(1.0, 100.0)]), invent.solve("two", "a", [(1.0, 125.0)])]
    )
    assert [row["mean_distance"] for row in by_method(report).values()] == [0, 0.2]
    assert "to the best known cost" in report.findings
    assert "No bound is known for 1 of 1 problem" in report.tables["quality"].note
    assert [row["Distance"] for row in cells(report.tables["solves"])] == ["0%*", "20%*"]


def test_an_infeasible_case_counts_against_nobody(invent):
    solves = [exact(invent, "a"), invent.solve("mine", "a", [(1.0, 100.0)])]
    solves += [invent.solve("mapping", "b", status="infeasible"), invent.solve("mine", "b")]
    report = invent.report(solves)
    assert {(row["problems"], row["decided_share"]) for row in by_method(report).values()} == {
        (1, 1)
    }
    assert any("Left out as infeasible: 1 case" in section.intro for section in report.sections)


def test_each_set_of_methods_has_a_block_whose_heading_stays_text(invent):
    solves = [exact(invent, case) for case in "ab"]
    solves += [invent.solve("mine", case, [(1.0, 125.0)]) for case in "ab"]
    solves.append(invent.solve("a_&", "a", [(1.0, 200.0)]))
    table = invent.report(solves).tables["quality"]
    assert list(table.headings()) == [0, 2]
    assert r"\textit{On a: mapping, mine and a\_\&}" in as_latex(table)


def test_a_run_with_too_many_ranks_gives_times_only_where_no_other_does(invent):
    slow = [(8.0, 100.0)]
    solves = [
        invent.solve("mapping", "a", slow, 100.0, run=CROWDED),
        invent.solve("mapping", "a", run=CROWDED, status="time_limit", seconds=10.0),
        exact(invent, "a"),
        invent.solve("other", "a", slow, 100.0, run=CROWDED),
    ]
    report = invent.report(solves)
    assert [row["Time (s)"] for row in cells(report.tables["solves"])] == ["2.00", "8.00‡"]
    means = report.tables["geometric-means"].records[0]
    assert (means["solved"], means["shifted_geometric_mean"]) == (1, pytest.approx(2))
    mapping = by_method(report)["mapping"]
    assert (mapping["target_seconds"], mapping["primal_integral"]) == pytest.approx((2, 2))
    assert "other‡" in [row["Method"] for row in cells(report.tables["quality"])]
    assert "Times leave out 2 solves" in report.warnings and "‡: a, other" in report.warnings


@pytest.mark.parametrize("version", [1, 2, 3, 4, 5])
def test_older_files_and_models_are_rated(version):
    report = Contents(DATA / f"results-{version}.h5")
    first = report.tables["quality"].records[0]
    assert first["on_target_share"] == 1 and 0 < first["target_seconds"] < 60
    assert {"gap-time", "gap-time-cases"} & report.figures.keys()
