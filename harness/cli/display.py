"""Solutions and verdicts, for a person at a terminal."""

import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from rgd.analysis.text import count
from rgd_core.data.decision import Step, relative_gap
from rgd_core.runtime.run import Run
from rgd_core.solving.solution import Solution
from rgd_core.uncertainty import half_width, payment

if TYPE_CHECKING:
    from rgd_core.solving.value import Value
    from rgd_core.solving.verification import Verdict


def money(value: float | None) -> str:
    """Dollars, or a dash for what is unknown."""
    return "-" if value is None else f"{value:,.2f}"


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
    print()
    Console(
        markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 200
    ).print(table)


@contextmanager
def bounds_closing() -> Iterator[Callable[[Run], None]]:
    """Show iterations on standard error."""
    shown = Step(0, -math.inf, None, None)
    running: Run | None = None

    def show(step: Step) -> None:
        nonlocal shown
        if not shown.iteration:
            print(
                "iteration   seconds      lower bound      upper bound       gap",
                file=sys.stderr,
            )
        gap = percent(relative_gap(step.lower_bound, step.upper_bound))
        bounds = f"{money(step.lower_bound):>16} {money(step.upper_bound):>16} {gap:>9}"
        master = (
            "" if step.master_value is None else f"  master {money(step.master_value)}, no bound"
        )
        print(f"{step.iteration:>9} {step.seconds:>9.2f} {bounds}{master}", file=sys.stderr)
        shown = step

    def on_step(run: Run) -> None:
        nonlocal running
        running, last = run, run.trace[-1]
        if last.iteration <= 20 or last.seconds > shown.seconds + 1:
            show(last)

    yield on_step
    if running and running.trace[-1] is not shown:
        show(running.trace[-1])


def show_solution(solution: Solution) -> None:
    """The verdict, the costs, and what is bought from whom."""
    case, decision, total = solution.case, solution.decision, solution.total_cost
    print(
        f"{case.name}: {solution.status.replace('_', ' ')} after {solution.iterations} iterations "
        f"and {solution.seconds:.2f} s ({solution.method}, {solution.solver})"
    )
    if solution.message:
        print(solution.message)
    if not solution.robust:
        print("This method is not robust: its status and its costs are of its own problem.")
    if decision is None or (parts := solution.costs) is None:
        if solution.status != "infeasible":
            print(f"No {'robust ' * solution.robust}decision was found.", end=" ")
            print(f"Lower bound: {money(solution.lower_bound)}")
        return
    costs = {
        "Day-ahead energy": parts["energy"],
        "Reserve": parts["reserve"],
        **({"Starts and no-load": parts["commitment"]} if "commitment" in parts else {}),
        "Predictions": parts["payments"],
        "Worst-case redispatch, at most" if solution.robust else "Redispatch": parts["redispatch"],
        "Total, at most" if solution.robust else "Total": total,
        "Lower bound on the optimum": solution.lower_bound,
    }
    show_table(
        ("Cost", "$"),
        [*((name, money(cost)) for name, cost in costs.items()), ("Gap", percent(solution.gap))],
    )
    agents, accuracy = case.agents, decision.accuracy
    if agents.names:
        before, after = (half_width(case, tau).mean(axis=0) for tau in (0 * accuracy, accuracy))
        mean = decision.mean_accuracy
        columns = (agents.names, agents.renewable, mean, payment(case, accuracy), before, after)
        show_table(
            (
                "Agent",
                "Kind",
                "Mean accuracy" if accuracy.ndim > 1 else "Accuracy",
                "Payment $",
                "Mean half-width MW",
            ),
            (
                (
                    name,
                    "renewable" if renewable else "load",
                    f"{tau:.4f}",
                    money(paid),
                    f"{old:.4g} -> {new:.4g}",
                )
                for name, renewable, tau, paid, old, new in zip(*columns, strict=True)
            ),
        )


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


def show_values(base: Solution, values: "Mapping[str, Value]") -> None:
    """What each prediction costs, and what it is worth."""
    if base.decision is None:
        show_solution(base)
        return
    print(f"{base.case.name}: total cost ${money(base.total_cost)}, gap {percent(base.gap)}")
    rows = []
    for name, value in values.items():
        loss = money(value.loss), f"{money(value.loss_lower)} to {money(value.loss_upper)}"
        if value.status_without == "infeasible":
            loss = "infeasible", "no robust decision without it"
        rows.append((name, f"{value.accuracy:.4f}", money(value.payment), *loss))
    show_table(("Agent", "Accuracy", "Payment $", "Loss without it $", "Proven range $"), rows)
    print("\nThe loss is net of the payment saved. A smaller --gap narrows its range.")


def show_fit(found: Mapping[str, Any]) -> None:
    """The size of the fitted set beside Lemma 3's, and each agent's figures."""

    def shown(value: float | None, form: str = ".3g") -> str:
        return "-" if value is None else f"{value:z{form}}"

    print(f"{found['case']}: fitted on {count(found['days'], 'day')}, {found['span']}")
    own = {
        (row["set"], row["limit"]): row
        for row in found["coverage"]
        if (row["delta"], row["xi"], row["bought"]) == (found["delta"], found["xi"], False)
    }
    limits = {
        "interval": "width",
        "spatial budget": "budget_space",
        "temporal budget": "budget_time",
    }
    show_table(
        ("Limit", "Promised", "Fitted", "Held", "Lemma 3", "Held"),
        (
            (
                limit.capitalize(),
                shown(own["fitted", limit]["promised"], ".1%"),
                *(shown(found[key]), shown(own["fitted", limit]["observed"], ".1%")),
                *(shown(found["lemma3"][key]), shown(own["Lemma 3", limit]["observed"], ".1%")),
            )
            for limit, key in limits.items()
        ),
    )
    columns = {
        "deviation": "Deviation MW",
        "bias": "Bias MW",
        "time_correlation": "Correlation",
        "prediction_bias": "Prediction's bias",
        "max_accuracy": "Accuracy",
    }
    agents = found["agents"].items()
    rows = ((name, *(shown(figures.get(key)) for key in columns)) for name, figures in agents)
    show_table(("Agent", *columns.values()), rows)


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
