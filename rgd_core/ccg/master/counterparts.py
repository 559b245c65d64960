"""Robust counterparts of the cuts over Φ_t: columns R ≥ Σ_i (|a_i| h_i − λ_i) |φ_i|.

The half-widths h are variables, so these rows follow the set as it moves with τ. They are the
paper's mapping. Each starts with one row for each vertex that has violated it. One that keeps
being violated is completed by LP duality, with R ≥ Γ_S w + reach · Σ v_i, where
w + v_i ≥ |a_i| h_i − λ_i and w, v ≥ 0.
"""

from dataclasses import dataclass, field

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.master.base import Master
from rgd_core.lp.model import Terms

AGENTS_PER_VERTEX = 12  # completion takes a row an agent, so with many agents it waits longer


@dataclass(eq=False)
class Counterpart:
    """One dual's counterpart, shared by the periods whose half-widths are alike."""

    column: int
    feature: Ints  # [I] of h_i
    slope: Floats  # [I] a_i times the factor of h_i
    vertices: dict[bytes, int] = field(default_factory=dict)  # rows, by the bytes of |φ|
    complete: Ints | None = None  # [I] rows w + v_i ≥ |a_i| h_i − λ_i

    @property
    def latest(self) -> Floats:
        """[I] The |φ| of the newest vertex, or zeros if there is none."""
        return np.frombuffer(next(reversed(self.vertices), bytes(8 * len(self.slope))))

    def usage(self, duals: Floats) -> Floats:
        """[I] The |φ| that a solution's duals put on this counterpart, times its cuts' weight."""
        usage = np.zeros(len(self.slope))
        for vertex, row in self.vertices.items():
            usage -= duals[row] * np.frombuffer(vertex)
        return usage if self.complete is None else usage - duals[self.complete]


class Counterparts:
    """The counterparts of one master."""

    def __init__(self, master: Master) -> None:
        self._master = master
        self._counterparts: dict[tuple[int, int], Counterpart] = {}  # by dual and kind of period
        lp, above = master.problem.lp, master.curves.above
        marks = np.hstack([above.feature[..., 0], above.factor[..., 0], lp.can_flex])
        kinds: dict[bytes, int] = {}
        self._kind = [kinds.setdefault(mark.tobytes(), len(kinds)) for mark in marks]

    def extend(
        self, dual: Ints, period: Ints, size: Floats | None, price: Ints | None
    ) -> tuple[list[Counterpart], bool]:
        """The counterparts of some cuts, to hold at vertices `size` [P, I], or everywhere.

        Also says whether that took new rows. `price` holds the columns of λ, if it applies.
        """
        counterparts = self._find(dual, period)
        patience = len(self._master.curves.domain) // AGENTS_PER_VERTEX
        by_vertex, in_full = [], []
        for counterpart, k in {
            counterpart: k for k, counterpart in enumerate(counterparts)
        }.items():
            if counterpart.complete is not None:
                continue
            if size is not None and size[k].tobytes() in counterpart.vertices:
                continue
            if size is None or len(counterpart.vertices) >= patience:
                in_full.append(counterpart)
            else:
                by_vertex.append((counterpart, size[k]))
        if in_full:
            self._complete(in_full, price)
        if by_vertex:
            self._add_vertices(
                [pair[0] for pair in by_vertex], np.array([pair[1] for pair in by_vertex]), price
            )
        return counterparts, bool(in_full or by_vertex)

    def _find(self, dual: Ints, period: Ints) -> list[Counterpart]:
        master = self._master
        keys = [(k, self._kind[t]) for k, t in zip(dual.tolist(), period.tolist(), strict=True)]
        if fresh := {key: place for place, key in enumerate(keys) if key not in self._counterparts}:
            at = list(fresh.values())
            slope = master.duals.by_power(dual[at], period[at])
            feature, factor = master.half_widths(period[at], slope)
            columns = master.model.add_columns(len(at)).tolist()
            self._counterparts.update(
                zip(fresh, map(Counterpart, columns, feature, slope * factor), strict=True)
            )
        return [self._counterparts[key] for key in keys]

    def _gains(
        self, counterparts: list[Counterpart], size: Floats | float, price: Ints | None
    ) -> list[Terms]:
        """[P, I] The terms of (|a_i| h_i − λ_i) · size."""
        feature = np.array([counterpart.feature for counterpart in counterparts])
        width = self._master.hull.features[np.arange(feature.shape[1]), feature]
        terms: list[Terms] = [
            (width, np.abs([counterpart.slope for counterpart in counterparts]) * size)
        ]
        return terms if price is None else [*terms, (np.broadcast_to(price, width.shape), -size)]

    def _add_vertices(
        self, counterparts: list[Counterpart], size: Floats, price: Ints | None
    ) -> None:
        own = (np.array([counterpart.column for counterpart in counterparts]), -1.0)
        rows = self._master.model.add_rows(
            len(counterparts), own, *self._gains(counterparts, size, price), upper=0.0
        )
        for counterpart, vertex, row in zip(counterparts, size, rows.tolist(), strict=True):
            counterpart.vertices[vertex.tobytes()] = row

    def _complete(self, counterparts: list[Counterpart], price: Ints | None) -> None:
        model, budgets = self._master.model, self._master.problem.budgets
        shape = len(counterparts), len(counterparts[0].slope)
        w, v = model.add_columns(shape[0]), model.add_columns(shape)
        own = (np.array([counterpart.column for counterpart in counterparts]), -1.0)
        model.add_rows(shape[0], own, (w, budgets.space), (v, budgets.reach), upper=0.0)
        split = (v, -1.0), (np.broadcast_to(w[:, None], shape), -1.0)
        rows = model.add_rows(shape, *split, *self._gains(counterparts, 1.0, price), upper=0.0)
        for counterpart, own_rows in zip(counterparts, rows, strict=True):
            counterpart.complete = own_rows
