"""The page of one solution: a campaign's sections that apply, and one on the network."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rgd.analysis.data.in_memory import campaign_of, grid_of, horizon_of
from rgd.analysis.data.rolled import campaign_of_chain
from rgd.analysis.data.trials import Trial, join
from rgd.analysis.figures import grid
from rgd.analysis.render.document import Block, Column, ReportTable, Section
from rgd.analysis.render.page import write_page
from rgd.analysis.render.style import house_style
from rgd.analysis.sections import convergence, dispatch, misses, outcomes, rolling, security
from rgd.analysis.text import dollars, number, setting
from rgd_core import Case, Solution
from rgd_core.solving.frames import Frames
from rgd_core.solving.rolling.schedule import RolledSchedule

MOST_OPEN_CONSTRAINTS = 30  # a longer table is folded


def write_solution_page(
    solution: Solution,
    measures: Mapping[str, Any],
    frames: Frames,
    warnings: Sequence[str],
    out: Path,
    insecure: Solution | None = None,
) -> Path:
    """Write out/report.html, out/figures/ and out/tables/, and return the page's path.

    Parameters
    ----------
    measures
        Its costs by part, and how it fares at the actual values, as columns of /index/solves.
    frames
        Its tables, or none if it has no decision.
    warnings
        On its prices.
    insecure
        A solution of the same case without its outages.
    """
    joined = join([campaign_of(solution, measures, label=out.absolute().name)])
    with house_style():
        sections = [
            *outcomes.sections(joined),
            *dispatch.sections(joined),
            *misses.sections(joined),
        ]
        if frames and solution.case.outages:
            sections.append(_security(joined.trials[0], frames, insecure))
        if frames:
            sections.append(_network(solution.case, frames, warnings))
        sections += convergence.sections(joined)
        return write_page(sections, out, solution.case.name, f"a solve by {solution.method}")


def _security(secure: Trial, frames: Frames, insecure: Solution | None) -> Section:
    comparisons = []
    if insecure:
        measures = {"payments": (insecure.costs or {}).get("payments")}
        [baseline] = join([campaign_of(insecure, measures, label="")]).trials
        comparisons.append(security.Comparison(secure, baseline))
    price = frames["outages"].get("price") if "outages" in frames else None
    return security.section(secure, comparisons, None if price is None else price.tolist())


def write_rolled_page(rolled: RolledSchedule, columns: Mapping[str, Any], out: Path) -> Path:
    """The same for a rolling horizon, given its columns of /index/solves."""
    joined = join([campaign_of_chain(rolled, columns, label=out.absolute().name)])
    with house_style():
        sections = [*outcomes.sections(joined), *rolling.sections(joined)]
        return write_page(sections, out, rolled.case.name, f"a rolling horizon by {rolled.method}")


def _network(case: Case, frames: Frames, warnings: Sequence[str]) -> Section:
    """The prices, the loaded lines, and the user's constraints."""
    blocks: list[Block] = []
    findings = []
    if "price" in frames:
        price = frames["price"].to_numpy()
        blocks.append(grid.prices(horizon_of(case), case.network.buses, price))
        tolerance = dollars(frames["costs"]["cost"]["price_tolerance"])
        findings.append(
            f"Nodal prices lie between {number(price.min())} and {number(price.max())} $/MWh. They "
            f"are the slopes of a bound that is within {tolerance} of the optimum at this accuracy "
            "and commitment."
        )
    if case.network.lines:
        highest_loading = frames["loading"].max().to_numpy()
        blocks.append(grid.network(grid_of(case), highest_loading, "at its highest"))
    if "constraints" in frames:
        blocks.append(_constraints(frames))
    return Section("Network", blocks, findings, warnings)


def _constraints(frames: Frames) -> ReportTable:
    columns = [
        Column("Constraint", "name"),
        Column("First period", "first_period", setting),
        Column("Last period", "last_period", setting),
        Column("Value", "value", number),
        Column("Min", "min", setting),
        Column("Max", "max", setting),
        Column("Shadow price ($)", "price", number),
    ]
    records = frames["constraints"].reset_index().to_dict("records")
    rows = [{str(key): value for key, value in record.items()} for record in records]
    note = "A shadow price is the rise in the optimal cost when the bound that holds rises by one."
    folded = len(rows) > MOST_OPEN_CONSTRAINTS
    return ReportTable("constraints", "Your constraints", note, columns, rows, folded=folded)
