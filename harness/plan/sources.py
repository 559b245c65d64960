"""Finding or making the cases that a job's table names."""

import datetime
import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from pathlib import Path
from pkgutil import resolve_name

import numpy as np

from rgd.harness.console import say
from rgd.harness.plan.job import Section, Table, beside, points
from rgd.harness.store.code import users_code
from rgd.harness.store.records import Fields
from rgd_core import Case, InputError, Run, load_case
from rgd_core.data.history import History
from rgd_core.errors import WARNING, some, suggestion
from rgd_core.fitting.fit import fit_history
from rgd_core.general.model.form import Form
from rgd_core.general.preparation import checked
from rgd_core.general.solving import METHOD
from rgd_core.io import adjust, load_history
from rgd_core.io.folders.folder import BUILT_IN
from rgd_core.io.folders.settings import READING_KEYS
from rgd_core.runtime.guards import copies_ended
from rgd_core.uncertainty import prediction_costs

MULTIPLE = "prediction_cost_multiple"
MODEL_KEYS = {"study", "case", "solver", "gap", "time_limit", "threads", "memory_limit", "repeats"}


@contextmanager
def under(key: str) -> Iterator[None]:
    """Name the job's key in each fault of a block."""
    try:
        yield
    except InputError as error:
        raise InputError("\n".join(f"{key}: {line}" for line in str(error).splitlines())) from None


def section_cases(
    section: Section, own: bool
) -> Iterator[tuple[Case | Form, Fields, History | None]]:
    """Each case of a table as it is solved, with its `set` and the days that it may resample.

    A model comes with the arguments that made it.

    `own` cases come from the command line. A study that was written for larger ones then takes
    as many agents as they have.
    """
    table, folder = section.table, section.file.parent
    _check_keys(table)
    for source in table.case:
        for arguments in points([source.arguments]):
            with under("case"):
                if source.make:
                    whole = _make(source.make, arguments, folder)
                else:
                    place = arguments["name"] if own else _locate(arguments["name"], folder)
                    whole = load_case(place, unfitted=bool(table.fit))
            if isinstance(whole, Form):
                _check_model_keys(table)
                yield whole, arguments, None
                continue
            if any(MULTIPLE in keys for keys in table.set) and not prediction_costs(whole).any():
                say(f"warning: {whole.name}: its m is 0, so every {MULTIPLE} gives the same case")
            size = len(whole.agents.names)
            counts = dict.fromkeys(min(n, size) if n and own else n for n in table.agents)
            for agents in counts:
                yield from _versions(table, folder, whole, agents)


def _check_keys(table: Table) -> None:
    test = table.evaluate or table.trials
    resamples = bool(test and "history" in test.distribution)
    if table.evaluate and table.trials:
        raise InputError(
            "trials solve the case without its predictions, so evaluate needs a table of its own"
        )
    if bool(resamples or table.fit or table.day != [None]) != bool(table.history):
        raise InputError(
            "'day', 'fit' and the distribution 'history' need the key 'history', and it needs one "
            "of them"
        )
    for keys in table.set:
        if reading := sorted(keys.keys() & READING_KEYS):
            raise InputError(f"set: a job cannot change '{reading[0]}'; edit case.toml")


def _check_model_keys(table: Table) -> None:
    given = table.model_fields_set - ({"method"} if table.method == [METHOD] else set())
    if others := sorted(given - MODEL_KEYS):
        raise InputError(f"{others[0]}: is for dispatch cases, and this case is a Pyomo model")


def _versions(
    table: Table, folder: Path, whole: Case, agents: int | None
) -> Iterator[tuple[Case, Fields, History | None]]:
    """A fit comes after δ and ξ are set, and before the other keys, which may override it."""
    history, days, notes = None, table.day, list[str]()
    if table.history:
        with under("history"):
            whole, agents = adjust(whole, agents=agents), None
            history = load_history(beside(folder, table.history) or folder / table.history, whole)
        notes += [] if table.fit else history.notes  # a fit passes them on itself
        lacking = [day for day in days if day and not history.has_whole(day)]
        if 0 < len(lacking) < len(days):
            days = [day for day in days if day not in lacking]
            note = f"Days that lack a value in the history are left out: {some(lacking)}."
            notes.append(WARNING + note)
    window = table.fit.days if table.fit else None
    for day, overrides in product(days, points(table.set)):
        case, earlier = whole, history and history.before(day, window)
        if history and day:
            with under("day"):
                case = replace(history.on(case, day), name=f"{case.name}-{day}")
        if earlier and table.fit:
            with under("fit" + f" before {day}" * bool(day)):
                levels = {key: overrides[key] for key in ("delta", "xi") if key in overrides}
                case = fit_history(adjust(case, overrides=levels), earlier).case
                case = history.on(case, day) if history and day else case
        if table.trials:
            overrides |= {"without": f"{overrides.get('without', '')} foresight".strip()}
        case = adjust(case, agents=agents, overrides=overrides)
        yield replace(case, notes=(*case.notes, *notes)), _as_applied(case, overrides), earlier


def _as_applied(case: Case, overrides: Fields) -> Fields:
    """Where all agents have the case's m, a multiple of it is shown as the m that it gives."""
    if MULTIPLE not in overrides or not np.isnan(case.agents.prediction_cost).all():
        return overrides
    return {k: v for k, v in overrides.items() if k != MULTIPLE} | {
        "prediction_cost": case.prediction_cost
    }


def _locate(name: str, folder: Path) -> Path:
    """A case as a job names it. The working directory plays no part."""
    if name and (path := beside(folder, name)):
        return path
    known = sorted(path.parent.name for path in BUILT_IN.glob("*/case.toml"))
    if name not in known:
        hint = suggestion(name, known)
        raise InputError(f"'{name}' is neither in {folder.resolve()} nor built in; {hint}")
    return BUILT_IN / name


def _make(name: str, arguments: Fields, folder: Path) -> Case | Form:
    """Call a function that returns a case, or a model with the roles of its variables."""
    given = {k: v.isoformat() if isinstance(v, datetime.date) else v for k, v in arguments.items()}
    if isinstance(path := given.get("path"), str):
        given["path"] = str(beside(folder, path) or folder / path)
    try:
        users_code(name.partition(":")[0])  # so that no stale bytecode of it is run
        with copies_ended():
            function = resolve_name(name)
        known = inspect.signature(function).parameters
        if not any(parameter.kind == parameter.VAR_KEYWORD for parameter in known.values()):
            for key in given.keys() - known:
                raise InputError(f"{name} has no argument '{key}'; {suggestion(key, known)}")
        with copies_ended():
            case = function(**given)
    except InputError:
        raise
    except Exception as error:  # the function may be the user's own, and so are its arguments
        raise InputError(f"make = '{name}': {type(error).__name__}: {error}") from None
    if isinstance(case, Case):
        return case
    if not (isinstance(case, tuple) and len(case) == 3):
        raise InputError(
            f"make = '{name}' returned a {type(case).__name__}, not a Case or "
            "(model, second_stage, uncertain)"
        )
    from rgd_core.general.reading.problem import Problem  # Pyomo is slow to load
    from rgd_core.general.reading.reader import ModelReading

    form = ModelReading(Problem(*case), unnamed=name.rpartition(":")[2]).form
    checked(form, Run())
    return form
