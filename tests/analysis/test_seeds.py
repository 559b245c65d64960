"""Seeds of a method and of a case: in tables, exponents, tests and figures."""

import csv
import io
import json
import math

import numpy as np
import pytest
from scipy import stats

from rgd.analysis.render.export import as_csv
from rgd.analysis.statistics import difference, share_difference, share_of, tail_mean
from tests.analysis.helpers import Contents, base_solve, only, write_index
from tests.analysis.invented import cells, labels


def seeded(invent, costs, case="a", method="mine", **changes):
    return [
        invent.solve(method, case, [(1.0, cost)] if cost else [], seed=seed, **changes)
        for seed, cost in enumerate(costs)
    ]


def test_seeds_are_one_method_with_a_mean_and_a_spread(invent):
    report = invent.report(seeded(invent, [100.0, 160.0, 130.0]))
    [row] = cells(report.tables["solves"])
    assert (row["Method"], row["Cost ($)"], row["Seeds"]) == ("mine", "130.00 ± 30.00", "3")
    assert "is $130.00" in report.findings and "the median of 3 seeds" in report.findings
    assert "different costs" not in report.warnings


@pytest.mark.parametrize(("costs", "shown"), [([100.0, 120.0], 120), ([100.0, None, 120.0], 120)])
def test_the_best_seed_does_not_stand_for_the_method(invent, costs, shown):
    [record] = invent.report(seeded(invent, costs)).tables["solves"].records
    assert record["total_cost"] == shown
    assert (record["mean_total_cost"].mean, record["mean_total_cost"].known) == (110, 2)


def test_only_repeats_of_one_seed_are_expected_to_agree(invent):
    solves = [*seeded(invent, [100.0, 160.0]), invent.solve("mine", "a", [(1.0, 190.0)], seed=1)]
    assert "a, mine, seed 1, from 160.00 to 190.00." in invent.report(solves).warnings


def test_joined_runs_with_other_seeds_are_one_method(results, index, tmp_path):
    row = base_solve(index) | {"status": "uncertified", "lower_bound": math.nan}
    files = [
        write_index(results, tmp_path / f"{k}", only(index, [row | {"seed": k, "total_cost": c}]))
        for k, c in enumerate([100.0, 120.0])
    ]
    [record] = Contents(*files).tables["solves"].records
    assert (record["method"], record["seeds"], record["mean_total_cost"].mean) == (
        "mapping",
        2,
        110,
    )


def ladder(invent, method, seconds, **changes):
    """`seconds` by agents, the case's seed and the method's."""
    return [
        invent.solve(
            method,
            f"g{agents}-seed{case_seed}",
            [(time, 100.0)],
            100.0,
            agents=agents,
            case_seed=case_seed,
            case_group=f"g{agents}",
            seed=seed,
            iterations=3,
            **changes,
        )
        for agents, by_case in seconds.items()
        for case_seed, times in enumerate(by_case)
        for seed, time in enumerate(times)
    ]


def test_systems_by_agents_has_a_block_for_each_method_and_a_cell_for_each_group(invent):
    seconds = {2: [[1.0, 2.0], [3.0, 6.0]], 4: [[5.0, 5.0], [5.0, 5.0]]}
    solves = ladder(invent, "mapping", seconds) + ladder(invent, "affine", seconds)
    table = invent.report(solves).tables["scalability"]
    assert table.headings() == {0: "mapping", 1: "affine"}
    for row in cells(table):
        assert (row["2 agents"], row["4 agents"]) == ("3.00 ± 2.16 s / 3", "5.00 s / 3")
    assert len(table.records) == 8


def test_an_exponent_has_its_interval_over_cases_and_not_over_a_methods_seeds(invent):
    by_case = {2: [1.0, 1.5], 4: [3.0, 5.0], 8: [20.0, 14.0]}
    seconds = {agents: [[t / 2, t, 2 * t] for t in times] for agents, times in by_case.items()}
    [row] = invent.report(ladder(invent, "mapping", seconds)).tables["growth"].rows
    fit = stats.linregress(np.log([2, 2, 4, 4, 8, 8]), np.log([1, 1.5, 3, 5, 20, 14]))
    assert (row["points"], row["cases"]) == (3, 6)
    assert row["exponent"].mean == pytest.approx(fit.slope)
    assert row["exponent"].margin == pytest.approx(stats.t.ppf(0.975, 4) * fit.stderr)


def test_a_size_with_a_time_out_is_left_out_whole_and_new_columns_come_last(invent):
    solves = ladder(invent, "mapping", {agents: [[agents**2.0]] for agents in (1, 2, 3)})
    solves += ladder(invent, "mapping", {9: [[0.1], [10.0]]})
    vars(solves[-1])["status"] = "time_limit"
    table = invent.report(solves).tables["growth"]
    header, row = csv.reader(io.StringIO(as_csv(table).decode()))
    assert header == ["along", "line", "points", "exponent", "exponent_margin", "cases"]
    assert float(row[3]) == pytest.approx(2)


@pytest.mark.parametrize(("base", "exponent"), [(0.0, 1.0), (1000.0, None)])
def test_memory_has_a_figure_and_an_exponent_only_if_it_doubles(invent, base, exponent):
    solves = [
        solve
        for agents in (2, 4, 8)
        for solve in ladder(invent, "mapping", {agents: [[1.0]]}, peak_memory_mb=base + 50 * agents)
    ]
    report = invent.report(solves)
    drawn = report.figures["memory"].panels[0].lines[0].get_ydata()
    assert list(drawn) == [base + 100, base + 200, base + 400]
    table = report.tables.get("memory")
    assert (table and table.rows[0]["exponent"].mean) == pytest.approx(exponent)


