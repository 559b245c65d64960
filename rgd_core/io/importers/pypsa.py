"""A PyPSA network's dispatch problem, with some of its renewables and loads as agents."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rgd_core import limits
from rgd_core.arrays import Bools, Floats, Ints, summed
from rgd_core.case import Agents, Case
from rgd_core.errors import WARNING, InputError, log_warnings, suggestion
from rgd_core.fleet import Generators, Links, Spill, Storage
from rgd_core.grid import CostFunction, Grid, Units
from rgd_core.io.folders.validation import validate
from rgd_core.io.importers.curves import with_cost_curves
from rgd_core.io.importers.pypsa_data import Component, load_network
from rgd_core.io.importers.pypsa_fleet import Fleet, read_fleet
from rgd_core.network import Network
from rgd_core.quantities import quantities
from rgd_core.synthetic.unchanged import unchanged_case

LEAST_EFFICIENCY = 0.9  # of a link that is taken as lossless
_KINDS = ("Bus", "Line", "Transformer", "Link", "Generator", "StorageUnit", "Store", "Load")


def pypsa_case(
    network: Any = None,
    *,
    path: str | Path | None = None,
    agents: str | Sequence[str] = (),
    error: float = 0.1,
    first: int = 1,
    periods: int | None = None,
    seed: int = 0,
) -> Case:
    """A case from a network, its netCDF file or its folder of CSV files.

    `agents` are generators and loads by name or by carrier, or all `renewables` or `loads`. The
    standard deviation of each is `error` times its forecast. `periods` snapshots are taken, from
    the `first`, which counts from 1.
    """
    source = network if path is None else path
    name = str(source) if isinstance(source, str | Path) else "the PyPSA network"
    loaded, chosen = load_network(source, name), [agents] if isinstance(agents, str) else agents
    try:
        if not 0 <= error < np.inf:
            raise InputError(f"error must be a share from 0 up, not {error}")
        case = _case(loaded, *_horizon(loaded, first, periods), chosen, error, seed)
    except InputError as fault:
        raise InputError(f"{name}: {fault}") from None
    stem = Path(source).stem if isinstance(source, str | Path) else loaded.name or "pypsa"
    validate(case := replace(case, name=" ".join(str(stem).split())[:100]))
    log_warnings(case.notes)
    return case


def _horizon(network: Any, first: int, periods: int | None) -> tuple[Any, float, list[str]]:
    """The snapshots, their hours, and notes."""
    if network.snapshots.nlevels > 1 or getattr(network, "has_scenarios", False):
        raise InputError("has investment periods or scenarios; give a network with one of them")
    total = len(network.snapshots)
    count = total - first + 1 if periods is None else periods
    if not (first >= 1 and 1 <= count <= min(total - first + 1, limits.PERIODS)):
        cause = f"it has {total:,}, and a case may have {limits.PERIODS:,} periods"
        raise InputError(f"{count:,} snapshots from number {first:,} cannot be taken: {cause}")
    snapshots, notes = network.snapshots[first - 1 : first - 1 + count], []
    weights = network.snapshot_weightings.loc[snapshots]
    if len(hours := np.unique(weights["objective"])) > 1:
        raise InputError("snapshot_weightings: the objective's differ, but periods have one length")
    for key in weights.columns[(weights != hours[0]).any()]:
        notes.append(f"{WARNING}The snapshot weightings of {key} are taken as the objective's.")
    steps = np.diff(snapshots) if isinstance(snapshots, pd.DatetimeIndex) else np.zeros(0, "m8[s]")
    if not np.allclose(steps / np.timedelta64(1, "h"), hours[0]):
        text = f"A period is {hours[0]:g} h, the snapshots' weighting, but that is not their step."
        notes.append(f"{WARNING}{text}")
    return snapshots, float(hours[0]), [f"Period 1 is the snapshot {snapshots[0]}.", *notes]


def _case(
    network: Any,
    snapshots: Any,
    hours: float,
    notes: list[str],
    wanted: Sequence[str],
    error: float,
    seed: int,
) -> Case:
    if len(getattr(network, "processes", ())):
        raise InputError("has processes, which convert energy; rgd models one carrier")
    network.calculate_dependent_values()
    parts = [Component(network, kind, snapshots, notes) for kind in _KINDS]
    buses, lines, transformers, links, generators, storage_units, stores, loads = parts
    if not generators.names:
        raise InputError("has no generator")
    places = pd.Index(buses.names)

    def at(kind: str, names: Sequence[str]) -> Ints:
        if (found := places.get_indexer(pd.Index(names))).min(initial=0) < 0:
            raise InputError(f"{kind}: unknown bus '{names[int(found.argmin())]}'")
        return found

    def ends(own: Component) -> tuple[Component, Ints, Ints]:
        return own, at(own.kind, own.text("bus0")), at(own.kind, own.text("bus1"))

    grid = _network(buses, [ends(lines), ends(transformers)])
    joined = _links(*ends(links))
    fleet = read_fleet(generators, storage_units, stores, hours)
    drawn, load_bus = -loads.constant("sign") * loads.series("p_set"), at("Load", loads.text("bus"))
    drawn = np.nan_to_num(drawn)
    plants, uncertain = _chosen(wanted, fleet, generators, loads)
    unit_bus = at("Generator", fleet.table["bus"].tolist())
    forecast = np.hstack([fleet.most[:, plants], drawn[:, uncertain]])
    sizes = np.append(fleet.most[:, plants].max(axis=0), np.full(uncertain.sum(), np.inf))
    sizes[: plants.sum()] = np.maximum(sizes[: plants.sum()], fleet.table["size"][plants])
    names = [*fleet.table.index[plants], *np.array(loads.names, object)[uncertain]]
    agents = _agents(
        names,
        np.append(unit_bus[plants], load_bus[uncertain]),
        plants.sum(),
        forecast,
        sizes,
        error,
    )
    if agents.names:
        notes.append(
            f"SYNTHETIC: an agent's standard deviation is {100 * error:g}% of its forecast."
        )
    other = fleet.table.reindex(columns=["quadratic", "ramp_up", "ramp_down"]).fillna(0).any(axis=1)
    text = "an agent's ramps and quadratic cost are left out"
    generators.warn((plants & other.to_numpy())[: len(generators.names)], text)
    fleet = _with_spill(fleet, plants)
    for own in parts[1:]:
        own.warn_of_the_rest()

    demand = summed(drawn * ~uncertain, load_bus, len(places))
    case = _with_fleet(grid, demand, fleet, unit_bus, notes, seed)
    spill = Spill(np.flatnonzero(plants), np.arange(plants.sum())) if plants.any() else None
    case = replace(case, agents=agents, links=joined, period_hours=hours, spill=spill)
    extra: list[str] = []
    for limit in _limits(network, fleet, hours, extra):
        case = case.with_constraint(limit.pop("name"), **limit)
    return replace(case, notes=(*case.notes, *extra))


def _network(buses: Component, branches: list[tuple[Component, Ints, Ints]]) -> Network:
    direct, names, columns = np.array(buses.text("carrier")) == "DC", dict[str, None](), []
    for own, start, end in branches:
        names |= dict.fromkeys(f"{own.kind} {n}" if n in names else n for n in own.names)
        reactance = np.where(direct[start], own.constant("r_pu_eff"), own.constant("x_pu_eff"))
        share = own.constant("s_max_pu", take="min")
        limit = np.where(share == 0, 0.0, own.size()) * share
        columns.append((start, end, reactance, limit, np.radians(own.constant("phase_shift", 0.0))))
    arrays = map(np.concatenate, zip(*columns, strict=True))
    return Network(tuple(buses.names), tuple(names), *arrays)


def _links(own: Component, start: Ints, end: Ints) -> Links | None:
    ports = own.table.filter(regex=r"^bus([2-9]|\d\d+)$").fillna("")
    own.refuse((ports != "").any(axis=1).to_numpy(), "has more than two buses")
    efficiency, size = own.constant("efficiency"), own.size()
    wide = (efficiency < LEAST_EFFICIENCY) | (efficiency > 1)
    own.refuse(wide, f"a DC link has no losses, so its efficiency must be {LEAST_EFFICIENCY} to 1")
    own.refuse(~np.isfinite(size), "needs a finite p_nom")
    own.warn(efficiency < 1, "the losses are left out")
    least = size * own.constant("p_min_pu", take="max")
    most = size * own.constant("p_max_pu", take="min")
    limit = np.maximum(np.abs(least), np.abs(most))
    narrower = np.where(least > -limit, least, -np.inf), np.where(most < limit, most, np.inf)
    return Links(tuple(own.names), start, end, limit, *narrower) if own.names else None


def _chosen(
    wanted: Sequence[str], fleet: Fleet, generators: Component, loads: Component
) -> tuple[Bools, Bools]:
    """[J] and [loads] Those that become agents."""
    count = len(generators.names)
    carriers = np.array([*generators.text("carrier"), *loads.text("carrier")], object)
    names = np.array([*generators.names, *loads.names], object)
    free = fleet.table["committable"].isna().to_numpy()[:count] & (fleet.least[:, :count] >= 0).all(
        0
    )
    varies = generators.table.index.isin(generators.network.generators_t.p_max_pu.columns)
    groups = {
        "renewables": np.append(varies & free, np.zeros(len(loads.names), bool)),
        "loads": np.arange(len(names)) >= count,
    }
    chosen = np.zeros(len(names), dtype=bool)
    for word in wanted:
        if not (own := (names == word) | (carriers == word) | groups.get(word, False)).any():
            known = dict.fromkeys([*groups, *filter(None, carriers), *names])
            known.pop(word, None)
            raise InputError(f"agents: there is no '{word}'; {suggestion(word, known)}")
        chosen |= own
    generators.refuse(chosen[:count] & ~free, "is committable or consumes, so it can be no agent")
    return np.pad(chosen[:count], (0, len(fleet.table) - count)), chosen[count:]


def _agents(
    names: list[str], bus: Ints, plants: int, forecast: Floats, sizes: Floats, error: float
) -> Agents:
    count = len(names)
    names = [f"Load {n}" if i >= plants and n in names[:plants] else n for i, n in enumerate(names)]
    return Agents(
        names=tuple(names),
        bus=bus,
        renewable=np.arange(count) < plants,
        variance=(error * forecast) ** 2,
        forecast=forecast,
        prediction=forecast,
        actual=None,
        prediction_cost=np.full(count, np.nan),
        prediction_offset=np.zeros(count),
        max_accuracy=np.zeros(count),
        min=np.where((forecast >= 0).all(axis=0), 0.0, -np.inf),
        max=sizes,
    )


def _with_spill(fleet: Fleet, plants: Bools) -> Fleet:
    """The schedule must take an agent's forecast, so its generator spills what is not wanted."""
    table, taken = fleet.table.copy(), np.where(plants, fleet.most, 0.0)
    names = [
        f"spill {name}" if own else name for name, own in zip(table.index, plants, strict=True)
    ]
    table.loc[plants, ["ramp_up", "ramp_down", "initial_output", "quadratic"]] = np.nan
    table.loc[plants, "no_load_cost"] = (table["cost"] * taken.mean(axis=0))[plants]
    table["taken"] = taken.sum(axis=0)  # which counts towards a limit on the plant's energy
    return Fleet(table.set_axis(names), fleet.least - taken, fleet.most - taken)


