"""How a case, a solution, an evaluation and a fit show in a notebook. Names are always escaped."""

from collections.abc import Iterable
from html import escape

import pandas as pd

from rgd.analysis.text import count, money, number, percent
from rgd_core import Case, InputError, Solution
from rgd_core.evaluation import Evaluation
from rgd_core.fitting.fit import Fit
from rgd_core.io.folders.review import summary
from rgd_core.io.folders.validation import validate
from rgd_core.solving.frames import agents_frame

ROWS = 20


def html(subject: Case | Solution | Evaluation | Fit) -> str:
    """A heading, a small table of figures, and what needs saying."""
    if isinstance(subject, Fit):
        return _fit(subject)
    if isinstance(subject, Case):
        return _case(subject)
    return _solution(subject) if isinstance(subject, Solution) else _evaluation(subject)


def _page(title: str, facts: dict[str, str], texts: Iterable[str] = (), more: str = "") -> str:
    table = pd.Series(facts, dtype=object).to_frame().to_html(header=False) if facts else ""
    said = "".join(f'<p style="white-space: pre-wrap">{escape(text)}</p>' for text in texts)
    return f"<div><p><b>{escape(title)}</b></p>{table}{more}{said}</div>"


def _case(case: Case) -> str:
    try:
        validate(case)
    except InputError as error:
        return _page(f"Case {case.name} is not valid", {}, [str(error)])
    found = summary(case)
    sizes = ("buses", "lines", "generators", "agents", "periods", "constraints")
    facts = {key.title(): f"{found[key]:,}" for key in sizes} | {
        "Peak demand, MW": number(found["peak_demand_mw"]),
        "Peak renewables, MW": number(found["peak_renewable_mw"]),
        "Capacity, MW": number(found["p_max_mw"]),
        "δ, ξ": f"{case.delta:g}, {case.xi:g}",
        "Spatial and temporal budget": f"{found['budget_space']:.3g}, {found['budget_time']:.3g}",
    }
    texts = [f"{kind}: {text:.400}" for kind in ("warning", "note") for text in found[f"{kind}s"]]
    return _page(f"Case {case.name}", facts, texts)


def _solution(solution: Solution) -> str:
    case, nan = solution.case, float("nan")
    title = (
        f"{case.name}: {solution.status.replace('_', ' ')} after {solution.seconds:.2f} s "
        f"({solution.method}, {solution.solver})"
    )
    total = "Worst-case total, at most" if solution.robust else "Its own total, not robust"
    costs: dict[str, float | None] = {k.title(): v for k, v in (solution.costs or {}).items()}
    costs |= {total: solution.total_cost, "Lower bound": solution.lower_bound}
    facts = {f"{name}, $": money(cost) for name, cost in costs.items() if cost is not None}
    facts["Gap"], agents = percent(nan if solution.gap is None else solution.gap), ""
    if solution.decision and case.agents.names:
        frame = agents_frame(case, solution.decision)
        agents = frame.to_html(
            max_rows=ROWS, float_format=lambda x: number(x, 4), index_names=False
        )
    return _page(title, facts, filter(None, [solution.message]), agents)


def _fit(fit: Fit) -> str:
    found, agents = fit.to_dict(), fit.to_frames()["agents"]
    sizes = {"width": "Width", "budget_space": "Spatial budget", "budget_time": "Temporal budget"}
    facts = {
        title: f"{number(found[key])}, against Lemma 3's {number(found['lemma3'][key])}"
        for key, title in sizes.items()
    }
    table = agents.to_html(max_rows=ROWS, float_format=number, index_names=False)
    texts = [f"{kind}: {text:.400}" for kind in ("warning", "note") for text in found[f"{kind}s"]]
    return _page(f"{found['case']}, fitted on {count(found['days'], 'day')}", facts, texts, table)


def _evaluation(evaluation: Evaluation) -> str:
    found = evaluation.to_dict()
    facts = {"Mean cost, $": money(found["mean_cost"])}
    if interval := found["mean_cost_interval"]:
        facts["Its 95% confidence interval, $"] = " to ".join(map(money, interval))
    facts |= {
        "95% CVaR, $": money(found["cvar"]),
        "Highest cost, $": money(found["max_cost"]),
        "Scenarios with a shortfall": percent(found["shortfall_share"]),
        "Mean shortfall, MWh": number(found["mean_shortfall_mwh"]),
    }
    return _page(f"Evaluation on {count(found['scenarios'], 'scenario')}", facts)
