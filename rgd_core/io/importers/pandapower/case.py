"""A case on a pandapower network."""

import copy
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from rgd_core import limits
from rgd_core.data.case import Case
from rgd_core.errors import InputError, log_warnings, optional_module, suggestion
from rgd_core.io.importers.matpower import case_on
from rgd_core.io.importers.pandapower.costs import approximations
from rgd_core.io.importers.pandapower.grid import as_grid
from rgd_core.io.tables.text import read_text


def pandapower_case(
    network: Any = None,
    *,
    path: str | Path | None = None,
    agents: int = 0,
    periods: int = 1,
    seed: int = 0,
    daily_shape: bool = False,
) -> Case:
    """A case from a network, its JSON file, or a name such as `pandapower:case30`.

    Parameters
    ----------
    network, path
        The network, which is not changed, or where it comes from. Give one of them.
    agents, periods, seed, daily_shape
        As for `matpower_case`. With no agents the grid is unchanged.

    Returns
    -------
    Case
        Its notes warn, by name, of each table and column that counts and is left out.
    """
    source = network if path is None else path
    name = str(source) if isinstance(source, str | Path) else "the pandapower network"
    with _reading(name):
        net = _load(source, name)
        try:
            grid = as_grid(net, Path(name).stem.rpartition(":")[2])
        except InputError as error:
            raise InputError("\n".join(f"{name}: {f}" for f in str(error).splitlines())) from None
    case = case_on(grid, agents=agents, periods=periods, seed=seed, daily_shape=daily_shape)
    added = list(approximations(case, grid))
    log_warnings(added)
    notes = [note.replace("Pmin", "min_p_mw") for note in case.notes]
    return replace(case, notes=(*notes, *added))


@contextmanager
def _reading(name: str) -> Iterator[None]:
    """pandapower lets every kind of error out of a faulty network, and logs on its own solvers."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"
        raise InputError(f"{name}: pandapower cannot read or convert it ({cause})") from None
    finally:
        logger.setLevel(level)


def _load(source: Any, name: str) -> Any:
    pandapower = optional_module("pandapower", "pandapower", name)
    if name.startswith("pandapower:"):
        examples = optional_module("pandapower.networks", "pandapower", name)
        own = {
            key: make
            for key, make in vars(examples).items()
            if callable(make) and make.__module__.startswith(examples.__name__)
        }
        if (key := name.partition(":")[2]) not in own:
            raise InputError(f"{name}: pandapower has no such network; {suggestion(key, own)}")
        net = own[key]()
    elif isinstance(source, str | Path):
        if Path(source).suffix.lower() != ".json":
            raise InputError(f"{name}: is no .json file; save the network with pandapower.to_json")
        net = pandapower.from_json_string(read_text(Path(source)), convert=True)
    else:
        net = copy.deepcopy(source)
    if not isinstance(net, pandapower.pandapowerNet):
        raise InputError(f"{name}: is no pandapower network")
    if len(net.bus) > limits.BUSES:
        raise InputError(f"{name}: has {len(net.bus):,} buses, and the limit is {limits.BUSES:,}")
    return net
