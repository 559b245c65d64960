"""How a case, a solution, an evaluation and a fit show in a notebook. Names are always escaped."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import pandas as pd

from rgd.analysis.text import UNKNOWN, count, money, number, percent
from rgd_core import Case, InputError, Solution
from rgd_core.evaluation import Evaluation
from rgd_core.fitting.fit import Fit
from rgd_core.io.folders.review import summary
from rgd_core.io.folders.validation import validate
from rgd_core.solving.frames import agents_frame

MOST_ROWS = 20  # of a table of agents, so that a cell's output fits the screen
LONGEST_REMARK = 400  # characters


def html(subject: Case | Solution | Evaluation | Fit) -> str:
    """A heading, a small table of figures, and what needs saying."""
    if isinstance(subject, Fit):
        return _fit(subject)
    if isinstance(subject, Case):
        return _case(subject)
    return _solution(subject) if isinstance(subject, Solution) else _evaluation(subject)


def _page(title: str, facts: dict[str, str], texts: Iterable[str] = (), table: str = "") -> str:
    """`table` is HTML. All else is text."""
    parts = [f"<p><b>{escape(title)}</b></p>"]
    if facts:
        parts.append(pd.Series(facts, dtype=object).to_frame().to_html(header=False))
    parts.append(table)
    parts += [f'<p style="white-space: pre-wrap">{escape(text)}</p>' for text in texts]
    return f"<div>{''.join(parts)}</div>"


def _remarks(facts: Mapping[str, Any]) -> list[str]:
    warnings = [f"warning: {text[:LONGEST_REMARK]}" for text in facts["warnings"]]
    notes = [f"note: {text[:LONGEST_REMARK]}" for text in facts["notes"]]
    return warnings + notes


def _case(case: Case) -> str:
    try:
        validate(case)
    except InputError as error:
        return _page(f"Case {case.name} is not valid", {}, [str(error)])
    review = summary(case)
    sizes = ("buses", "lines", "generators", "agents", "periods", "constraints")
    facts = {key.title(): f"{review[key]:,}" for key in sizes} | {
        "Peak demand, MW": number(review["peak_demand_mw"]),
        "Peak renewables, MW": number(review["peak_renewable_mw"]),
        "Capacity, MW": number(review["p_max_mw"]),
        "δ, ξ": f"{case.delta:g}, {case.xi:g}",
        "Spatial and temporal budget": f"{review['budget_space']:.3g}, {review['budget_time']:.3g}",
    }
    return _page(f"Case {case.name}", facts, _remarks(review))


def _solution(solution: Solution) -> str:
    case = solution.case
    title = (
        f"{case.name}: {solution.status.replace('_', ' ')} after {solution.seconds:.2f} s "
        f"({solution.method}, {solution.solver})"
    )
    total = "Worst-case total, at most" if solution.robust else "Its own total, not robust"
    parts = solution.costs or {}
    costs: dict[str, float | None] = {part.title(): cost for part, cost in parts.items()}
    costs |= {total: solution.total_cost, "Lower bound": solution.lower_bound}
    facts = {f"{name}, $": money(cost) for name, cost in costs.items() if cost is not None}
    facts["Gap"] = UNKNOWN if solution.gap is None else percent(solution.gap)
    table = ""
    if solution.decision and case.agents.names:
        table = agents_frame(case, solution.decision).to_html(
            max_rows=MOST_ROWS, float_format=lambda value: number(value, 4), index_names=False
        )
    return _page(title, facts, [solution.message] if solution.message else [], table)


def _fit(fit: Fit) -> str:
    fitted = fit.to_dict()
    sizes = {"width": "Width", "budget_space": "Spatial budget", "budget_time": "Temporal budget"}
    facts = {
        title: f"{number(fitted[key])}, against Lemma 3's {number(fitted['lemma3'][key])}"
        for key, title in sizes.items()
    }
    agents = fit.to_frames()["agents"]
    table = agents.to_html(max_rows=MOST_ROWS, float_format=number, index_names=False)
    title = f"{fitted['case']}, fitted on {count(fitted['days'], 'day')}"
    return _page(title, facts, _remarks(fitted), table)


def _evaluation(evaluation: Evaluation) -> str:
    statistics = evaluation.to_dict()
    facts = {"Mean cost, $": money(statistics["mean_cost"])}
    interval = statistics["mean_cost_interval"]
    if interval:
        facts["Its 95% confidence interval, $"] = " to ".join(map(money, interval))
    facts |= {
        "95% CVaR, $": money(statistics["cvar"]),
        "Highest cost, $": money(statistics["max_cost"]),
        "Scenarios with a shortfall": percent(statistics["shortfall_share"]),
        "Mean shortfall, MWh": number(statistics["mean_shortfall_mwh"]),
    }
    return _page(f"Evaluation on {count(statistics['scenarios'], 'scenario')}", facts)
