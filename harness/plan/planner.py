"""From a job to its plan. Every case, method and solver is checked here, before any work."""

import json
import math
import sys
from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from rgd.analysis.data.names import terms_in_words
from rgd.harness.instances.base import Instance, SweepPoint
from rgd.harness.instances.case import CaseInstance
from rgd.harness.jobfile.reading import Job, JobSection, under
from rgd.harness.jobfile.schema import Evaluate, SolveTable, Trials, points
from rgd.harness.library.columns import LibraryColumns
from rgd.harness.plan.methods import JobMethods
from rgd.harness.plan.sources import TablePoint, section_points
from rgd.harness.plan.valuations import Valuations, valuing_methods
from rgd.harness.store.inputs import JOB_FOLDER, Inputs
from rgd.harness.store.modules import OwnMethod
from rgd.harness.store.records import Fields, Record, digest
from rgd.harness.store.tasks import Chunk, Plan, Solve, Task
from rgd_core import InputError, limits
from rgd_core.evaluation import Sampling
from rgd_core.io.tables.text import read_bytes
from rgd_core.method_table import METHODS, method_entry
from rgd_core.solver_table import release_licences

SCENARIOS_A_SOLVE = 1e5  # about so many are evaluated in a solve's time; it only orders the tasks
# The columns that an evaluation's row repeats from its solve's.
REPEATED_COLUMNS = ("study", "table", "case", "case_id", "overrides", "agents", "method", "solver")


class Planned(NamedTuple):
    """A plan, and all that its run needs besides."""

    plan: Plan
    tables: dict[str, Record]  # of its cases, by digest
    methods: dict[str, OwnMethod]  # those that are not built in, by name
    folders: list[str]  # where their modules may be
    inputs: Inputs


def make_plan(job: Job) -> Planned:
    """Plan a job. Raises every table's fault at once."""
    sys.path.extend(folder for folder in job.folders if folder not in sys.path)
    methods = JobMethods(job.commands, job.files)
    for number, path in enumerate(job.paths):
        name = f"included-{number}/{path.name}" if number else path.name
        methods.inputs.add(JOB_FOLDER, name, path, read_bytes(path))
    planner = _Planner(methods)
    faults = []
    for index, section in enumerate(job.sections):
        try:
            planner.add(index, section)
        except InputError as error:
            faults += [f"{section.place}: {line}" for line in str(error).splitlines()]
    if faults:
        raise InputError("\n".join(faults))
    release_licences()  # checking a solver may have taken a token, and the workers need them all
    solves = list(planner.solve_rows.values())
    evaluations = list(planner.evaluation_rows.values())
    tasks: list[Task] = [*planner.solves.values(), *planner.chunks.values()]
    key = digest(job.name, solves, evaluations, list(planner.chunks))
    plan = Plan(key, job.name, job.seed, planner.cases, solves, evaluations, tasks, methods.codes)
    return Planned(plan, planner.tables, methods.own, job.folders, methods.inputs)


def _settings(table: SolveTable) -> list[Fields]:
    """Each combination of a table's keys that say how to solve, as fields of a `Solve`."""
    axes = (table.solver, table.gap, table.time_limit, table.threads, points(table.options))
    return [
        {
            "solver": solver,
            "gap": gap,
            "time_limit": limit if math.isfinite(limit) else None,
            "threads": threads,
            "options": options,
        }
        for solver, gap, limit, threads, options in product(*axes)
    ]


def _options_of(method: str, methods: list[str], options: Fields) -> Fields:
    """A table's options go to those of its methods that have them. One that none has is a fault."""

    def has(name: str, key: str) -> bool:
        return name not in METHODS or key in METHODS[name].options

    return {
        key: value
        for key, value in options.items()
        if has(method, key) or not any(has(other, key) for other in methods)
    }


def _seeds(method: str, given: int | None, of_job: int) -> Fields:
    """The fields of a `Solve` that set its random stream.

    A built-in method that draws has a default seed of its own, which the job's leaves as it is.
    """
    seed = of_job if given is None else given
    entry = method_entry(method)
    keeps_its_own = given is None and entry is not None and "seed" in entry.options
    return {"seed": seed, "run_seed": 0 if keeps_its_own else seed}


def _row_key(row: Fields) -> tuple[str | None, ...]:
    """A solve has a row for each study, `set` and valuation that asks for it."""
    return tuple(row.get(key) for key in ("id", "study", "overrides", "valuation", "terms"))