def test_out_of_sample_every_seed_counts_and_widens_the_interval(invent):
    first = invent.solve("mapping", "a", [(1.0, 100.0)], 100.0)
    one, two, none = seeded(invent, [110.0, 120.0, None])
    tests = [
        invent.test(first, first, [10, 20, 30]),
        invent.test(one, first, [11, 22, 33]),
        invent.test(two, first, [15, 26, 37], shortfall=[0, 0, 1]),
        invent.test(none, first, [], status="skipped"),
    ]
    report = invent.report([first, one, two, none], tests)
    _, mine = report.tables["out-of-sample-details"].rows
    assert (mine["seeds"], mine["mean_cost"].mean, mine["difference"].mean) == (2, 24, 4)
    over_scenarios = stats.t.ppf(0.975, 2) * stats.sem([3, 4, 5])
    over_seeds = stats.t.ppf(0.975, 1) * stats.sem([22, 26])
    assert mine["difference"].margin == pytest.approx(math.hypot(over_scenarios, over_seeds))
    assert mine["shortfall_share"].observed == pytest.approx(1 / 6)
    assert mine["mean_cost_served"].mean == 18.5
    assert "it would take more seeds" in report.findings
    assert "a, mine, 1 of 3" in report.warnings


def test_tests_are_shown_without_the_solve_that_set_their_spread(invent):
    absent = invent.solve("mapping", "a")
    solves = seeded(invent, [110.0, 120.0])
    report = invent.report(solves, [invent.test(solve, absent, [1, 3]) for solve in solves])
    assert [row["seeds"] for row in report.tables["out-of-sample-details"].rows] == [2]


def test_trials_take_each_seeds_own_payments(invent):
    plain = invent.solve("no-purchase", "a", [(1.0, 200.0)], 200.0, payments=0.0)
    solves = [invent.solve("mine", "a", [(1.0, 150.0)], seed=k, payments=2.0 * k) for k in (1, 2)]
    tests = [invent.test(plain, plain, [20, 30], around="forecast")]
    for solve in solves:
        tests.append(invent.test(solve, plain, np.add([10, 20], solve.payments), around="forecast"))
    [row] = invent.report([plain, *solves], tests).tables["break-even"].rows
    assert (row["payments"], row["saving"].mean, row["break_even"].limits) == (3, 7, (10, 10))


def test_equal_seeds_change_no_interval():
    cost = np.random.default_rng(0).normal(1e6, 100, 200)
    copies = np.tile(cost, (3, 1))
    assert difference(copies, cost).always_zero
    assert tail_mean(copies).limits == pytest.approx(tail_mean(cost).limits)
    assert share_of(copies > 1e6) == share_of(cost > 1e6)
    assert share_difference(copies > 1e6, cost > 1e6).mean == 0


def test_an_interval_over_seeds_and_draws_covers_the_truth():
    rng = np.random.default_rng(1)
    missed = 0
    for _ in range(1000):
        common = rng.normal(0, 5, 50)
        first, second = (
            common + rng.normal(0, 1, (seeds, 1)) + rng.normal(0, 3, (seeds, 50))
            for seeds in (3, 5)
        )
        missed += difference(first, second).significant
    assert missed <= 50


def test_no_figure_drops_a_method_and_each_keeps_its_look(invent):
    methods = [f"m{k}" for k in range(16)]
    solves = []
    tests = []
    for delta in (0.8, 0.9):
        overrides = json.dumps({"delta": delta})
        swept = [
            invent.solve(
                method, "s", [(1.0, 100.0)], 100.0, case_id=f"{delta}", overrides=overrides
            )
            for method in methods
        ]
        solves += swept
        tests += [invent.test(s, swept[0], [1, 2], multiple=m) for s in swept for m in (1, 2, 3)]
    for method in methods:
        solves += ladder(invent, method, {2: [[1.0]], 4: [[2.0]]}, table=1, study="sizes")
    report = invent.report(solves, tests)

    colours = {}
    names = "gap-time gap-time-cases quality-profile performance-profiles growth memory risk"
    for name in [*names.split(), "sweep-delta", "cost-distributions", "out-of-sample"]:
        canvases = report.canvases(name)
        assert {label.partition(",")[0] for label in labels(canvases)} >= set(methods), name
        for legend in (legend for canvas in canvases for legend in canvas.legends):
            for method in legend.keys() & set(methods):
                colour = legend[method].get_color()
                assert colours.setdefault(method, colour) == colour
    panels = [axes for canvas in report.canvases("convergence-methods") for axes in canvas.panels]
    assert {axes.get_title("left") for axes in panels} == set(methods)


def test_the_systems_of_one_method_split_into_panels(invent):
    solves = [
        invent.solve(
            "mapping", f"{buses}-{agents}", [(1.0, 100.0)], 100.0, buses=buses, agents=agents
        )
        for buses in range(10, 20)
        for agents in (2, 4)
    ]
    [canvas] = invent.report(solves).canvases("growth")
    assert [len(axes.lines) for axes in canvas.panels] == [5, 5, 2]


@pytest.mark.parametrize(("agents", "is_backtest"), [((2, 2), True), ((2, 4), False)])
def test_a_ladder_of_sizes_is_no_backtest(invent, agents, is_backtest):
    solves = [
        invent.solve(method, case, [(1.0, 100.0)], 100.0, agents=count, realised_cost=90.0)
        for case, count in zip("ab", agents, strict=True)
        for method in ("mapping", "no-purchase")
    ]
    assert ("backtest" in invent.report(solves).tables) == is_backtest
