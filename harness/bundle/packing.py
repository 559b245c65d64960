"""`rgd bundle`: the plan, the cases, the user's code and the costs of a results folder."""

import json
from pathlib import Path

from rgd.analysis.text import count
from rgd.harness.bundle.archive import CASES, COSTS, PLAN, is_bundle, write_archive
from rgd.harness.bundle.costs import read_costs
from rgd.harness.instances.kinds import kind_of
from rgd.harness.results.recovery import recovering
from rgd.harness.results.report import results_files
from rgd.harness.store.folder import Store
from rgd.harness.store.inputs import CODE_FOLDER, InputFile, Inputs, holds_licence
from rgd.harness.store.records import encoded
from rgd.harness.store.scaling import read_study
from rgd.harness.store.tasks import Chunk, Plan
from rgd_core.errors import InputError
from rgd_core.method_table import METHODS

README = """\
This is a campaign of rgd. To run it again, and compare the costs with its author's:

    rgd run THIS-FILE.zip --out DIR

That runs the author's code, in {code}/, with your rights. Read it first.

job/              The job as it was written. The run follows plan.json, which is what it came to.
{code}/             The author's methods and their files.
cases/            The cases, as they were solved.
costs.json        The author's results.
requirements.txt  The author's versions, for pip.
"""


def write_bundle(folder: Path, out: Path) -> list[str]:
    """Pack the job that ran last in a folder, and return the warnings."""
    if not is_bundle(out):
        raise InputError(f"{out}: a bundle's name must end in .zip")
    if study := read_study(folder):
        raise InputError(
            f"{folder}: is a scaling study; name a run, such as {study.runs[0].folder}"
        )
    store = Store(folder)
    plan = store.read_plan()
    inputs, warnings = _inputs(store, plan)
    with results_files([folder], rebuild=False) as [results]:
        costs = read_costs(results)
    texts = {
        "README.txt": README.format(code=CODE_FOLDER),
        "requirements.txt": _requirements(inputs),
        PLAN: json.dumps(plan.to_record().fields),
        COSTS: json.dumps({key: cost._asdict() for key, cost in costs.items()}, indent=1),
    }
    if holds_licence(json.dumps([inputs.commands, plan.codes]).encode()):
        raise InputError(f"{folder}: a command of the job has a licence's key in its words")
    files = {name: InputFile(text.encode()) for name, text in texts.items()}
    files |= inputs.files | _cases(store, plan)
    write_archive(out, {"job": plan.name, "inputs": inputs.description()}, files)
    warnings += [f"{name} is left out, since {why}" for name, why in inputs.left_out.items()]
    if lacking := len({task.owner for task in plan.tasks} - costs.keys()):
        warnings.append(
            f"the bundle has no cost to compare for {count(lacking, 'unfinished result')}"
        )
    return warnings


def _inputs(store: Store, plan: Plan) -> tuple[Inputs, list[str]]:
    """Those that the run kept. Built-in methods can do without them."""
    if record := store.get("inputs", plan.id):
        return Inputs.from_record(record), []
    for task in plan.tasks:
        if task.method and kind_of(plan.cases[task.case_id]).code_of(task.method) not in METHODS:
            raise InputError(
                f"{store.folder}: the store has no sound copy of the code of '{task.method}', as "
                "after a run of an earlier release; run the job there again, which keeps one"
            )
    return Inputs(), ["the store has no sound copy of the job's file or of the versions"]


def _cases(store: Store, plan: Plan) -> dict[str, InputFile]:
    keys = [keys["tables"] for keys in plan.cases.values()]
    keys += [task.errors for task in plan.tasks if isinstance(task, Chunk) and task.errors]
    files = {}
    with recovering(store, plan) as source:
        for key in dict.fromkeys(keys):
            record = source.get("cases", key)
            if record is None or record.digest != key:
                raise InputError(
                    f"{store.path('cases', key)}: is damaged or gone, and held a case; the same "
                    "`rgd run` command fixes it"
                )
            files[f"{CASES}/{key}"] = InputFile(b"".join(encoded(record)))
    return files


def _requirements(inputs: Inputs) -> str:
    """rgd itself is in no registry, and Python is no package, so they stand as comments."""
    lines = [
        f"# {name} {version}" if name in ("python", "rgd", "commit") else f"{name}=={version}"
        for name, version in inputs.software.items()
    ]
    return "".join(f"{line}\n" for line in lines)
