"""From a job to its plan. Every case, method and solver is checked here, before any work."""

import json
import math
import sys
from itertools import product
from pathlib import Path

from rgd.harness.plan.job import Evaluate, Job, Section, Trials, points
from rgd.harness.plan.sources import section_cases, under
from rgd.harness.store.cases import split_case
from rgd.harness.store.code import method_version
from rgd.harness.store.models import VARIABLES, split_model
from rgd.harness.store.records import Fields, Record, digest
from rgd.harness.store.tasks import Chunk, Plan, Solve, Task
from rgd_core import Case, InputError, defaults
from rgd_core.data.history import History
from rgd_core.evaluation import Sampling
from rgd_core.general.model.form import Form
from rgd_core.general.solving import METHOD
from rgd_core.lp import solver_version
from rgd_core.runtime.settings import release_gurobi
from rgd_core.solving.methods import BUILT_IN, OPTIONS, check_case, check_settings

# Roughly how much longer than `mapping` a method takes. It only orders the tasks.
EFFORT = {"mapping-kkt": 100.0, "traditional": 30.0, "no-purchase": 0.5, "deterministic": 0.1}
# The columns that an evaluation's row repeats from its solve's.
SHARED = ("study", "table", "case", "case_id", "overrides", "agents", "method", "solver")


def make_plan(job: Job) -> tuple[Plan, dict[str, Record]]:
    """The plan, and the tables of its cases by digest. Raises every table's fault at once."""
    sys.path.extend(folder for folder in job.folders if folder not in sys.path)
    planner, faults = _Planner(job), []
    for index, section in enumerate(job.sections):
        try:
            planner.add(index, section)
        except InputError as error:
            faults += [f"{section.place}: {line}" for line in str(error).splitlines()]
    if any("gurobi" in section.table.solver for section in job.sections) and not faults:
        release_gurobi()  # checking the solver took a token, and the workers need them all
    if faults:
        raise InputError("\n".join(faults))
    solves, evaluations = list(planner.solve_rows.values()), list(planner.test_rows.values())
    tasks: list[Task] = [*planner.solves.values(), *planner.chunks.values()]
    key = digest(job.name, solves, evaluations, list(planner.chunks))
    return Plan(key, job.name, job.seed, planner.cases, solves, evaluations, tasks), planner.tables


def case_columns(case: Case | Form, case_id: str, overrides: Fields) -> Fields:
    """The columns of /index/solves that describe a case or a model."""
    columns = {
        "case": case.name,
        "case_id": case_id,
        "overrides": json.dumps(overrides, ensure_ascii=False, default=str),
    }
    if isinstance(case, Form):
        return columns | {key: len(getattr(case, part)) for key, part in VARIABLES.items()}
    return columns | {
        "buses": len(case.network.buses),
        "lines": len(case.network.lines),
        "generators": len(case.generators.names),
        "agents": len(case.agents.names),
        "periods": case.periods,
    }


def _options_of(method: str, methods: list[str], options: Fields) -> Fields:
    """A table's options go to those of its methods that have them. One that none has is a fault."""

    def has(name: str, key: str) -> bool:
        return name not in BUILT_IN or key in OPTIONS.get(name, ())

    return {
        key: value
        for key, value in options.items()
        if has(method, key) or not any(has(other, key) for other in methods)
    }


