"""A case on a pandapower network."""

import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

from rgd_core import limits
from rgd_core.data.case import Case
from rgd_core.errors import InputError, log_warnings, optional_module, suggestion
from rgd_core.io.importers.libraries import quietly_calling
from rgd_core.io.importers.matpower import case_on
from rgd_core.io.importers.pandapower.costs import approximations
from rgd_core.io.importers.pandapower.grid import as_grid
from rgd_core.io.tables.text import read_text

_EXAMPLE_PREFIX = "pandapower:"


def pandapower_case(
    network: Any = None,
    *,
    path: str | Path | None = None,
    agents: int = 0,
    periods: int = 1,
    seed: int = 0,
    daily_shape: bool = False,
) -> Case:
    """Make a case on a pandapower network, as its DC optimal power flow sees it.

    This needs the extra `pandapower`.

    Parameters
    ----------
    network : pandapower.pandapowerNet, optional
        The network, which is not changed.
    path : str or Path, optional
        A file from `pandapower.to_json`, or the name of one of pandapower's own networks, such as
        ``"pandapower:case30"``. Give one of `network` and `path`.
    agents : int, default 0
        How many to generate, as `matpower_case` does. With 0 the grid is unchanged, and only the
        prices of reserve and regulation are generated.
    periods : int, default 1
        Hours, from midnight.
    seed : int, default 0
        The same seed gives the same case.
    daily_shape : bool, default False
        With no agents, give demand a synthetic day that peaks at the network's figure, in place of
        that figure in every period.

    Returns
    -------
    Case
        Its notes warn, by name, of each table and column that counts and is left out.

    Raises
    ------
    InputError
        If pandapower is not installed, or the network is faulty. Each line of the message names
        a table, its rows and the cause.

    Examples
    --------
    With pandapower installed::

        import pandapower.networks
        import rgd

        case = rgd.pandapower_case(pandapower.networks.case30(), agents=4, periods=24)
        solution = rgd.solve(case)
    """
    source = network if path is None else path
    name = str(source) if isinstance(source, str | Path) else "the pandapower network"
    with quietly_calling("pandapower", f"{name}: pandapower cannot read or convert it"):
        net = _load(source, name)
        try:
            grid = as_grid(net, Path(name).stem.rpartition(":")[2])
        except InputError as error:
            faults = str(error).splitlines()
            raise InputError("\n".join(f"{name}: {fault}" for fault in faults)) from None
    case = case_on(grid, agents=agents, periods=periods, seed=seed, daily_shape=daily_shape)
    added = list(approximations(case, grid))
    log_warnings(added)
    notes = [note.replace("Pmin", "min_p_mw") for note in case.notes]
    return replace(case, notes=(*notes, *added))


def _load(source: Any, name: str) -> Any:
    """A network that may be changed."""
    pandapower = optional_module("pandapower", "pandapower", name)
    if name.startswith(_EXAMPLE_PREFIX):
        net = _example(name)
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


def _example(name: str) -> Any:
    """One of the networks that come with pandapower."""
    examples = optional_module("pandapower.networks", "pandapower", name)
    makers = {
        key: make
        for key, make in vars(examples).items()
        if callable(make) and make.__module__.startswith(examples.__name__)
    }
    key = name.removeprefix(_EXAMPLE_PREFIX)
    if key not in makers:
        raise InputError(f"{name}: pandapower has no such network; {suggestion(key, makers)}")
    return makers[key]()
