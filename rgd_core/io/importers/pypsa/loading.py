"""A PyPSA network from memory or from its files, and the snapshots that are taken of it."""

from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rgd_core import limits
from rgd_core.data.case import HOURS_ROUNDING
from rgd_core.errors import WARNING, InputError, optional_module
from rgd_core.io.importers.libraries import quietly_calling


def load_network(source: Any, name: str) -> Any:
    """A copy of a network, or the one in a netCDF file or a folder of CSV files."""
    pypsa = optional_module("pypsa", "pypsa", name)
    if isinstance(source, pypsa.Network):
        return _copy(source)
    if not isinstance(source, str | Path):
        raise InputError(f"{name}: expected a pypsa.Network or a path, not {type(source).__name__}")
    path = Path(source)
    if (path / "buses.csv").is_file():
        files = list(path.glob("*.csv"))
    elif path.is_file() and path.suffix.lower() == ".nc":
        files = [path]
    else:
        raise InputError(f"{name}: is neither a .nc file nor a folder with PyPSA's buses.csv")
    for file in files:
        if file.stat().st_size > limits.FILE_BYTES:
            raise InputError(f"{file}: is larger than the limit of {limits.FILE_BYTES >> 20} MiB")
    with quietly_calling("pypsa", f"{name}: PyPSA cannot read it"):
        _check_size(path, name)
        # Else PyPSA asks the internet for its latest version.
        with pypsa.option_context("general.allow_network_requests", False):
            return pypsa.Network(path)


def _copy(network: Any) -> Any:
    """Reading adds columns to a network. A solver's model cannot be copied, and is left out."""
    model = getattr(network, "_model", None)
    already_copied: dict[int, Any] = {id(model): None} if model else {}
    return deepcopy(network, already_copied)


def _check_size(path: Path, name: str) -> None:
    """A small netCDF file can unpack to any size."""
    if path.is_file():
        with optional_module("netCDF4", "pypsa", name).Dataset(path) as file:
            if sum(variable.size for variable in file.variables.values()) > limits.CELLS:
                raise InputError(f"{name}: holds more than the limit of {limits.CELLS:,} values")


@dataclass(frozen=True)
class Snapshots:
    """The T snapshots that become periods."""

    snapshots: Any  # as PyPSA's index
    hours: float  # of each
    solved: Any  # all before them, if PyPSA has results for the last of those


def horizon(network: Any, first: int, periods: int | None, notes: list[str]) -> Snapshots:
    """So many snapshots from the `first`, which counts from 1. Adds to the notes."""
    if network.snapshots.nlevels > 1 or getattr(network, "has_scenarios", False):
        raise InputError("has investment periods or scenarios; give a network with one of them")
    total = len(network.snapshots)
    remaining = total - first + 1
    count = remaining if periods is None else periods
    if not (first >= 1 and 1 <= count <= min(remaining, limits.PERIODS)):
        cause = f"it has {total:,}, and a case may have {limits.PERIODS:,} periods"
        raise InputError(f"{count:,} snapshots from number {first:,} cannot be taken: {cause}")
    snapshots = network.snapshots[first - 1 : first - 1 + count]
    notes.append(start_note(snapshots[0]))
    hours = _hours(network.snapshot_weightings.loc[snapshots], notes)
    return Snapshots(snapshots, hours, _solved(network, network.snapshots[: first - 1], notes))


def start_note(snapshot: object) -> str:
    """How a case records its first snapshot."""
    return f"Period 1 is the snapshot {snapshot}."


def _hours(weightings: pd.DataFrame, notes: list[str]) -> float:
    """The length of a period."""
    hours = float(weightings["objective"].iloc[0])
    if not limits.SHORTEST_PERIOD * (1 - HOURS_ROUNDING) <= 60 * hours < limits.MAGNITUDE:
        cause = f"a period lasts at least {limits.SHORTEST_PERIOD} minutes"
        raise InputError(f"snapshot_weightings: the objective's is {hours:g} h, but {cause}")
    if (weightings["objective"] != hours).any():
        raise InputError("snapshot_weightings: the objective's differ, but periods have one length")
    for key in weightings.columns[(weightings != hours).any()]:
        notes.append(f"{WARNING}The snapshot_weightings of {key} are taken as the objective's.")
    if isinstance(weightings.index, pd.DatetimeIndex):
        steps = (weightings.index[1:] - weightings.index[:-1]) / pd.Timedelta(hours=1)
        if not np.allclose(steps, hours):
            text = f"A period is {hours:g} h, the snapshots' weighting, but that is not their step."
            notes.append(f"{WARNING}{text}")
    return hours


def _solved(network: Any, earlier: Any, notes: list[str]) -> Any:
    """The `earlier` snapshots if the last of them is solved, and else none."""
    if not len(earlier):
        return earlier
    # PyPSA fills the results of an unsolved snapshot with zeros. A solved one has power or no load.
    tables = [
        network.components[kind].dynamic["p"] for kind in ("Generator", "StorageUnit", "Store")
    ]
    tables.append(network.components["Generator"].dynamic["status"])
    results = pd.concat(tables, axis=1).reindex(network.snapshots).fillna(0.0)
    has_results = bool(results.any(axis=None))
    active = network.components["Load"].static["active"]
    demand = network.get_switchable_as_dense("Load", "p_set", earlier[-1:]).loc[:, active]
    if results.loc[earlier[-1:]].any(axis=None) or (has_results and not demand.any(axis=None)):
        notes.append(f"The state before period 1 is PyPSA's result for the snapshot {earlier[-1]}.")
        return earlier
    note = (
        f"The snapshot {earlier[-1]} is not solved, so up_time_before, down_time_before, p_init, "
        "state_of_charge_initial and e_initial give the state before period 1."
    )
    notes.append(WARNING + note if has_results else note)
    return earlier[:0]
