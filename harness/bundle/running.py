"""From a bundle to the plan of a run here."""

import json
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from rgd.harness.bundle.archive import CASES, COSTS, PLAN, damaged, read_archive
from rgd.harness.bundle.costs import Cost
from rgd.harness.instances.kinds import kind_of
from rgd.harness.jobfile.reading import Command, under
from rgd.harness.plan.changes import version_changes
from rgd.harness.plan.methods import JobMethods
from rgd.harness.plan.planner import Planned
from rgd.harness.store.inputs import CODE_FOLDER, JOB_FOLDER, Inputs, stays_inside
from rgd.harness.store.records import Fields, Record, decoded, digest
from rgd.harness.store.tasks import Chunk, Plan, Solve, Task
from rgd_core.errors import InputError
from rgd_core.files import write_file
from rgd_core.solver_table import release_licences

# The fields of tasks and rows that hold the id of a task or of an evaluation.
ID_FIELDS = ("id", "owner", "solve", "spread_solve", "pairing")
_ID = re.compile(r"[0-9a-f]{20}")  # ids become the names of files

Rename = Callable[[str], str]


@dataclass(frozen=True)
class Bundle:
    """What a bundle holds, checked."""

    path: Path
    plan: Plan
    tables: dict[str, Record]
    inputs: Inputs
    costs: dict[str, Cost]


@dataclass(frozen=True)
class Unpacked:
    """A bundle that is ready to run."""

    planned: Planned
    costs: dict[str, Cost]  # the author's, by the ids of this plan
    remarks: list[str]  # on what differs here


def read_bundle(path: Path) -> Bundle:
    """Read a bundle. None of its code runs, and nothing is written."""
    manifest, files = read_archive(path)
    try:
        plan = Plan.from_record(Record(json.loads(files[PLAN].content)))
        costs = {key: Cost(**cost) for key, cost in json.loads(files[COSTS].content).items()}
        tables = {
            name.removeprefix(f"{CASES}/"): decoded(file.content, f"{path}: {name}")
            for name, file in files.items()
            if name.startswith(f"{CASES}/")
        }
        own = {
            name: files[name] for name in files if name.split("/")[0] in (JOB_FOLDER, CODE_FOLDER)
        }
        inputs = Inputs(own, **manifest["inputs"])
        _check_names(plan, tables, inputs)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise damaged(path, f"{type(error).__name__}: {error}") from None
    return Bundle(path, plan, tables, inputs, costs)


def _check_names(plan: Plan, tables: dict[str, Record], inputs: Inputs) -> None:
    """Raise ValueError for a name that would lead out of the results folder, or nowhere."""
    holders = [*map(vars, plan.tasks), *plan.solves, *plan.evaluations]
    ids = [fields[key] for fields in holders for key in ID_FIELDS if key in fields]
    for key in (plan.id, *plan.cases, *tables, *ids):
        if not _ID.fullmatch(key):
            raise ValueError(f"{key!r:.60} is no id")
    for name in inputs.listed:
        if not stays_inside(name):
            raise ValueError(f"the path {name!r} leaves its folder")
    for task in plan.tasks:
        needed = [plan.cases[task.case_id]["tables"], isinstance(task, Chunk) and task.errors]
        if not all(key in tables for key in needed if key):
            raise ValueError(f"it lacks the case of {task.label}")


def unpack(bundle: Bundle, folder: Path) -> Unpacked:
    """Write a bundle's code into a folder, load its methods, and plan its run."""
    inputs = bundle.inputs
    # Each bundle has a folder of its own, so that it meets no module of another.
    home = folder / Inputs(inputs.files).to_record().digest
    for name, file in inputs.files.items():
        path = home / name
        if not (path.is_file() and path.read_bytes() == file.content):  # shards unpack side by side
            write_file(path, file.content)
        if file.executable:
            path.chmod(0o755)
    code = home / CODE_FOLDER
    code.mkdir(parents=True, exist_ok=True)
    sys.path.append(str(code))
    methods = JobMethods(
        commands={name: Command(tuple(words), code) for name, words in inputs.commands.items()},
        files={name: code / name for name in inputs.listed if name not in inputs.left_out},
        paths=inputs.paths,
    )
    with under(str(bundle.path)):
        codes = _codes(bundle.plan, methods)
    release_licences()
    plan, rename = _for_this_code(bundle.plan, codes)
    plan = replace(plan, codes=methods.codes)
    inputs = replace(inputs, software=methods.inputs.software)
    planned = Planned(plan, bundle.tables, methods.own, [str(code)], inputs)
    costs = {rename(key): cost for key, cost in bundle.costs.items()}
    return Unpacked(planned, costs, _remarks(bundle, planned, codes))


def _codes(plan: Plan, methods: JobMethods) -> dict[str, str]:
    """Check every method here, and return the digest of each solve's code, by its id."""
    return {
        task.id: methods.code(kind_of(plan.cases[task.case_id]).code_of(task.method), vars(task))
        for task in plan.tasks
        if isinstance(task, Solve)
    }


def _for_this_code(plan: Plan, codes: dict[str, str]) -> tuple[Plan, Rename]:
    """A task's id stands for its code too, so where any code differs here, all get new ids."""
    changed = sorted(
        {codes[row["id"]] for row in plan.solves if row.get("code") != codes[row["id"]]}
    )

    def rename(key: str) -> str:
        return digest(key, changed) if changed else key

    def renamed(fields: Fields) -> Fields:
        return fields | {key: rename(fields[key]) for key in ID_FIELDS if key in fields}

    tasks: list[Task] = [type(task)(**renamed(vars(task))) for task in plan.tasks]
    solves = [renamed(row) | {"code": codes[row["id"]]} for row in plan.solves]
    evaluations = list(map(renamed, plan.evaluations))
    plan = replace(plan, id=rename(plan.id), tasks=tasks, solves=solves, evaluations=evaluations)
    return plan, rename


def _remarks(bundle: Bundle, planned: Planned, codes: dict[str, str]) -> list[str]:
    theirs = bundle.inputs.software
    if not theirs:
        return ["warning: the bundle does not say which versions its author had"]
    ours = planned.inputs.software
    changes = list(version_changes(theirs, {name: ours[name] for name in theirs if name in ours}))
    pairs = dict.fromkeys((row["code"], codes[row["id"]]) for row in bundle.plan.solves)
    for old, new in pairs:
        changes += version_changes(bundle.plan.codes.get(old, {}), planned.plan.codes[new])
    lines = [f"warning: against the bundle, {change}" for change in dict.fromkeys(changes)]
    left_out = bundle.inputs.left_out.items()
    lacking = [f"warning: the bundle lacks {name}, since {why}" for name, why in left_out]
    return (lines or ["All versions are the same as the bundle's."]) + lacking
