"""The conversion to MATPOWER's matrices that `rundcopp` itself uses.

pandapower has no public call for it, and this file alone knows the private ones.
"""

import inspect
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from rgd_core import limits
from rgd_core.errors import InputError
from rgd_core.io.importers.pandapower.columns import TABLES
from rgd_core.io.importers.pandapower.costs import Element
from rgd_core.io.importers.pandapower.tables import flags, in_service
from rgd_core.io.matpower.case_matrix import CaseMatrix

_READ_BY_RGD = {"poly_cost", "pwl_cost", "dcline"}
_SWITCHABLE = ("bus", "line", "trafo", "trafo3w")  # a switch may name their idle rows too
_OPTIONS = ("check_connectivity", "switch_rx_ratio", "trafo3w_losses")  # taken as rundcopp's


@dataclass(frozen=True, eq=False)
class Conversion:
    """The part of a network that is supplied, and what each row stands for."""

    base_mva: float
    bus: CaseMatrix
    gen: CaseMatrix
    branch: CaseMatrix
    position: dict[int, int]  # the row of `bus` for each supplied bus, by its index
    units: list[Element]  # for each row of `gen`
    branches: list[tuple[str, str]]  # for each row of `branch`: its table, and its name


def convert(net: Any) -> Conversion:
    """The modelled tables, under the options of rundcopp. `net` is not changed."""
    pandapower = import_module("pandapower")
    modelled = _modelled_tables(net)
    slacks = [*modelled.ext_grid.bus, *modelled.gen.bus[flags(modelled.gen, "slack")]]
    if not in_service(net.bus).index.isin(slacks).any():
        raise InputError("no ext_grid, and no gen with slack set, is in_service with its bus")
    parameters = inspect.signature(pandapower.rundcopp).parameters
    options = {key: parameters[key].default for key in _OPTIONS}
    import_module("pandapower.auxiliary")._init_rundcopp_options(modelled, delta=0.0, **options)
    _, matrices = import_module("pandapower.pd2ppc")._pd2ppc(modelled)
    for kind, key, most in (
        ("branches", "branch", limits.LINES),
        ("units", "gen", limits.GENERATORS),
    ):
        if len(matrices[key]) > most:
            raise InputError(f"has {len(matrices[key]):,} {kind}, and the limit is {most:,}")

    places = modelled._pd2ppc_lookups["bus"][net.bus.index].tolist()
    position = {
        index: place
        for index, place, on in zip(net.bus.index, places, net.bus.in_service, strict=True)
        if on and 0 <= place < len(matrices["bus"])
    }
    units = _units(modelled)
    branches = _branches(modelled)
    return Conversion(
        base_mva=matrices["baseMVA"],
        bus=CaseMatrix("bus", np.real(matrices["bus"]), []),
        gen=CaseMatrix("gen", np.real(matrices["gen"]), []),
        branch=CaseMatrix("branch", np.real(matrices["branch"]), []),
        position=position,
        units=[units[row] for row in np.flatnonzero(matrices["internal"]["gen_is"])],
        branches=[branches[row] for row in np.flatnonzero(matrices["internal"]["branch_is"])],
    )


def _modelled_tables(net: Any) -> Any:
    """A new network, with copies of the tables that pandapower is to convert."""
    pandapower = import_module("pandapower")
    modelled = pandapower.create_empty_network(sn_mva=net.sn_mva, add_stdtypes=False)
    # Networks from before pandapower 3 have their taps' impedances in `characteristic`.
    for name in ({*TABLES, "characteristic"} - _READ_BY_RGD) & net.keys():
        table = net[name] if name in _SWITCHABLE else in_service(net[name])
        modelled[name] = table.copy()
    # pandapower can fail on these limits of voltage, which no DC flow depends on.
    modelled.ext_grid = modelled.ext_grid.drop(columns="controllable", errors="ignore")
    modelled.gen = modelled.gen.drop(columns=["min_vm_pu", "max_vm_pu"], errors="ignore")
    return modelled


def _units(converted: Any) -> list[Element]:
    """Every dispatched element in pandapower's order, also those that are not supplied."""
    elements = []
    for key in converted._gen_order:
        name = key.removesuffix("_controllable")
        elements += [(name, index) for index in converted[name].index[converted._is_elements[key]]]
    return elements


def _branches(converted: Any) -> list[tuple[str, str]]:
    """Every branch's table and name in pandapower's order, also those that are not supplied."""
    branches = []
    for table in converted._pd2ppc_lookups["branch"]:
        index = converted[table].index
        if table == "switch":
            index = index[converted._impedance_bb_switches]
        windings = (" hv", " mv", " lv") if table == "trafo3w" else ("",)
        branches += [(table, f"{table} {k}{winding}") for winding in windings for k in index]
    return branches
