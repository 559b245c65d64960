"""A pandapower network, as its own DC optimal power flow sees it."""

import copy
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Floats
from rgd_core.case import Case
from rgd_core.errors import WARNING, InputError, optional_module, some, suggestion
from rgd_core.grid import Grid
from rgd_core.io.importers.matpower import case_on
from rgd_core.io.matpower import dc_lines
from rgd_core.io.matpower.columns import NUMBER
from rgd_core.io.matpower.reader import as_grid
from rgd_core.io.tables.text import read_text

UNLIMITED = 1e8  # MW; pandapower writes 1e9 for no limit
# The tables that its conversion to matrices takes into account, and those that no flow depends on.
_TAKEN = (
    "bus line trafo trafo3w impedance switch ext_grid gen sgen load storage motor shunt ward xward "
    "asymmetric_load asymmetric_sgen dcline poly_cost pwl_cost measurement group svc ssc"
)
_HARMLESS = ("res_", "_", "output_writer")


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

    With no agents the grid is unchanged. The other arguments are those of `matpower_case`.
    """
    source = network if path is None else path
    name = str(source) if isinstance(source, str | Path) else "the pandapower network"
    with _reading(name):
        grid = _grid(_load(source, name), name)
    return case_on(grid, agents=agents, periods=periods, seed=seed, daily_shape=daily_shape)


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


def _grid(net: Any, name: str) -> Grid:
    notes, lines = list(_left_out(net)), net.dcline[net.dcline.in_service]
    net.dcline = net.dcline.iloc[:0]
    for key in ("poly_cost", "pwl_cost"):  # pandapower would give an idle one's to another
        idle = zip(net[key].et, net[key].element, strict=True)
        net[key] = net[key].loc[[net[et].in_service.get(k, False) for et, k in idle]]
    if not len(net.poly_cost) + len(net.pwl_cost):
        notes.append(
            f"{WARNING}The network has no costs. As in pandapower, all power costs $1/MWh."
        )
    for key in ("gen", "sgen", "load", "storage"):  # rundcopp needs none of these, but to_ppc does
        absent = {"min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"} - set(net[key].columns)
        net[key] = net[key].assign(**dict.fromkeys(absent, np.nan))
    convert = optional_module("pandapower.converter.pypower", "pandapower", name).to_ppc
    case = convert(net, calculate_voltage_angles=True, init="flat", mode="opf")
    fields = {key: np.real(case[key]).astype(float) for key in ("bus", "gen", "branch", "gencost")}
    lookup, size = net._pd2ppc_lookups, len(fields["bus"])
    ranges = fields["gen"][:, NUMBER["PMAX"] - 1 : NUMBER["PMIN"]]
    ranges[:] = np.where(np.abs(ranges) < UNLIMITED, ranges.round(8), np.copysign(np.inf, ranges))
    ratings = fields["branch"][:, NUMBER["RATE_A"] - 1]
    ratings[:] = np.nan_to_num(ratings)
    if unrated := np.count_nonzero(ratings == 0):
        text = "Lines and transformers with no max_loading_percent have no limit, as in pandapower"
        notes.append(f"{WARNING}{text}: {unrated}.")
    place = lookup["bus"][net.bus.index]
    live = (place >= 0) & (place < size)
    if (cut := net.bus.in_service.to_numpy() & ~live).any():
        text = "Buses that no external grid or slack generator supplies are left out"
        notes.append(f"{WARNING}{text}: {some(net.bus.index[cut].tolist())}.")
    ends = lookup["bus"][lines[["from_bus", "to_bus"]].to_numpy(int)]
    lines, ends = (part[((ends >= 0) & (ends < size)).all(axis=1)] for part in (lines, ends))
    fields |= {"baseMVA": np.array([[case["baseMVA"]]]), "dcline": _dc_lines(lines, ends)}
    grid = as_grid(name, fields, notes)

    buses = {k: str(own) for k, own in zip(place[::-1], net.bus.index[::-1], strict=True)}
    if joined := np.count_nonzero(live) - len(set(place[live])):
        notes = [f"Buses that a closed switch joins to one with a lower index: {joined}."]
        grid = replace(grid, notes=(*grid.notes, *notes))
    branches = np.array([n for key in lookup["branch"] for n in _branch_names(net, key)])
    network = replace(
        grid.network,
        buses=tuple(buses.get(k, f"inner {k}") for k in range(size)),
        lines=tuple(branches[case["internal"]["branch_is"]].tolist()),
    )
    units = np.array([n for key in net._gen_order for n in _unit_names(net, key)])
    return replace(
        grid,
        name=" ".join(str(net.name or Path(name).stem.rpartition(":")[2]).split())[:100],
        network=network,
        units=replace(grid.units, names=tuple(units[case["internal"]["gen_is"]].tolist())),
        links=grid.links and replace(grid.links, names=tuple(f"dcline {k}" for k in lines.index)),
    )


def _branch_names(net: Any, table: str) -> list[str]:
    if table == "trafo3w":
        return [f"trafo3w {k} {side}" for side in ("hv", "mv", "lv") for k in net[table].index]
    index = net.switch.index[net._impedance_bb_switches] if table == "switch" else net[table].index
    return [f"{table} {k}" for k in index]


def _unit_names(net: Any, key: str) -> list[str]:
    table = key.removesuffix("_controllable")
    return [f"{table} {k}" for k in net[table].index[net._is_elements[key]]]


def _dc_lines(lines: Any, ends: Floats) -> Floats:
    """MATPOWER's table. As in pandapower, a line carries power one way."""
    table, most = np.zeros((len(lines), dc_lines.LOSS0 + 2)), lines.max_p_mw.fillna(np.inf)
    table[:, [dc_lines.F_BUS, dc_lines.T_BUS]], table[:, dc_lines.BR_STATUS] = ends, 1
    table[:, dc_lines.PMIN] = np.where(lines.p_mw < 0, -most, 0)
    table[:, dc_lines.PMAX] = np.where(lines.p_mw < 0, 0, most)
    table[:, dc_lines.LOSS0 :] = lines[["loss_mw", "loss_percent"]].fillna(0)
    return table


def _left_out(net: Any) -> Iterator[str]:
    tables = [
        f"{key} ({len(table)})"
        for key, table in net.items()
        if hasattr(table, "columns") and len(table) and key not in _TAKEN.split()
        if not key.startswith(_HARMLESS) and not any(w in key for w in ("geo", "characteristic"))
    ]
    if tables:
        yield f"{WARNING}Tables that are left out, with their rows: {some(tables, 30)}."
    if len(net.storage):
        yield f"{WARNING}Storage has no energy limit, as in pandapower's power flow of one moment."
    if "dcline" in {*net.poly_cost.et, *net.pwl_cost.et}:
        yield f"{WARNING}The costs of DC lines are left out."
