"""A PyPSA network's components as arrays, with an account of each input that is not read."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rgd_core import limits
from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.errors import WARNING, InputError, some
from rgd_core.io.importers.pypsa.attributes import IDLE_COMPONENTS, IDLE_INPUTS
from rgd_core.io.importers.pypsa.loading import Snapshots

Mask = Bools | np.bool_  # [N] some of the elements, as NumPy's reductions are typed

_SIZES = {"Line": "s_nom", "Transformer": "s_nom", "Store": "e_nom"}  # the others have a p_nom
_MOST_ROWS = {"Bus": limits.BUSES, "Line": limits.LINES, "Generator": limits.GENERATORS}
_LISTED_NAMES = 5  # in a message


def components(network: Any, horizon: Snapshots, notes: list[str]) -> dict[str, "Component"]:
    """Every kind of component that this PyPSA has, by its name, but for the idle ones."""
    try:
        network.calculate_dependent_values()
    except ValueError as error:  # as for a line whose type is unknown
        raise InputError(f"PyPSA cannot work out its impedances: {error}") from None
    kinds = [part.name for part in network.components.values()]
    return {
        kind: Component(network, kind, horizon, notes)
        for kind in kinds
        if kind not in IDLE_COMPONENTS
    }


def scaled(size: Floats, share: Floats) -> Floats:
    """A size times a share per unit. As in PyPSA, no share of an infinite size is 0."""
    with np.errstate(invalid="ignore"):
        return np.where(share == 0, 0.0, size * share)


def distinct(names: Iterable[str], taken: Iterable[str], prefix: str) -> list[str]:
    """The names, with a prefix before each that is taken already."""
    known = set(taken)
    result = []
    for name in names:
        while name in known:
            name = f"{prefix} {name}"
        known.add(name)
        result.append(name)
    return result


class Component:
    """The N active elements of one kind, in T snapshots. It records what has been asked for."""

    def __init__(self, network: Any, kind: str, horizon: Snapshots, notes: list[str]) -> None:
        self.network = network
        self.kind = kind
        self.horizon = horizon
        self._notes = notes
        self._source = network.components[kind]
        self._read = {"name", "active"}
        table = self._source.static
        self.table: pd.DataFrame = table[table["active"]] if "active" in table else table
        self.names = [str(name) for name in self.table.index]
        periods = len(horizon.snapshots)
        most = min(_MOST_ROWS.get(kind, limits.LINES), limits.CELLS // periods)
        if len(self.names) > most:
            cause = f"in {periods:,} snapshots the limit is {most:,}"
            raise InputError(f"{kind}: has {len(self.names):,} rows, and {cause}")

    def text(self, key: str) -> list[str]:
        """[N] A column of names."""
        self._read.add(key)
        return [str(value) for value in self.table[key]]

    def bus(self, key: str, buses: Sequence[str]) -> Ints:
        """[N] The index of each element's bus."""
        index = pd.Index(buses).get_indexer(pd.Index(self.text(key)))
        if (index < 0).any():
            self.refuse(index < 0, f"{key} '{self.text(key)[index.argmin()]}' is no bus")
        return index

    def series(self, key: str, default: float = np.nan, infinite: bool = False) -> Floats:
        """[T, N] An attribute, with a default for a PyPSA that does not have it.

        It is NaN only if PyPSA's default is, and infinite only if it may be.
        """
        self._read.add(key)
        if key in self._source.defaults.index:
            default = float(self._source.defaults.loc[key, "default"])
        values = self._values(key, self.horizon.snapshots, default)
        if not np.isnan(default):
            self.warn(np.isnan(values).any(axis=0), f"{key} has NaN, which is taken as {default:g}")
            values = np.where(np.isnan(values), default, values)
        huge = np.abs(values) > limits.MAGNITUDE
        if infinite:
            return np.where(huge, np.copysign(np.inf, values), values)
        self.refuse(huge.any(axis=0), f"{key} must be a number within ±{limits.MAGNITUDE:g}")
        return values

    def constant(
        self,
        key: str,
        default: float = np.nan,
        take: str = "mean",
        infinite: bool = False,
        matters: Bools | bool = True,
    ) -> Floats:
        """[N] An attribute that the model holds at one value: the `mean`, `min` or `max`.

        If it varies, that is warned of for the elements to which it `matters`.
        """
        values = self.series(key, default, infinite)
        varies = ~_same(values, values[0]).all(axis=0)
        if not varies.any():
            first: Floats = values[0]
            return first
        self.warn(varies & matters, f"{key} varies, and is held at its {take}")
        return np.where(varies, pd.DataFrame(values).agg(take), values[0])

    def has_series(self, key: str) -> Bools:
        """[N] The elements that give an attribute by snapshot."""
        return self.table.index.isin(self._source.dynamic[key].columns)

    def results(self, key: str) -> Floats:
        """[solved snapshots, N] An output of PyPSA's, in the snapshots before period 1."""
        default = float(self._source.defaults.loc[key, "default"])  # which a file leaves out
        return self._values(key, self.horizon.solved, default)

    @property
    def size_key(self) -> str:
        """The name of its nominal power or energy."""
        return _SIZES.get(self.kind, "p_nom")

    def size(self) -> Floats:
        """[N] The nominal power or energy. One that PyPSA may extend is held."""
        key = self.size_key
        extendable = self.constant(f"{key}_extendable") > 0
        size = self.constant(key, infinite=True)
        is_set = ~np.isnan(self.constant(f"{key}_set"))
        optimum = f"{key}_opt" if self.network.is_solved else key
        text = f"{key}_extendable and the capital costs are left out, and {key} is held at"
        for held, source in ((extendable & ~is_set, optimum), (extendable & is_set, f"{key}_set")):
            self.warn(held, f"{text} {source}")
            size = np.where(held, self.constant(source, infinite=True), size)
        self.warn(~extendable & is_set, f"{key}_set is left out")
        self.refuse(size < 0, f"{key} must not be negative")
        return size

    def warn(self, which: Mask, text: str) -> None:
        """Name the elements to which something applies that may change the answer."""
        self.note(which, text, WARNING)

    def note(self, which: Mask, text: str, prefix: str = "") -> None:
        """Name the elements to which something applies."""
        if which.any():
            self._notes.append(f"{prefix}{self.kind}: {text}: {self._named(which)}.")

    def refuse(self, which: Mask, text: str) -> None:
        """Raise for what cannot be modelled."""
        if which.any():
            raise InputError(f"{self.kind} {self._named(which)}: {text}")

    def warn_of_the_rest(self) -> None:
        """Every input that is neither read nor idle, and that differs from its default."""
        idle = IDLE_INPUTS.get(self.kind, {})
        for key, differs in self._unread(self._read | idle.keys()):
            self.warn(differs, f"{key} is left out")
        for key, curves in getattr(self._source, "piecewise", {}).items():
            if curves.size and key not in idle:
                curved = self.table.index.isin(curves.columns.get_level_values(0))
                self.warn(curved, f"the piecewise curve of {key} is left out")

    def _unread(self, known: set[str]) -> Iterator[tuple[str, Mask]]:
        """Each input that is not `known`, with the elements at which it is not its default."""
        if not self.names:
            return
        defaults = self._source.defaults
        inputs = defaults[defaults["status"].str.strip() != "Output"]
        for key, about in inputs.iterrows():
            if key in known:
                continue
            if about["typ"] in (float, int, bool):
                default = float(about["default"])
                values = self._values(key, self.horizon.snapshots, default)
                yield key, ~_same(values, default).all(axis=0)
            elif key in self.table:
                given = self.table[key]
                yield key, (given.notna() & (given != about["default"])).to_numpy(bool)

    def _values(self, key: str, snapshots: Any, default: float) -> Floats:
        """[len(snapshots), N] An element's series where it has one, and else its static value."""
        varying = self._source.dynamic.get(key)
        values = np.full((len(snapshots), len(self.names)), default)
        try:
            if key in self.table:
                values[:] = self.table[key].to_numpy(float)
            if varying is not None and len(varying.columns):
                listed = self.table.index.intersection(varying.columns)
                values[:, self.table.index.get_indexer(listed)] = varying[listed].reindex(snapshots)
        except (TypeError, ValueError) as error:
            raise InputError(f"{self.kind}: {key} is not a number ({error})") from None
        return values

    def _named(self, which: Mask) -> str:
        return some([self.names[k] for k in np.flatnonzero(which)], _LISTED_NAMES)


def _same(values: Floats, other: Floats | float) -> Bools:
    same: Bools = (values == other) | (np.isnan(values) & np.isnan(other))
    return same
