"""One case or one solution as a campaign, so that the report's own figures can show it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from rgd.analysis.data.results import Campaign, open_campaigns
from rgd.harness.execution.audit import costed, realised_fields
from rgd.harness.plan.planner import case_columns
from rgd.harness.results.assembly import assemble
from rgd.harness.store.cases import split_case
from rgd.harness.store.folder import Store
from rgd.harness.store.solutions import pack
from rgd.harness.store.tasks import Plan, Solve
from rgd_core import Case, Solution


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
            plan.solves.append(row | case_columns(case, key, {}))
            record = costed(solution, pack(solution, resumed=False, state=None))
            store.write("done", key, record.updated(**realised_fields(solution)))
        with open_campaigns([assemble(store, plan, store.folder)]) as [campaign]:
            yield campaign
