"""A decision as the results of the PyPSA network that its case was imported from."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rgd_core.arrays import Floats, summed
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.data.scales import power_scale
from rgd_core.errors import InputError, optional_module, some
from rgd_core.first_stage.check import LIMIT_TOLERANCE
from rgd_core.first_stage.commitment import switches
from rgd_core.first_stage.storage import inflow_spilled, levels
from rgd_core.io.importers.pypsa.agents import with_spill
from rgd_core.io.importers.pypsa.case import read_fleet
from rgd_core.io.importers.pypsa.components import Component, components, distinct
from rgd_core.io.importers.pypsa.fleet import FleetTable
from rgd_core.io.importers.pypsa.grid import read_network
from rgd_core.io.importers.pypsa.loading import horizon, load_network, start_note
from rgd_core.io.importers.pypsa.stores import LEVELS
from rgd_core.uncertainty import band, scheduled_injection

_NAME = "the PyPSA network"
_SIZED = ("Generator", "StorageUnit", "Store", "Link", "Line", "Transformer")


class _Result(NamedTuple):
    """An output of PyPSA's, with a row for each period and a column for each active element."""

    kind: str
    key: str
    values: pd.DataFrame


def write_results(
    network: Any, case: Case, decision: Decision, price: Floats | None, first: int | None
) -> None:
    """`Solution.to_pypsa`, with the nodal prices [T, B] if there are any."""
    if not isinstance(network, optional_module("pypsa", "pypsa", _NAME).Network):
        raise InputError(f"{_NAME}: expected a pypsa.Network, not {type(network).__name__}")
    try:
        copy = load_network(network, _NAME)
        taken = horizon(copy, _first(network, case) if first is None else first, case.periods, [])
        parts = components(copy, taken, [])
        results = list(_Dispatch(parts, case, decision).results(price))
        sizes = {kind: parts[kind].size() for kind in _SIZED}
    except InputError as fault:
        raise InputError(f"{_NAME} does not fit the case {case.name}: {fault}") from None

    _clear(network, taken.snapshots)
    for kind, key, values in results:
        part = network.components[kind]
        empty = float(part.defaults.loc[key, "default"])
        table = part.dynamic[key].reindex(network.snapshots, columns=part.static.index)
        table.loc[taken.snapshots, values.columns] = values.to_numpy(float) + 0.0  # never −0
        part.dynamic[key] = table.astype(float).fillna(empty).rename_axis(columns="name")
    for kind, size in sizes.items():  # which PyPSA's statistics and plots go by
        network.components[kind].static.loc[parts[kind].names, f"{parts[kind].size_key}_opt"] = size


def _first(network: Any, case: Case) -> int:
    """The snapshot of period 1, from 1."""
    for number, snapshot in enumerate(network.snapshots, 1):
        if start_note(snapshot) in case.notes:
            return number
    raise InputError("the case's notes name none of its snapshots; give `first`")


def _clear(network: Any, snapshots: Any) -> None:
    """Results such as shadow prices and angles would belong to an earlier dispatch."""
    for part in network.components.values():
        outputs = part.defaults[part.defaults["status"].str.strip() == "Output"]
        for key in outputs.index.intersection(part.dynamic.keys()):
            table = part.dynamic[key].astype(float)  # a copy: `p_set` may be the same table
            table.loc[table.index.isin(snapshots)] = float(outputs.loc[key, "default"])
            part.dynamic[key] = table


def _places(names: Sequence[str], known: Sequence[str], kind: str) -> list[int]:
    """Where the network's elements are among the case's, which must be the same."""
    if differing := sorted(set(names) ^ set(known)):
        raise InputError(f"only one of the two has the {kind} {some(differing)}")
    place = {name: k for k, name in enumerate(known)}
    return [place[name] for name in names]


