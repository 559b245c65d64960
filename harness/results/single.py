"""One case or one solution as a campaign, so that the report's own figures can show it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from rgd.analysis.data.results import Campaign, Group, open_campaigns
from rgd.analysis.data.trials import join
from rgd.analysis.render.document import Column, Section, Table, present
from rgd.analysis.render.style import house_style
from rgd.analysis.report import write_page
from rgd.analysis.sections import convergence, dispatch, misses, network_figures, outcomes
from rgd.analysis.text import dollars, number, setting
from rgd.harness.instances.case import CaseInstance
from rgd.harness.instances.measures import realised_measures
from rgd.harness.results.assembly import assemble
from rgd.harness.store.cases import split_case
from rgd.harness.store.folder import Store
from rgd.harness.store.tasks import Plan, Solve
from rgd_core import Case, Solution
from rgd_core.solving.frames import Frames


@contextmanager
def as_campaign(case: Case, solution: Solution | None = None) -> Iterator[Campaign]:
    """Results that hold the case, and the solution if one is given. It is not audited."""
    key, keys, tables = split_case(case)
    plan = Plan(key, case.name, 0, {key: keys}, [], [], [])
    with TemporaryDirectory() as scratch:
        store = Store(Path(scratch))
        store.create()
        store.write("cases", keys["tables"], tables)
        if solution:
            method, solver, gap = solution.method, solution.solver, solution.target_gap
            plan.tasks.append(Solve(key, "", 0, key, None, solver, 0, method, gap, None, 1, {}))
            row = {"id": key, "method": method, "solver": solver, "target_gap": gap, "threads": 1}
            instance = CaseInstance(case)
            plan.solves.append(row | instance.columns() | {"case_id": key, "overrides": "{}"})
            record = instance.pack(solution, resumed=False, state=None)
            record = instance.with_measures(solution, record)
            store.write("done", key, record.updated(**realised_measures(solution)))
        with open_campaigns([assemble(store, plan, store.folder)]) as [campaign]:
            yield campaign


def write_solution_page(
    solution: Solution, frames: Frames, warnings: list[str], folder: Path
) -> Path:
    """Write one solution's report.html."""
    case = solution.case
    with as_campaign(case, solution) as campaign, house_style():
        joined = join([campaign])
        sections = [
            *outcomes.sections(joined),
            *dispatch.sections(joined),
            *misses.sections(joined),
        ]
        sections += [_grid(joined.trials[0].data, frames, warnings)] if frames else []
        sections += convergence.sections(joined)
        return write_page(sections, folder, case.name, f"a solve by {solution.method}")


def _grid(case: Group, frames: Frames, warnings: list[str]) -> Section:
    """The prices, the loaded lines, and the user's constraints."""
    highest, findings = frames["loading"].max().to_numpy(), []
    blocks = [network_figures.network(case, highest, "at its highest") if len(highest) else None]
    if "price" in frames:
        price = frames["price"].to_numpy()
        blocks.insert(0, network_figures.prices(case, price))
        tolerance = dollars(frames["costs"]["cost"]["price_tolerance"])
        findings.append(
            f"Nodal prices lie between {number(price.min())} and {number(price.max())} $/MWh. They "
            f"are the slopes of a bound that is within {tolerance} of the optimum at this accuracy "
            "and commitment."
        )
    return Section("Network", present([*blocks, _constraints(frames)]), findings, warnings)


def _constraints(frames: Frames) -> Table | None:
    if "constraints" not in frames:
        return None
    columns = [
        Column("Constraint", "name"),
        *(Column(f"{key.title()} period", f"{key}_period", setting) for key in ("first", "last")),
        Column("Value", "value", number),
        *(Column(key.title(), key, setting) for key in ("min", "max")),
        Column("Shadow price ($)", "price", number),
    ]
    rows = [
        {str(k): v for k, v in r.items()}
        for r in frames["constraints"].reset_index().to_dict("records")
    ]
    note = "A shadow price is the rise in the optimal cost when the bound that holds rises by one."
    return Table("constraints", "Your constraints", note, columns, rows, folded=len(rows) > 30)