class _Planner:
    """Collects rows and tasks. Work that is asked for twice is listed once."""

    def __init__(self, methods: JobMethods) -> None:
        self.cases: dict[str, Fields] = {}
        self.tables: dict[str, Record] = {}
        self.solves: dict[str, Solve] = {}
        self.chunks: dict[str, Chunk] = {}
        self.solve_rows: dict[tuple[str | None, ...], Fields] = {}
        self.evaluation_rows: dict[tuple[str, str, str], Fields] = {}
        self._methods = methods
        self._library = LibraryColumns()

    def add(self, index: int, section: JobSection) -> None:
        """Expand one table."""
        table = section.table
        if table.memory_limit and not Path("/proc/self/status").exists():
            raise InputError("memory_limit: this system has no /proc, where memory is read")
        table_points: Iterable[TablePoint] = section_points(section)
        days: dict[str, list[SweepPoint]] = {}
        if table.contract:  # which holds for all days, and so needs them before the first is added
            table_points = list(table_points)
            for each in table_points:
                days.setdefault(each.days, []).append(each.point)
        valuations: dict[str, Valuations] = {}
        idle = set(table.method) if "method" in table.model_fields_set else set()
        for point, seed_columns, key in table_points:
            origin: Fields = {"study": section.study, "table": index} | seed_columns
            valuation = valuations.setdefault(key, Valuations(section, days.get(key, [])))
            self._add_point(section, point, origin, valuation)
            idle -= set(point.instance.methods(table))
        if idle and not section.cases_replaced:
            raise InputError(f"method: '{min(idle)}' is for none of this table's cases or models")
        for source in table.case:
            if source.make:  # a bundle holds the cases, and shows how they were made
                self._methods.keep_module(source.make.partition(":")[0])

    def _add_point(
        self, section: JobSection, point: SweepPoint, origin: Fields, valuation: Valuations
    ) -> None:
        """Add the solves of one instance and of its versions, and then their tests.

        They share only the columns of their `origin`. The library's figures for the instance are
        false of a version, which has less for sale.
        """
        table = section.table
        methods = point.instance.methods(table)
        where = self._add_instance(point) | origin
        tested = self._add_solves(section, point.instance, where, methods)
        # Timing a version again would tell nothing.
        once = replace(section, table=table.model_copy(update={"repeats": 1}))
        for version in valuation.versions(point, where["case_id"]):
            instance = CaseInstance(version.case)
            columns = self._add_instance(replace(point, instance=instance)) | version.columns
            solves = self._add_solves(once, instance, columns | origin, valuing_methods(methods))
            if table.trials and version.is_contract:
                tested = [rows + more for rows, more in zip(tested, solves, strict=True)]
            self._check_size()
        if table.test:
            with under("trials" if table.trials else "evaluate"):
                for rows in tested:
                    self._add_tests(table.test, section.seed, point, rows)
        self._check_size()

    def _check_size(self) -> None:
        """A job file alone does not say how many versions its cases have."""
        if len(self.solves) + len(self.chunks) > limits.TASKS:
            raise InputError(
                f"with the solves that value predictions, the job has over {limits.TASKS:,} "
                "tasks, which is the limit; split it, or ask for fewer"
            )

    def _add_solves(
        self, section: JobSection, instance: Instance[Any], where: Fields, methods: list[str]
    ) -> list[list[Fields]]:
        """Add an instance's solves. For each of the table's settings, return their rows."""
        return [
            [
                self._add_solve(section, instance, where, method, setting, seed)
                for method, seed in product(methods, section.table.seed)
            ]
            for setting in _settings(section.table)
        ]

    def _add_instance(self, point: SweepPoint) -> Fields:
        """Keep an instance, and return the columns of /index/solves that describe it."""
        case_id, keys, tables = point.instance.split()
        self.cases.setdefault(case_id, keys)
        self.tables.setdefault(keys["tables"], tables)
        overrides = json.dumps(point.overrides, ensure_ascii=False, default=str)
        known = self._library.of(point.instance.data_digest())
        return {"case_id": case_id, "overrides": overrides} | point.instance.columns() | known

    def _add_solve(
        self,
        section: JobSection,
        instance: Instance[Any],
        where: Fields,
        method: str,
        setting: Fields,
        seed: int | None,
    ) -> Fields:
        """Add every repeat of a solve, and return the row of the first."""
        table = section.table
        setting = setting | {"options": _options_of(method, table.method, setting["options"])}
        code = self._methods.code(instance.code_of(method), setting)
        if table.roll and method in self._methods.inputs.commands:
            raise InputError(f"roll: '{method}' is a command, and only functions can roll")
        seeds = _seeds(method, seed, section.seed)
        content = digest(where["case_id"], method, setting, seeds, code)
        words = [instance.label(method)]
        words += [f"{key} {value}" for key, value in json.loads(where["overrides"]).items()]
        words += terms_in_words(where.get("terms", ""))
        words += [f"{key} {setting[key]}" for key in setting if len(getattr(table, key)) > 1]
        if len(table.seed) > 1:
            words.append(f"seed {seed}")
        columns = {
            "method": method,
            "solver": setting["solver"],
            "options": json.dumps(setting["options"], ensure_ascii=False),
            "target_gap": setting["gap"],
            "time_limit": setting["time_limit"],
            "threads": setting["threads"],
            "code": code,
        }
        effort = METHODS[method].effort if method in METHODS else 1.0
        rows = []
        for repeat in range(table.repeats):
            task = Solve(
                id=digest(content, repeat),
                label=", ".join([*words, f"repeat {repeat}"] if repeat else words),
                weight=instance.weight() * effort,
                case_id=where["case_id"],
                memory_limit=table.memory_limit,
                method=method,
                **seeds,
                **setting,
            )
            row = {"id": task.id, **where, **columns, "repeat": repeat}
            self.solves.setdefault(task.id, task)
            self.solve_rows.setdefault(_row_key(row), row)
            rows.append(row)
        return rows[0]

    def _add_tests(self, test: Evaluate, seed: int, point: SweepPoint, rows: list[Fields]) -> None:
        """Add the evaluations of solves that differ only in their method and its seed.

        They all meet the same scenarios, whose spread the table's first method sets.
        """
        first = self.solves[rows[0]["id"]]
        case = point.instance.case_to_test()
        trials = isinstance(test, Trials)
        axes = (test.distribution, test.multiple, test.around, test.scenarios)
        for distribution, multiple, around, count in product(*axes):
            errors = None
            if point.history and distribution == "history":
                errors = point.history.whole_days(case)
            # Trials need it too, for its checks.
            sampling = Sampling(distribution, multiple, None if trials else around, seed, errors)
            draws: Fields = {
                "spread_solve": first.id,
                "distribution": distribution,
                "multiple": multiple,
                "around": around if trials else sampling.centred_on(case),
                "seed": seed,
            }
            if errors is not None:
                record = Record.of({}, {"errors": errors})
                draws["errors"] = record.digest
                self.tables.setdefault(draws["errors"], record)
            pairing = digest(draws, count)
            for row in rows:
                self._add_evaluation(test, row, draws, count, pairing)

    def _add_evaluation(
        self, test: Evaluate, solve_row: Fields, draws: Fields, count: int, pairing: str
    ) -> None:
        """Add the row and the chunks of one solve's test on `count` scenarios."""
        solve = self.solves[solve_row["id"]]
        key = digest(pairing, solve.id)
        if isinstance(test, Trials):
            if solve.method in self._methods.inputs.commands:
                raise InputError(f"'{solve.method}' is a command, and trials take only functions")
            draws = draws | {"spread_solve": solve.id}
            contract = vars(solve)
            scenario_weight = solve.weight
        else:
            contract = None
            scenario_weight = self.solves[draws["spread_solve"]].weight / SCENARIOS_A_SOLVE
        row = {"id": key, "solve": solve.id, "pairing": pairing, "scenarios": count}
        row |= {column: solve_row[column] for column in REPEATED_COLUMNS}
        row |= {name: value for name, value in draws.items() if name != "errors"}
        self.evaluation_rows.setdefault((key, solve_row["study"], solve_row["overrides"]), row)
        title = f"{solve.label}: {draws['distribution']} × {draws['multiple']:g}"
        for start in range(0, count, test.chunk):
            stop = min(start + test.chunk, count)
            chunk = Chunk(
                id=digest(key, start, stop),
                label=f"{title}, {start} to {stop}",
                weight=scenario_weight * (stop - start),
                case_id=solve.case_id,
                memory_limit=solve.memory_limit,
                solver=solve.solver,
                owner=key,
                solve=solve.id,
                start=start,
                stop=stop,
                contract=contract,
                time_limit=solve.time_limit,
                **draws,
            )
            self.chunks.setdefault(chunk.id, chunk)
