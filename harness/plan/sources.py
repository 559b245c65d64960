"""Finding or making the instances that a job's table names."""

import datetime
import inspect
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

from rgd.harness.instances.base import Instance, SweepPoint
from rgd.harness.instances.case import CaseInstance
from rgd.harness.instances.kinds import instance_from
from rgd.harness.jobfile.reading import JobSection, beside, under
from rgd.harness.jobfile.schema import CaseSource, SolveTable, points
from rgd.harness.plan.chains import chains
from rgd.harness.store.code import users_code
from rgd.harness.store.records import Fields, digest
from rgd_core import InputError, load_case
from rgd_core.errors import suggestion
from rgd_core.io.folders.folder import find_settings
from rgd_core.io.folders.settings import READING_KEYS
from rgd_core.io.library.building import build_case, build_model
from rgd_core.io.library.recipes import hint, select
from rgd_core.runtime.guards import copies_ended


class TablePoint(NamedTuple):
    """An instance of a table as it is solved."""

    point: SweepPoint
    seed_columns: Fields  # if it has a seed
    days: str  # what it shares with the points that differ from it only in their day


def section_points(section: JobSection) -> Iterator[TablePoint]:
    """Each instance of a table."""
    table = section.table
    _check_keys(table)
    for source in table.case:
        made = _made(source, section)
        if table.roll:
            days = list(made)
            with under("roll"):
                rolled = list(chains(table.roll, days))
            yield from (TablePoint(point, {}, "") for point in rolled)
        else:
            for arguments, point in made:
                seed_columns = _seed_columns(source.make, arguments, point, table)
                yield TablePoint(point, seed_columns, _days(source.make, arguments, point, table))


def _days(make: str | None, arguments: Fields, point: SweepPoint, table: SolveTable) -> str:
    """Trials know no actual values, so each of their days is a study of its own."""
    undated = {k: v for k, v in arguments.items() if not isinstance(v, datetime.date)}
    recipe = [make, undated, point.overrides, point.instance.columns().get("agents")]
    return json.dumps([recipe, table.trials and [arguments, point.day]], default=str)


def _made(source: CaseSource, section: JobSection) -> Iterator[tuple[Fields, SweepPoint]]:
    """Each version of each instance of one source, with the arguments that made it."""
    for arguments, instance in _instances(source, section):
        for point in instance.sweep(section, arguments if source.make else {}):
            yield arguments, point


def _instances(source: CaseSource, section: JobSection) -> Iterator[tuple[Fields, Instance[Any]]]:
    with under("case"):
        for arguments in points([source.arguments]):
            if source.make:
                yield arguments, _make(source.make, arguments, section.folder)
            else:
                yield from _named(arguments["name"], section)


def _seed_columns(
    make: str | None, arguments: Fields, point: SweepPoint, table: SolveTable
) -> Fields:
    """A generated case's seed, and a key that it shares with those that differ in nothing else."""
    seed = arguments.get("seed")
    if type(seed) is not int or not 0 <= seed < 2**63:
        return {}
    settings = [
        {k: v for k, v in keys.items() if k != "seed"} for keys in (arguments, point.overrides)
    ]
    agents = point.instance.columns().get("agents")
    recipe = [make, settings, agents, table.history, table.fit, point.day]
    return {
        "case_seed": seed,
        "case_group": digest(json.dumps(recipe, sort_keys=True, default=str)),
    }


def _check_keys(table: SolveTable) -> None:
    if table.evaluate and table.trials:
        raise InputError(
            "trials solve the case without its predictions, so evaluate needs a table of its own"
        )
    if table.roll and table.test:
        raise InputError(
            "a table with 'roll' takes neither 'evaluate' nor 'trials', since each scenario would "
            "lead to other windows; its test is the cost at the actual values"
        )
    if table.roll and (table.shapley or table.contract):
        raise InputError(
            "a table with 'roll' has no optimum of the whole horizon, so no 'shapley' or 'contract'"
        )
    resamples = table.test is not None and "history" in table.test.distribution
    needs_history = resamples or table.fit is not None or table.day != [None]
    if needs_history != bool(table.history):
        raise InputError(
            "'day', 'fit' and the distribution 'history' need the key 'history', and it needs one "
            "of them"
        )
    for keys in table.set:
        if reading := keys.keys() & READING_KEYS:
            raise InputError(f"set: a job cannot change '{min(reading)}'; edit case.toml")


def _named(name: str, section: JobSection) -> Iterator[tuple[Fields, Instance[Any]]]:
    """A case folder, or else each instance of the library that the name selects.

    A folder from the command line is found from the working directory, and a job's from the job.
    """
    place = name if section.cases_replaced else name and beside(section.folder, name)
    selected = [] if place and find_settings(place) else select(name)
    for recipe in selected:
        made = build_case(recipe) if recipe.kind == "case" else build_model(recipe)
        yield {"name": recipe.name}, instance_from(made, recipe.make)
    if selected:
        return
    if not place:
        where = section.folder.resolve()
        raise InputError(f"'{name}' is neither in {where} nor built in; {hint(name)}")
    yield {"name": name}, CaseInstance(load_case(place, unfitted=bool(section.table.fit)))


def _make(name: str, arguments: Fields, folder: Path) -> Instance[Any]:
    """Call a function that returns a case, or a model with the roles of its variables."""
    given = {k: v.isoformat() if isinstance(v, datetime.date) else v for k, v in arguments.items()}
    path = given.get("path")
    if isinstance(path, str):
        given["path"] = str(beside(folder, path) or folder / path)
    try:
        users_code(name.partition(":")[0])  # so that no stale bytecode of it is run
        with copies_ended():
            function = resolve_name(name)
        _check_arguments(name, function, given)
        with copies_ended():
            made = function(**given)
    except InputError:
        raise
    except Exception as error:  # the function may be the user's own, and so are its arguments
        raise InputError(f"make = '{name}': {type(error).__name__}: {error}") from None
    return instance_from(made, name)


def _check_arguments(name: str, function: Callable[..., object], given: Fields) -> None:
    known = inspect.signature(function).parameters
    if any(parameter.kind == parameter.VAR_KEYWORD for parameter in known.values()):
        return
    for key in given:
        if key not in known:
            raise InputError(f"{name} has no argument '{key}'; {suggestion(key, known)}")
