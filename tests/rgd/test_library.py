"""`import rgd`: methods as functions, values, plots, notebooks, and campaigns loaded back."""

import io
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rgd
from rgd.figures import KINDS
from tests.agreement import feasible_case
from tests.support import DATA

NAME = "<b>$x_{$&"


@pytest.fixture(scope="module")
def solution():
    case = rgd.load_case(DATA / "case-format-2")
    agents, network = (
        replace(case.agents, names=(NAME, "town")),
        replace(case.network, buses=(NAME, *"234")),
    )
    return rgd.solve(replace(case, name=NAME, agents=agents, network=network))


def test_every_name_loads_and_solving_needs_no_heavy_library():
    assert all(getattr(rgd, name) for name in rgd.__all__)
    code = "import sys, rgd; rgd.solve(rgd.load_case('bus5')); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pandas", "matplotlib", "pyomo", "h5py", "mpi4py"} & set(loaded)


def test_a_function_is_a_method(solution):
    def copy(case, run):
        run.offer(solution.decision, solution.total_cost)
        return "uncertified"

    own = rgd.solve(solution.case, method=copy)
    assert own.method.endswith("copy") and own.total_cost == solution.total_cost
    pd.testing.assert_frame_equal(own.to_frames()["price"], solution.to_frames()["price"])
    with pytest.raises(rgd.InputError, match="returned nothing; it must return one of"):
        rgd.solve(solution.case, method=lambda case, run: None)


def test_the_value_of_predictions_is_a_table(solution):
    table = rgd.value(solution.case, gap=1e-6)
    without = rgd.solve(solution.case.with_max_accuracy([1, 0]), gap=1e-6).total_cost
    assert list(table.index) == [NAME, "town"]
    assert table.loss["town"] == pytest.approx(without - table.attrs["total_cost"])
    assert table.loss_lower["town"] > 0


def test_everything_plots_and_shows_with_names_as_text(solution):
    evaluation = rgd.evaluate(solution.case, solution, scenarios=50)
    case = rgd.load_case(DATA / "fleet-all", overrides={"accuracy_hours": 1})
    units = replace(case.generators, names=("base", "mid", NAME + "1", NAME))
    case = replace(case, spinning_reserve=np.ones(case.periods))
    fleet = rgd.solve(replace(case, generators=units, links=replace(case.links, names=(NAME,))))
    for subject in (solution.case, solution, evaluation):
        assert NAME not in subject._repr_html_() and "<table" in subject._repr_html_()
        for kind in KINDS[type(subject)]:
            own = subject
            if kind in (
                "commitment",
                "state_of_charge",
                "link_flow",
                "accuracy",
                "spinning_reserve",
            ):
                with pytest.raises(rgd.InputError, match=f"no plot '{kind}', since"):
                    subject.plot(kind)
                own = fleet
            figure = own.plot(kind)
            figure.savefig(io.BytesIO(), format="png", dpi=30)
            assert any(axes.has_data() for axes in figure.axes), kind
    assert "&lt;b&gt;" in solution._repr_html_()
    assert solution.plot("network", period=2)._repr_png_()[0].startswith(b"\x89PNG")
    assert evaluation.to_frame()["cost"].mean() == pytest.approx(evaluation.to_dict()["mean_cost"])


def test_the_price_plot_draws_the_table(solution):
    prices, axes = solution.to_frames()["price"], solution.plot("prices").axes[0]
    drawn = {tuple(np.round(line.get_ydata(), 6)) for line in axes.lines}
    assert {tuple(prices[bus].round(6)) for bus in prices} <= drawn


@pytest.mark.parametrize(
    ("kind", "period", "said"),
    [("price", None, "did you mean 'prices'"), ("network", 4, "from 1 to 3"), (None, 1, "only")],
)
def test_a_wrong_plot_is_named(solution, kind, period, said):
    with pytest.raises(rgd.InputError, match=said):
        solution.plot(kind, period=period)


def test_a_method_that_is_not_robust_has_no_plot_of_prices(solution):
    with pytest.raises(rgd.InputError, match="no plot 'prices', since a method that is not robust"):
        rgd.solve(solution.case, method="deterministic").plot("prices")


@pytest.mark.parametrize("size", [{"agents": 0}, {"buses": 1, "periods": 1}, {"islands": True}])
def test_a_report_on_an_unusual_case(size, tmp_path):
    solution = rgd.solve(feasible_case(0, **size))
    assert "Nodal prices" in rgd.write_solution(solution, tmp_path).read_text(encoding="utf-8")
    assert solution.plot("network").axes and "optimal" in solution._repr_html_()


def test_a_broken_case_and_an_infeasible_solution_still_show():
    case = rgd.load_case(DATA / "tiny-all")
    assert "delta" in replace(case, delta=2)._repr_html_()
    assert "falls short" in rgd.solve(case, method="no-purchase")._repr_html_()


def test_a_campaign_from_python_comes_back_as_it_was_solved(solution, tmp_path):
    case, costs = solution.case, [30, 60]
    block = {"case": case, "set": {"generators.g2.cost": costs}, "evaluate": {"scenarios": 20}}
    results = rgd.run({"solve": [block]}, out=tmp_path, ranks=2)
    assert results.runs["ranks"].tolist() == [2] and set(results.solves["audit"]) == {"passed"}
    for key, cost in zip(results.solves["id"], costs, strict=True):
        back = results.solution(key)
        assert back.case.generators.cost[1] == cost
        assert back.case.constraints.names == case.constraints.names
        again = rgd.solve(back.case)
        assert back.total_cost == again.total_cost
        pd.testing.assert_frame_equal(back.to_frames()["price"], again.to_frames()["price"])
        assert results.traces.query("id == @key")["lower_bound"].iloc[-1] == again.lower_bound
    row = results.evaluations.iloc[0]
    assert results.evaluation(row["id"]).cost.mean() == pytest.approx(row["mean_cost"])
    pd.testing.assert_frame_equal(rgd.load_results(tmp_path).solves, results.solves)


def test_results_of_format_1_load():
    results = rgd.load_results(DATA / "results-1.h5")
    row = results.solves.query("status == 'optimal'").iloc[0]
    back = results.solution(row["id"])
    assert rgd.verify(back.case, back).total_cost <= row["total_cost"] * (1 + 1e-6)
    assert len(results.traces) >= len(back.trace) > 0


def test_a_bad_job_and_a_missing_folder_are_bad_input(tmp_path):
    with pytest.raises(rgd.InputError, match="did you mean 'gap'"):
        rgd.run({"solve": [{"case": "bus5", "gaps": 1}]}, out=tmp_path)
    with pytest.raises(rgd.InputError, match="define it in a module"):
        rgd.run({"solve": [{"case": "bus5", "method": lambda case, run: None}]}, out=tmp_path)
    with pytest.raises(rgd.InputError, match="nowhere"):
        rgd.load_results(tmp_path / "nowhere")
