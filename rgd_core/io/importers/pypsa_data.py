"""A PyPSA network's components as arrays, with an account of each attribute that is not used."""

import logging
import warnings
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rgd_core import limits
from rgd_core.arrays import Bools, Floats
from rgd_core.errors import WARNING, InputError, optional_module, some

# Inputs that no dispatch depends on, or that PyPSA has worked into the per-unit impedances.
_HARMLESS = (
    "name type carrier control q_set weight length terrain_factor num_parallel build_year lifetime "
    "capital_cost overnight_cost discount_rate fom_cost x r g b model tap_ratio tap_side "
    "tap_position v_ang_min"
)
_SIZES = {"Line": "s_nom", "Transformer": "s_nom", "Store": "e_nom"}
_MOST = {"Bus": limits.BUSES, "Line": limits.LINES, "Generator": limits.GENERATORS}


def load_network(source: Any, name: str) -> Any:
    """A copy of a network, or the one in a netCDF file or a folder of CSV files."""
    pypsa = optional_module("pypsa", "pypsa", name)
    if isinstance(source, pypsa.Network):
        return _copy(source)
    if not isinstance(source, str | Path):
        raise InputError(f"{name}: expected a pypsa.Network or a path, not {type(source).__name__}")
    path = Path(source)
    if not ((path / "buses.csv").is_file() or (path.is_file() and path.suffix.lower() == ".nc")):
        raise InputError(f"{name}: is neither a .nc file nor a folder with PyPSA's buses.csv")
    for file in path.glob("*.csv") if path.is_dir() else [path]:
        if file.stat().st_size > limits.FILE_BYTES:
            raise InputError(f"{file}: is larger than the limit of {limits.FILE_BYTES >> 20} MiB")
    logger = logging.getLogger("pypsa")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            _check_size(path, name)
            # Else PyPSA asks the internet for its latest version.
            with pypsa.option_context("general.allow_network_requests", False):
                return pypsa.Network(path)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # PyPSA lets every kind of error out of a damaged file
        cause = f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"
        raise InputError(f"{name}: PyPSA cannot read it ({cause})") from None
    finally:
        logger.setLevel(level)


def _copy(network: Any) -> Any:
    """Reading adds columns to a network. A solver's model cannot be copied, and is left out."""
    return deepcopy(network, {id(model): None} if (model := vars(network).get("_model")) else {})


def _check_size(path: Path, name: str) -> None:
    """A small netCDF file can unpack to any size."""
    if path.is_file():
        with optional_module("netCDF4", "pypsa", name).Dataset(path) as file:
            if sum(variable.size for variable in file.variables.values()) > limits.CELLS:
                raise InputError(f"{name}: holds more than the limit of {limits.CELLS:,} values")


@dataclass
class Component:
    """The N active elements of one kind, in T snapshots. It records what has been asked for."""

    network: Any
    kind: str
    snapshots: Any
    notes: list[str]
    _read: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._own = self.network.components[self.kind]
        table = self._own.static
        self.table: pd.DataFrame = table[table["active"]] if "active" in table else table
        self.names: list[str] = [str(name) for name in self.table.index]
        most = min(_MOST.get(self.kind, limits.LINES), limits.CELLS // len(self.snapshots))
        if len(self.names) > most:
            cause = f"in {len(self.snapshots):,} snapshots the limit is {most:,}"
            raise InputError(f"{self.kind}: has {len(self.names):,} rows, and {cause}")

    def text(self, key: str) -> list[str]:
        """[N] A column of names."""
        self._read.add(key)
        return [str(value) for value in self.table[key]]

    def series(self, key: str, default: float = np.nan) -> Floats:
        """[T, N] An attribute, with a default for a PyPSA that does not have it."""
        self._read.add(key)
        static = self.table.get(key, pd.Series(default, self.table.index)).to_numpy(float)
        values, varying = np.tile(static, (len(self.snapshots), 1)), self._own.dynamic.get(key)
        if varying is not None and len(own := self.table.index.intersection(varying.columns)):
            values[:, self.table.index.get_indexer(own)] = varying.loc[self.snapshots, own]
        return values

    def constant(self, key: str, default: float = np.nan, take: str = "mean") -> Floats:
        """[N] An attribute that the model holds at one value: the `mean`, `min` or `max`."""
        values = pd.DataFrame(self.series(key, default))
        varies = (values.nunique(dropna=False) > 1).to_numpy()
        self.warn(varies, f"{key} varies, and is held at its {take}")
        return np.where(varies, values.agg(take), values.iloc[0])

    def size(self) -> Floats:
        """[N] The nominal power or energy. One that PyPSA may extend is held."""
        key = _SIZES.get(self.kind, "p_nom")
        self._read.update(f"{key}_{suffix}" for suffix in ("min", "max", "mod", "set"))
        free, given = self.constant(f"{key}_extendable") > 0, self.constant(key)
        taken = f"{key}_opt" if self.network.is_solved else key
        self.warn(free, f"{key} is extendable, and is held at {taken}")
        return np.where(free, self.constant(taken), given)

    def warn(self, some_of: Bools, text: str) -> None:
        """Name the elements to which something applies that may change the answer."""
        if some_of.any():
            self.notes.append(f"{WARNING}{self.kind}: {text}: {self._named(some_of)}.")

    def refuse(self, some_of: Bools, text: str) -> None:
        """Raise for what cannot be modelled."""
        if some_of.any():
            raise InputError(f"{self.kind} {self._named(some_of)}: {text}")

    def warn_of_the_rest(self) -> None:
        """Every input that was not asked for, and that differs from its default."""
        for key, differs in self._unread():
            self.warn(differs, f"{key} is left out")
        for key, curves in getattr(self._own, "piecewise", {}).items():
            names = list(curves.columns.get_level_values(0)) if curves.size else []
            self.warn(self.table.index.isin(names), f"the piecewise curve of {key} is left out")

    def _unread(self) -> Iterator[tuple[str, Bools]]:
        known = {"active", *self._read, *_HARMLESS.split()}
        for key, about in self._own.defaults.iterrows() if self.names else ():
            if key not in known and about["status"].startswith("Input") and about["typ"] is not str:
                values, default = self.series(key), float(about["default"])
                same = (values == default) | (np.isnan(values) & np.isnan(default))
                yield key, ~same.all(axis=0)

    def _named(self, some_of: Bools) -> str:
        return some([self.names[k] for k in np.flatnonzero(some_of)], 5)
