"""Solutions and verdicts, for a person at a terminal."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from rgd.analysis.text import count
from rgd_core import Case, Decision
from rgd_core.data.outcome import Step, relative_gap
from rgd_core.runtime.run import Run
from rgd_core.solving.solution import Solution
from rgd_core.uncertainty import half_width, payment

if TYPE_CHECKING:
    from rgd_core.solving.verification import Verdict

PIPED_WIDTH = 200  # characters, so that a table in a file or a pipe is not folded
FIRST_STEPS = 20  # iterations that are all shown
STEP_INTERVAL = 1.0  # seconds between the lines of later ones
STEP_HEADER = "iteration   seconds      lower bound      upper bound       gap"


def money(value: float | None) -> str:
    """Dollars, or a dash for what is unknown."""
    return "-" if value is None else f"{value:z,.2f}"


def percent(share: float | None) -> str:
    """A gap."""
    return "-" if share is None else f"{share:.4%}"


def show_table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> None:
    """Print names on the left and figures on the right. Cells are never read as markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, title in enumerate(header):
        table.add_column(title, justify="right" if position else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    width = None if sys.stdout.isatty() else PIPED_WIDTH
    print()
    Console(markup=False, emoji=False, highlight=False, width=width).print(table)


@contextmanager
def bounds_closing() -> Iterator[Callable[[Run], None]]:
    """Show iterations on standard error. It yields a solve's `on_step`."""
    shown: Step | None = None
    running: Run | None = None

    def show(step: Step) -> None:
        nonlocal shown
        if shown is None:
            print(STEP_HEADER, file=sys.stderr)
        print(_step_line(step), file=sys.stderr)
        shown = step

    def on_step(run: Run) -> None:
        nonlocal running
        running = run
        step = run.trace[-1]
        is_due = shown is None or step.seconds > shown.seconds + STEP_INTERVAL
        if is_due or step.iteration <= FIRST_STEPS:
            show(step)

    yield on_step
    if running and running.trace[-1] is not shown:
        show(running.trace[-1])


def _step_line(step: Step) -> str:
    gap = percent(relative_gap(step.lower_bound, step.upper_bound))
    bounds = f"{money(step.lower_bound):>16} {money(step.upper_bound):>16}"
    line = f"{step.iteration:>9} {step.seconds:>9.2f} {bounds} {gap:>9}"
    if step.master_value is not None:
        line += f"  master {money(step.master_value)}, no bound"
    return line


def show_solution(solution: Solution) -> None:
    """The verdict, the costs, and what is bought from whom."""
    case = solution.case
    print(
        f"{case.name}: {solution.status.replace('_', ' ')} after {solution.iterations} iterations "
        f"and {solution.seconds:.2f} s ({solution.method}, {solution.solver})"
    )
    if solution.message:
        print(solution.message)
    if not solution.robust:
        print("This method is not robust: its status and its costs are of its own problem.")
    costs = solution.costs
    if solution.decision is None or costs is None:
        if solution.status != "infeasible":
            sought = "robust decision" if solution.robust else "decision"
            print(f"No {sought} was found. Lower bound: {money(solution.lower_bound)}")
        return
    _show_costs(solution, costs)
    if case.agents.names:
        _show_purchases(case, solution.decision)


def day_ahead_costs(parts: Mapping[str, float]) -> dict[str, float | None]:
    """The parts of the first stage's cost, by their titles."""
    costs: dict[str, float | None] = {
        "Day-ahead energy": parts["energy"],
        "Reserve": parts["reserve"],
    }
    if "commitment" in parts:
        costs["Starts and no-load"] = parts["commitment"]
    costs["Predictions"] = parts["payments"]
    return costs


def _show_costs(solution: Solution, parts: Mapping[str, float]) -> None:
    costs = day_ahead_costs(parts)
    if solution.robust:
        costs["Worst-case redispatch, at most"] = parts["redispatch"]
        costs["Total, at most"] = solution.total_cost
    else:
        costs["Redispatch"] = parts["redispatch"]
        costs["Total"] = solution.total_cost
    costs["Lower bound on the optimum"] = solution.lower_bound
    rows = [(name, money(cost)) for name, cost in costs.items()]
    show_table(("Cost", "$"), [*rows, ("Gap", percent(solution.gap))])


def _show_purchases(case: Case, decision: Decision) -> None:
    accuracy = decision.accuracy
    mean_accuracy = decision.mean_accuracy
    payments = payment(case, decision)
    width_before = half_width(case, np.zeros_like(accuracy)).mean(axis=0)
    width_after = half_width(case, accuracy).mean(axis=0)
    rows = [
        [
            name,
            "renewable" if case.agents.renewable[i] else "load",
            f"{mean_accuracy[i]:.4f}",
            money(payments[i]),
            f"{width_before[i]:.4g} -> {width_after[i]:.4g}",
        ]
        for i, name in enumerate(case.agents.names)
    ]
    accuracy_title = "Mean accuracy" if accuracy.ndim > 1 else "Accuracy"
    header = ["Agent", "Kind", accuracy_title, "Payment $", "Mean half-width MW"]
    if case.offers:
        sellers = decision.printed("offer", case)
        header.insert(2, "Offer")
        for row in rows:
            row.insert(2, sellers.get(row[0], "-") or "none bought")
    show_table(header, rows)


def show_verdict(verdict: "Verdict") -> None:
    """Whether a decision is robust, and its cost or its faults."""
    name = verdict.case.name
    if verdict.robust is None:
        print(f"{name}: time ran out before the decision could be judged")
    elif verdict.robust:
        print(f"{name}: robust")
        print(f"No scenario costs more than ${money(verdict.total_cost)}.")
        print(f"The worst one found costs ${money(verdict.attained_cost)}.")
    else:
        print(f"{name}: not robust", *verdict.violations, sep="\n  ")


def show_fit(facts: Mapping[str, Any]) -> None:
    """The size of the fitted set beside Lemma 3's, and each agent's figures, from `Fit.to_dict`."""
    print(f"{facts['case']}: fitted on {count(facts['days'], 'day')}, {facts['span']}")
    coverage = {  # at the case's own levels, with nothing bought
        (row["set"], row["limit"]): row
        for row in facts["coverage"]
        if (row["delta"], row["xi"], row["bought"]) == (facts["delta"], facts["xi"], False)
    }
    limits = {
        "interval": "width",
        "spatial budget": "budget_space",
        "temporal budget": "budget_time",
    }
    sizes = [
        (
            limit.capitalize(),
            _figure(coverage["fitted", limit]["promised"], ".1%"),
            _figure(facts[key]),
            _figure(coverage["fitted", limit]["observed"], ".1%"),
            _figure(facts["lemma3"][key]),
            _figure(coverage["Lemma 3", limit]["observed"], ".1%"),
        )
        for limit, key in limits.items()
    ]
    show_table(("Limit", "Promised", "Fitted", "Held", "Lemma 3", "Held"), sizes)
    columns = {
        "deviation": "Deviation MW",
        "width": "Width",
        "bias": "Bias MW",
        "time_correlation": "Correlation",
        "prediction_bias": "Prediction's bias",
        "max_accuracy": "Accuracy",
    }
    agents = facts["agents"].items()
    if facts["sellers"] and not any(figures["max_accuracy"] for _, figures in agents):
        del columns["prediction_bias"], columns["max_accuracy"]
    rows = ((name, *(_figure(figures.get(key)) for key in columns)) for name, figures in agents)
    show_table(("Agent", *columns.values()), rows)
    _show_sellers(facts["sellers"])


def _show_sellers(rows: Sequence[Mapping[str, Any]]) -> None:
    """The first ranking, which is over all agents together if several have sellers."""
    cells = [
        (
            row["seller"],
            *(_figure(row[key], ".3f") for key in ("accuracy", "accuracy_margin")),
            *(_figure(row[key], ".3f") for key in ("behind_best", "behind_best_margin")),
        )
        for row in rows
        if row["agent"] == rows[0]["agent"]
    ]
    if cells:
        show_table(("Seller", "Accuracy", "± at 95%", "Behind the best", "± at 95%"), cells)


def _figure(value: float | None, form: str = ".3g") -> str:
    return "-" if value is None else f"{value:z{form}}"


def show_evaluation(name: str, result: Mapping[str, Any]) -> None:
    """The statistics of an out-of-sample test."""

    def interval(key: str, form: str) -> str:
        if result[key] is None:
            return ""
        low, high = result[key]
        return f"{low:{form}} to {high:{form}}"

    quantiles = result["quantiles"].items()
    share = result["shortfall_share"]
    rows = [
        ("Mean cost, $", money(result["mean_cost"]), interval("mean_cost_interval", ",.2f")),
        ("  without shortfalls", money(result["mean_cost_served"]), ""),
        ("Standard deviation, $", money(result["std_cost"]), ""),
        *((f"{float(level):.0%} quantile, $", money(value), "") for level, value in quantiles),
        (f"{result['cvar_level']:.0%} CVaR, $", money(result["cvar"]), ""),
        ("Highest cost, $", money(result["max_cost"]), ""),
        ("Scenarios with a shortfall", f"{share:.2%}", interval("shortfall_share_interval", ".2%")),
        ("Mean shortfall, MWh", f"{result['mean_shortfall_mwh']:.4g}", ""),
    ]
    print(f"{name}: {count(result['scenarios'], 'scenario')}")
    show_table(("", "", f"{result['confidence']:.0%} confidence"), rows)