def _with_fleet(
    network: Network, demand: Floats, fleet: Fleet, bus: Ints, notes: list[str], seed: int
) -> Case:
    table, (least, most) = fleet.table, (fleet.least.min(axis=0), fleet.most.max(axis=0))

    def column(kind: type, key: str) -> Floats:
        given = table.get(key, pd.Series(np.nan, table.index)).to_numpy(float)
        return np.where(np.isnan(given), quantities(kind)[key].empty or 0.0, given)

    cost, functions = table["cost"].to_numpy(float), []
    for row in (
        table.reindex(columns=["cost", "quadratic", "discharge_only"]).fillna(0).itertuples()
    ):
        points, terms = [-1, 0, 0, 0, 1, row[1]], [row[2], row[1], 0]
        kinked = bool(row[3] and row[1])
        functions.append(CostFunction(kinked, np.array(points if kinked else terms, float), 0.0))
    units = Units(tuple(table.index), bus, least, most, cost, tuple(functions))
    peak, none = np.abs(demand).max(axis=0), np.zeros(len(network.buses))
    grid = Grid("pypsa", network, units, peak, none, none[:0], notes=tuple(dict.fromkeys(notes)))
    case = with_cost_curves(unchanged_case(grid, len(demand), seed), grid)
    own: dict[str, Any] = {
        key: column(Generators, key) for key in table if key in quantities(Generators)
    }
    # A least output that varies limits only the schedule, so no reserve may go below that.
    own["reserve_down_max"] = case.generators.reserve_down_max * (fleet.least == least).all(axis=0)
    stores = np.flatnonzero(table.reindex(columns=["energy_max"])["energy_max"].notna())
    levels = [column(Storage, key)[stores] for key in quantities(Storage)]
    varies = (fleet.most != most).any(axis=0)
    return replace(
        case,
        generators=replace(case.generators, **own),
        demand=demand,
        availability=np.where(varies, fleet.most, np.inf) if varies.any() else None,
        storage=Storage(stores, *levels) if len(stores) else None,
    )


