"""Make a `Grid` of what is in service in a MATPOWER case."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.data.grid import NO_DC_LINES, Grid, Units
from rgd_core.data.network import Network
from rgd_core.errors import InputError
from rgd_core.io.matpower.case_matrix import LARGEST, raise_faults
from rgd_core.io.matpower.checks import CheckedMatrices, checked_matrices
from rgd_core.io.matpower.columns import NUMBER
from rgd_core.io.matpower.costs import read_costs
from rgd_core.io.matpower.dc_lines import with_dc_lines
from rgd_core.io.matpower.flow import SlackRank, base_flow
from rgd_core.io.matpower.ratings import emergency_limits, normal_limits, rating_notes
from rgd_core.io.matpower.source import read_fields
from rgd_core.io.matpower.unused import unused_columns
from rgd_core.io.matpower.values import Matrix


def read_matpower(path: str | Path) -> Grid:
    """Read a MATPOWER case or a PSS/E file, in the terms of the DC model.

    A `.m` file is never run: the reader applies its assignments itself, and refuses any other
    statement.

    Parameters
    ----------
    path : str or Path
        A `.mat` file of version 5 to 7, or a `.raw` file of revision 32 to 35. A file with any
        other suffix is read as a `.m` file.

    Returns
    -------
    Grid
        What is in service, with its DC power flow at the file's own dispatch. Its notes say what
        was converted, approximated or left out.

    Raises
    ------
    InputError
        If the file cannot be read, or holds no sound case. Each line of the message names the
        file and one fault, by line or by row and column.

    See Also
    --------
    rgd.matpower_case : A whole case on such a grid.

    Examples
    --------
    >>> from pathlib import Path
    >>> from rgd_core.io.matpower import read_matpower
    >>> _ = Path("pair.m").write_text('''
    ... mpc.baseMVA = 100;
    ... mpc.bus = [1 3 0 0 0 0 1 1 0; 2 1 90 0 0 0 1 1 0];
    ... mpc.gen = [1 90 0 0 0 1 100 1 200 0];
    ... mpc.branch = [1 2 0 0.1 0 120 0 0 0 0 1];
    ... ''')
    >>> grid = read_matpower("pair.m")
    >>> grid.network.buses, grid.units.names
    (('1', '2'), ('g1',))
    >>> grid.base_flow.round(3).tolist()
    [90.0]
    """
    path = Path(path)
    fields, notes = read_fields(path)
    try:
        with np.errstate(all="ignore"):
            return with_dc_lines(_grid(path.stem, fields, notes), fields, path)
    except InputError as error:
        faults = str(error).splitlines()
        raise InputError("\n".join(f"{path}: {fault}" for fault in faults)) from None


def _grid(name: str, fields: Mapping[str, Matrix | None], source_notes: list[str]) -> Grid:
    matrices = checked_matrices(fields)
    bus = matrices.bus
    live = matrices.live
    bus_index = np.cumsum(live) - 1  # in the network, of each row of `bus`
    network = _network(matrices, bus_index)
    units, cost_notes = _units(matrices, bus_index)

    demand = bus["PD"][live]
    shunt = bus["GS"][live]
    output = np.bincount(units.bus, matrices.gen["PG"][matrices.running], len(demand))
    slack_rank = _slack_rank(bus["BUS_TYPE"][live], units.bus)
    angle = np.radians(bus["VA"][live]) * matrices.base_mva
    flow = base_flow(network, output - demand - shunt, slack_rank, angle)
    if not np.isfinite(flow).all():
        raise InputError("branch: the reactances differ too much in size for a power flow")

    notes = (
        "The power flow is DC: no losses, voltages or angle limits, and rateA is read as MW.",
        *source_notes,
        *_conversion_notes(matrices, network, slack_rank, fields.get("dcline")),
        *rating_notes(matrices, network),
        *unused_columns(matrices, network),
    )
    return Grid(
        name=name,
        network=network,
        units=units,
        demand=demand,
        shunt=shunt,
        base_flow=flow,
        isolated=int((~live).sum()),
        notes=notes,
        cost_notes=cost_notes,
    )


def _network(matrices: CheckedMatrices, bus_index: Ints) -> Network:
    branch = matrices.branch
    closed = matrices.closed
    tap = np.where(branch["TAP"] == 0, 1, branch["TAP"])
    return Network(
        buses=tuple(str(int(number)) for number in matrices.bus["BUS_I"][matrices.live]),
        lines=tuple(f"l{row + 1}" for row in np.flatnonzero(closed)),
        from_bus=bus_index[matrices.from_bus[closed]],
        to_bus=bus_index[matrices.to_bus[closed]],
        reactance=(branch["BR_X"] * tap)[closed],
        limit=normal_limits(matrices),
        shift=np.radians(branch["SHIFT"][closed]) * matrices.base_mva,
        emergency_limit=emergency_limits(matrices),
    )


def _units(matrices: CheckedMatrices, bus_index: Ints) -> tuple[Units, tuple[str, ...]]:
    """The generators in service, and the notes on their costs."""
    gen = matrices.gen
    rows = np.flatnonzero(matrices.running)
    p_min = np.where(gen["PMIN"] >= -LARGEST, gen["PMIN"], -np.inf)[rows]
    p_max = np.where(gen["PMAX"] <= LARGEST, gen["PMAX"], np.inf)[rows]
    if len(matrices.gencost):
        functions, cost, notes = read_costs(matrices.gencost, rows, p_min, p_max)
        raise_faults(matrices.gencost.faults)
    else:
        functions = ()
        cost = np.full(len(rows), np.nan)
        notes = ["The file has no generator costs."]
    names = tuple(f"g{row + 1}" for row in rows)
    bus = bus_index[matrices.gen_bus[rows]]
    return Units(names, bus, p_min, p_max, cost, functions), tuple(notes)


def _slack_rank(bus_type: Floats, generator_bus: Ints) -> Ints:
    """[B] As in MATPOWER, a reference or PV bus counts as one only if a generator runs there."""
    generating = np.isin(np.arange(len(bus_type)), generator_bus)
    rank = np.where(generating, SlackRank.GENERATING, SlackRank.OTHER)
    rank[generating & (bus_type == NUMBER["PV"])] = SlackRank.PV
    rank[generating & (bus_type == NUMBER["REF"])] = SlackRank.REFERENCE
    return rank


def _conversion_notes(
    matrices: CheckedMatrices, network: Network, slack_rank: Ints, dc_lines: Matrix | None
) -> Iterator[str]:
    """How many elements were left out, or are not taken quite as they stand."""
    tapped = ~np.isin(matrices.branch["TAP"][matrices.closed], (0, 1))
    shunts = matrices.bus["GS"][matrices.live] != 0
    islands = int(network.island.max()) + 1
    references = np.bincount(network.island, slack_rank == SlackRank.REFERENCE)
    counts = {
        "Isolated buses (type 4) left out, with their demand": (~matrices.live).sum(),
        "Generators out of service, left out": (~matrices.running).sum(),
        "Branches out of service, left out": (~matrices.closed).sum(),
        "Lines with a rating of 0, taken to have no limit": np.isinf(network.limit).sum(),
        "Transformers whose tap ratio scales their reactance": tapped.sum(),
        "Phase shifters, held at their angle": (network.shift != 0).sum(),
        "Lines with no reactance, whose ends share one angle": (network.reactance == 0).sum(),
        "Shunts, taken as fixed demand at nominal voltage": shunts.sum(),
        NO_DC_LINES: 0 if dc_lines is None else dc_lines.any(axis=1).sum(),
        "Islands, each of which balances alone": islands if islands > 1 else 0,
        "Islands with no generator at a reference bus, whose base flow uses another slack": (
            (references == 0).sum()
        ),
    }
    for what, count in counts.items():
        if count:
            yield f"{what}: {count}."