class _Dispatch:
    """The day-ahead schedule, with the agents at the centres of their intervals."""

    def __init__(self, parts: dict[str, Component], case: Case, decision: Decision) -> None:
        self._parts = parts
        self._case = case
        self._decision = decision
        self._centre = band(case, decision).centre
        self._injection = scheduled_injection(case, decision)
        self._grid = read_network(parts["Bus"], parts["Line"], parts["Transformer"])
        self._buses = _places(self._grid.buses, case.network.buses, "bus")
        self._fleet: FleetTable = read_fleet(parts, self._grid, np.zeros(case.demand.shape))
        self._farms = ~self._fleet.table.index.isin(case.generators.names)
        names = with_spill(self._fleet, self._farms).table.index
        # A generator that the case lacks should be named as it is, and not as a farm's spill.
        names = names.where(names.isin(case.generators.names), self._fleet.table.index)
        self._generators = _places(list(names), case.generators.names, "generator")

    def results(self, price: Floats | None) -> Iterator[_Result]:
        """All that PyPSA's plots, statistics and power flow read."""
        output = self._output()
        drawn = self._drawn()
        self._check_balance(output, drawn)
        yield from self._plants(output)
        yield from self._stores(output)
        yield from self._branches()
        loads = self._parts["Load"]
        yield _Result("Load", "p", pd.DataFrame(drawn / -loads.constant("sign"), None, loads.names))
        for key, values in (("p", self._injection), ("marginal_price", price)):
            if values is not None:
                yield _Result("Bus", key, pd.DataFrame(values, None, self._case.network.buses))

    def _of_agents(self, names: Sequence[str], renewable: bool, fixed: Floats) -> Floats:
        """[T, n] The centres of those elements that are agents, and the `fixed` power of others."""
        agents = self._case.agents
        place = {name: i for i, name in enumerate(agents.names) if agents.renewable[i] == renewable}
        power = fixed.copy()
        for k, name in enumerate(names):
            if name in place:
                power[:, k] = self._centre[:, place[name]]
        return power

    def _output(self) -> Floats:
        """[T, J] MW, in the order of the network's fleet. A farm's is its power less its spill."""
        available = self._of_agents(list(self._fleet.table.index), True, self._fleet.most)
        output: Floats = self._decision.output[:, self._generators]
        return output + np.where(self._farms, available, 0.0)

    def _drawn(self) -> Floats:
        """[T, loads] MW."""
        loads = self._parts["Load"]
        names = distinct(loads.names, self._fleet.table.index[self._farms], "Load")
        return self._of_agents(names, False, -loads.constant("sign") * loads.series("p_set"))

    def _check_balance(self, output: Floats, drawn: Floats) -> None:
        """Else the case is of other snapshots, or has been given another demand."""
        case = self._case
        buses = self._grid.buses
        generated = summed(output, self._fleet.table["bus"].to_numpy(np.int64), len(buses))
        theirs = generated - summed(drawn, self._parts["Load"].bus("bus", buses), len(buses))
        scheduled = summed(self._decision.output, case.generators.bus, len(buses))
        ours = (case.net_injection(self._centre) + scheduled)[:, self._buses]
        t, bus = np.unravel_index(np.abs(ours - theirs).argmax(), ours.shape)
        if not abs(ours[t, bus] - theirs[t, bus]) <= LIMIT_TOLERANCE * power_scale(case):
            raise InputError(
                f"in period {t + 1}, the bus {buses[bus]} injects {theirs[t, bus]:.6g} MW, and "
                f"{ours[t, bus]:.6g} MW in the case; their loads or their snapshots differ"
            )

    def _by_element(self, kind: str, key: str, values: Floats) -> _Result:
        """Of values [T, J] for the fleet, with each plant's modules summed."""
        table = self._fleet.table
        own = (table["kind"] == kind).to_numpy()
        by_module = pd.DataFrame(values[:, own].T, table["element"][own])
        return _Result(kind, key, by_module.groupby(level=0).sum(min_count=1).T)

    def _plants(self, output: Floats) -> Iterator[_Result]:
        yield self._by_element("Generator", "p", output / self._fleet.column("sign", 1.0))
        committable = self._fleet.column("committable") > 0
        if not committable.any():
            return
        on = self._decision.on(self._case)
        starts, stops = switches(self._case, on)
        for key, values in (("status", on), ("start_up", starts), ("shut_down", stops)):
            counted = np.where(committable, values[:, self._generators], np.nan)
            yield self._by_element("Generator", key, counted)

    def _stores(self, output: Floats) -> Iterator[_Result]:
        case = self._case
        fleet = self._fleet
        # One that the case holds no level for can only discharge, or is off.
        drawn = np.cumsum(output, axis=0) * case.period_hours
        drawn = np.divide(drawn, fleet.column("efficiency_out"), out=drawn, where=drawn > 0)
        level = fleet.column("energy_initial", 0.0) - drawn
        spilled = np.zeros(level.shape)
        stores = np.argsort(self._generators)[case.storage.generator if case.storage else []]
        drifts = (fleet.column("standing_loss", 0.0) > 0) | fleet.inflow.any(axis=0)
        drifts[stores] = False
        if drifts.any():
            names = some(list(fleet.table.index[drifts]))
            raise InputError(f"the case has no level for {names}, with an inflow or a loss")
        if case.storage:
            level[:, stores] = levels(case, self._decision, "scheduled")
            spilled[:, stores] = inflow_spilled(case, self._decision)
        for kind, key in LEVELS.items():
            yield self._by_element(kind, "p", output)
            yield self._by_element(kind, key, level + fleet.column("level_offset", 0.0))
        yield self._by_element("StorageUnit", "p_dispatch", np.maximum(output, 0))
        yield self._by_element("StorageUnit", "p_store", np.maximum(-output, 0))
        yield self._by_element("StorageUnit", "spill", spilled)

    def _branches(self) -> Iterator[_Result]:
        case = self._case
        _places(self._grid.lines, case.network.lines, "line")
        flow = pd.DataFrame(case.network.flows(self._injection), None, case.network.lines)
        lines = self._parts["Line"].names
        transformers = self._parts["Transformer"].names
        for kind, theirs, ours in (
            ("Line", lines, lines),
            ("Transformer", transformers, distinct(transformers, lines, "Transformer")),
        ):
            # One from a bus to itself is not in the case.
            sent = flow.reindex(columns=ours, fill_value=0.0).set_axis(theirs, axis=1)
            yield _Result(kind, "p0", sent)
            yield _Result(kind, "p1", -sent)
        _places(self._parts["Link"].names, case.links.names if case.links else (), "link")
        if links := case.links:
            sent = pd.DataFrame(self._decision.flows(case), None, links.names)
            yield _Result("Link", "p0", sent)
            yield _Result("Link", "p1", -sent * links.efficiency)
            if "p" in self._parts["Link"].network.components["Link"].defaults.index:
                yield _Result("Link", "p", sent)
