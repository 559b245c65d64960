"""Finding or making the cases that a job's table names."""

import datetime
import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from pkgutil import resolve_name

from rgd.harness.plan.job import Section, beside, points
from rgd.harness.store.records import Fields
from rgd_core import Case, InputError, load_case
from rgd_core.errors import suggestion
from rgd_core.io import adjust
from rgd_core.io.folders.folder import BUILT_IN
from rgd_core.io.folders.settings import READING_KEYS


@contextmanager
def under(key: str) -> Iterator[None]:
    """Name the job's key in each fault of a block."""
    try:
        yield
    except InputError as error:
        raise InputError("\n".join(f"{key}: {line}" for line in str(error).splitlines())) from None


def section_cases(section: Section, own: bool) -> Iterator[tuple[Case, Fields]]:
    """Each case of a table after `agents` and `set`, with that `set`.

    `own` cases come from the command line. A study that was written for larger ones then takes
    as many agents as they have.
    """
    table, folder = section.table, section.file.parent
    for source in table.case:
        for arguments in points([source.arguments]):
            with under("case"):
                if source.make:
                    whole = _make(source.make, arguments, folder)
                else:
                    whole = load_case(
                        arguments["name"] if own else _locate(arguments["name"], folder)
                    )
            size = len(whole.agents.names)
            counts = dict.fromkeys(min(n, size) if n and own else n for n in table.agents)
            for agents, overrides in product(counts, points(table.set)):
                if reading := sorted(overrides.keys() & READING_KEYS):
                    raise InputError(f"set: a job cannot change '{reading[0]}'; edit case.toml")
                yield adjust(whole, agents=agents, overrides=overrides), overrides


def _locate(name: str, folder: Path) -> Path:
    """A case as a job names it. The working directory plays no part."""
    if name and (path := beside(folder, name)):
        return path
    known = sorted(path.parent.name for path in BUILT_IN.glob("*/case.toml"))
    if name not in known:
        hint = suggestion(name, known)
        raise InputError(f"'{name}' is neither in {folder.resolve()} nor built in; {hint}")
    return BUILT_IN / name


def _make(name: str, arguments: Fields, folder: Path) -> Case:
    """Call a function that returns a case."""
    given = {k: v.isoformat() if isinstance(v, datetime.date) else v for k, v in arguments.items()}
    if isinstance(path := given.get("path"), str):
        given["path"] = str(beside(folder, path) or folder / path)
    try:
        function = resolve_name(name)
        known = inspect.signature(function).parameters
        if not any(parameter.kind == parameter.VAR_KEYWORD for parameter in known.values()):
            for key in given.keys() - known:
                raise InputError(f"{name} has no argument '{key}'; {suggestion(key, known)}")
        case = function(**given)
    except InputError:
        raise
    except Exception as error:  # the function may be the user's own, and so are its arguments
        raise InputError(f"make = '{name}': {type(error).__name__}: {error}") from None
    if not isinstance(case, Case):
        raise InputError(f"make = '{name}' returned a {type(case).__name__}, not a Case")
    return case