def _limits(network: Any, fleet: Fleet, hours: float, notes: list[str]) -> Iterator[dict[str, Any]]:
    """The arguments of `with_constraint`, for least outputs that vary and for limits on energy."""
    table = fleet.table.reindex(
        columns=["carrier", "efficiency", "total_min", "total_max", "taken"]
    )
    for j in np.flatnonzero((fleet.least != fleet.least[0]).any(axis=0)).tolist():
        name = table.index[j]
        yield {"name": f"least {name}", "scope": "period", "output": name, "min": fleet.least[:, j]}
    sums = [
        (f"energy of {name}", pd.Series({name: hours}), row["total_min"], row["total_max"])
        for name, row in table.iterrows()
    ]
    for name, row in network.global_constraints.iterrows():
        weights = pd.Series(1.0 * (table["carrier"] == row["carrier_attribute"]))
        if row["type"] == "primary_energy":
            rates = network.carriers.get(row["carrier_attribute"], pd.Series(dtype=float))
            weights = table["carrier"].map(rates).fillna(0.0)
        left_out = row["type"] not in ("primary_energy", "operational_limit") or row.get("bus")
        if left_out or weights[table["efficiency"].isna()].any():
            part = "" if left_out else "storage's part in "
            notes.append(f"{WARNING}GlobalConstraint: {part}{name} is left out.")
        per = table["efficiency"] if row["type"] == "primary_energy" else table["efficiency"] ** 0
        weights = (hours * weights / per)[table["efficiency"].notna() & (weights != 0)]
        least, most = (np.nan if row["sense"] == s else row["constant"] for s in ("<=", ">="))
        sums += [(name, weights, least, most)] * (not left_out)
    for name, weights, *bounds in sums:
        given = {k: v for k, v in zip(("min", "max"), bounds, strict=True) if np.isfinite(v)}
        if given and len(weights):
            taken = weights @ table["taken"][weights.index]
            sides = {key: value - taken for key, value in given.items()}
            yield {"name": str(name), "scope": "total", "output": weights, **sides}