class _Planner:
    """Collects rows and tasks. Work that is asked for twice is listed once."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.cases: dict[str, Fields] = {}
        self.tables: dict[str, Record] = {}
        self.solves: dict[str, Solve] = {}
        self.chunks: dict[str, Chunk] = {}
        self.solve_rows: dict[tuple[str, ...], Fields] = {}
        self.test_rows: dict[tuple[str, ...], Fields] = {}
        self._versions: dict[tuple[str, str], str] = {}

    def add(self, index: int, section: Section) -> None:
        """Expand one table."""
        table = section.table
        if table.memory_limit and not Path("/proc/self/status").exists():
            raise InputError("memory_limit: this system has no /proc, where memory is read")
        axes = (table.solver, table.gap, table.time_limit, table.threads, points(table.options))
        settings = [
            {
                "solver": solver,
                "gap": gap,
                "time_limit": limit if math.isfinite(limit) else None,
                "threads": threads,
                "options": options,
            }
            for solver, gap, limit, threads, options in product(*axes)
        ]
        for case, overrides, history in section_cases(section, own=bool(self.job.cases)):
            where = {"study": section.study, "table": index} | self._describe(case, overrides)
            if isinstance(case, Form):
                for setting in settings:
                    self._solve(section, where, METHOD, setting)
                continue
            if METHOD in table.methods:
                raise InputError(
                    f"method '{METHOD}' is for Pyomo models, and {case.name} is a case"
                )
            for name in table.methods:
                check_case(name, case)
            for setting in settings:
                rows = [self._solve(section, where, name, setting) for name in table.methods]
                if test := table.evaluate or table.trials:
                    with under("trials" if table.trials else "evaluate"):
                        self._evaluate(test, case, history, rows)

    def _describe(self, case: Case | Form, overrides: Fields) -> Fields:
        case_id, keys, tables = split_model(case) if isinstance(case, Form) else split_case(case)
        self.cases.setdefault(case_id, keys)
        self.tables.setdefault(keys["tables"], tables)
        return case_columns(case, case_id, overrides)

    def _version(self, method: str, setting: Fields) -> str:
        """Check a method and its settings, and name the code that will run."""
        # A model's solve is all our own code, as the default method's is.
        solver, method = setting["solver"], defaults.METHOD if method == METHOD else method
        if setting["options"] or (method, solver) not in self._versions:
            check_settings(
                method, solver, setting["gap"], setting["time_limit"], setting["options"]
            )
        if (method, solver) not in self._versions:
            self._versions[method, solver] = digest(method_version(method), solver_version(solver))
        return self._versions[method, solver]

    def _solve(self, section: Section, where: Fields, method: str, setting: Fields) -> Fields:
        """Add every repeat of a solve, and return the row of the first."""
        table, case_id = section.table, where["case_id"]
        setting = setting | {"options": _options_of(method, table.method, setting["options"])}
        code = self._version(method, setting)
        content = digest(case_id, method, setting, section.seed, code)
        if method == METHOD:
            size, words = where["second_stage"] * (1 + where["uncertain"]), [where["case"]]
        else:
            size = where["periods"] * (1 + where["agents"]) ** 2 * math.sqrt(1 + where["lines"])
            words = [where["case"], f"{where['agents']} agents", method]
        words += [f"{key} {value}" for key, value in json.loads(where["overrides"]).items()]
        words += [f"{key} {setting[key]}" for key in setting if len(getattr(table, key)) > 1]
        columns = {
            "method": method,
            "solver": setting["solver"],
            "options": json.dumps(setting["options"], ensure_ascii=False),
            "target_gap": setting["gap"],
            "time_limit": setting["time_limit"],
            "threads": setting["threads"],
            "code": code,
        }
        rows = []
        for repeat in range(table.repeats):
            key = digest(content, repeat)
            task = Solve(
                id=key,
                label=", ".join(words) + (f", repeat {repeat}" if repeat else ""),
                weight=size * EFFORT.get(method, 1.0),
                case_id=case_id,
                memory_limit=table.memory_limit,
                seed=section.seed,
                method=method,
                **setting,
            )
            self.solves.setdefault(key, task)
            rows.append({"id": key, **where, **columns, "repeat": repeat})
            self.solve_rows.setdefault((key, section.study, where["overrides"]), rows[-1])
        return rows[0]

    def _evaluate(
        self, test: Evaluate, case: Case, history: History | None, rows: list[Fields]
    ) -> None:
        """Add the evaluations of solves that differ only in their method."""
        first, trials = self.solves[rows[0]["id"]], isinstance(test, Trials)
        axes = (test.distribution, test.multiple, test.around, test.scenarios)
        for distribution, multiple, around, count in product(*axes):
            errors = history.whole_days() if history and distribution == "history" else None
            sampling = Sampling(
                distribution, multiple, None if trials else around, first.seed, errors
            )
            draws: Fields = {
                "spread_solve": first.id,
                "distribution": distribution,
                "multiple": multiple,
                "around": around if trials else sampling.centred_on(case),
                "seed": first.seed,
            }
            resampled: Fields = {}
            if errors is not None:
                record = Record.of({}, {"errors": errors})
                resampled["errors"] = record.digest
                self.tables.setdefault(resampled["errors"], record)
            pairing = digest(draws | resampled, count)
            for row in rows:
                solve, key = self.solves[row["id"]], digest(pairing, row["id"])
                own: Fields = draws | resampled | ({"spread_solve": solve.id} if trials else {})
                self.test_rows.setdefault(
                    (key, row["study"], row["overrides"]),
                    {"id": key, "solve": solve.id, "pairing": pairing}
                    | {column: row[column] for column in SHARED}
                    | {key: own[key] for key in draws}
                    | {"scenarios": count},
                )
                for start in range(0, count, test.chunk):
                    stop = min(start + test.chunk, count)
                    chunk = Chunk(
                        id=digest(key, start, stop),
                        label=f"{solve.label}: {distribution} × {multiple:g}, {start} to {stop}",
                        weight=(solve.weight if trials else first.weight / 1e5) * (stop - start),
                        case_id=solve.case_id,
                        memory_limit=solve.memory_limit,
                        solver=solve.solver,
                        owner=key,
                        solve=solve.id,
                        start=start,
                        stop=stop,
                        contract=vars(solve) if trials else None,
                        time_limit=solve.time_limit,
                        **own,
                    )
                    self.chunks.setdefault(chunk.id, chunk)
