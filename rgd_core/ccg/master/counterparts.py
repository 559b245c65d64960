"""Robust counterparts of the cuts over Φ_t: columns R ≥ Σ_i (|a_i| h_i − λ_i) |φ_i|.

The half-widths h are variables, so these rows follow the set as it moves with τ. They are the
paper's mapping. Each starts with one row for each vertex that has violated it. One that keeps
being violated is completed by LP duality, with R ≥ Γ_S w + reach · Σ v_i, where
w + v_i ≥ |a_i| h_i − λ_i and w, v ≥ 0. A price μ on |φ| beyond the remainder f takes a second such
row for each agent, at |φ| = f.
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
    priced: bool  # that of a ray is not
    vertices: dict[bytes, int] = field(default_factory=dict)  # rows, by the bytes of |φ|
    split: Ints | None = None  # once it is complete: the columns w and v
    total: int = -1  # and the row that sums them
    levels: list[tuple[float, Ints]] = field(default_factory=list)  # rows [I], at |φ| / reach

    @property
    def latest(self) -> Floats:
        """[I] The |φ| of the newest vertex, or zeros if there is none."""
        return np.frombuffer(next(reversed(self.vertices), bytes(8 * len(self.slope))))

    @property
    def rows(self) -> list[int]:
        """All of its rows."""
        complete = [self.total] * bool(self.levels)
        return [*self.vertices.values(), *complete, *(k for _, rows in self.levels for k in rows)]

    def usage(self, duals: Floats) -> Floats:
        """[I] The |φ| that a solution's duals put on this counterpart, times its cuts' weight."""
        usage = np.zeros(len(self.slope))
        for vertex, row in self.vertices.items():
            usage -= duals[row] * np.frombuffer(vertex)
        for level, rows in self.levels:
            usage -= level * duals[rows]
        return usage


class Counterparts:
    """The counterparts of one master."""

    def __init__(self, master: Master) -> None:
        self._master = master
        self._counterparts: dict[tuple[int, int], Counterpart] = {}  # by dual and kind of period
        lp, above = master.problem.lp, master.curves.intervals.above
        marks = np.hstack([above.feature[..., 0], above.factor[..., 0], lp.columns.droppable])
        kinds: dict[bytes, int] = {}
        self._kind = [kinds.setdefault(mark.tobytes(), len(kinds)) for mark in marks]
        self.price: Ints | None = None  # [2, I] the columns of λ and μ, in a master that has them
        self.rounded = False  # whether μ is in use

    def extend(
        self, dual: Ints, period: Ints, size: Floats | None
    ) -> tuple[list[Counterpart], bool]:
        """The counterparts of some cuts, to hold at vertices `size` [P, I], or everywhere.

        Also says whether that took new rows.
        """
        found = self._find(dual, period)
        patience = self._master.first_stage.agents // AGENTS_PER_VERTEX
        by_vertex, in_full = {}, []
        for one, k in {one: k for k, one in enumerate(found)}.items():
            if one.levels or (size is not None and size[k].tobytes() in one.vertices):
                continue
            if size is None or len(one.vertices) >= patience:
                in_full.append(one)
            else:
                by_vertex[one] = size[k]
        if in_full:
            self._complete(in_full)
        if by_vertex:
            self._add_vertices(list(by_vertex), np.array(list(by_vertex.values())))
        return found, bool(in_full or by_vertex)

    def round_budget(self) -> None:
        """Make the complete counterparts hold at any μ."""
        self.rounded = True
        self._add_remainder([one for one in self._counterparts.values() if one.levels])

    def keep(self, used: set[Counterpart]) -> tuple[list[int], list[int]]:
        """Forget the others, and return their rows and columns."""
        gone = [one for one in self._counterparts.values() if one not in used]
        self._counterparts = {key: one for key, one in self._counterparts.items() if one in used}
        split = [k for one in gone if one.split is not None for k in one.split.tolist()]
        return [row for one in gone for row in one.rows], [*(one.column for one in gone), *split]

    def _find(self, dual: Ints, period: Ints) -> list[Counterpart]:
        master = self._master
        keys = [(k, self._kind[t]) for k, t in zip(dual.tolist(), period.tolist(), strict=True)]
        if fresh := {key: place for place, key in enumerate(keys) if key not in self._counterparts}:
            at = list(fresh.values())
            slope = master.duals.cuts.by_power(period[at], dual[at])
            feature, factor = master.half_widths(period[at], slope)
            columns, priced = master.model.add_columns(len(at)), ~master.duals.cuts.is_ray[dual[at]]
            made = map(Counterpart, columns.tolist(), feature, slope * factor, priced.tolist())
            self._counterparts.update(zip(fresh, made, strict=True))
        return [self._counterparts[key] for key in keys]

    def _gains(self, some: list[Counterpart], size: Floats | float, unit: float) -> list[Terms]:
        """[P, I] The terms of (|a_i| h_i − λ_i) · size − μ_i · (size − f)⁺, divided by a unit."""
        width = self._master.hull.features.ravel()[np.array([one.feature for one in some])]
        terms: list[Terms] = [(width, np.abs([one.slope for one in some]) * size / unit)]
        if self.price is not None:
            priced = np.array([[one.priced] for one in some]) / unit
            excess = np.maximum(size - self._master.problem.budgets.remainder, 0.0)
            terms += [(self.price[:1], -priced * size), (self.price[1:], -priced * excess)]
        return terms

    def _add_vertices(self, some: list[Counterpart], size: Floats) -> None:
        own = (np.array([one.column for one in some]), -1.0)
        rows = self._master.model.add_rows(len(some), own, *self._gains(some, size, 1), upper=0.0)
        for one, vertex, row in zip(some, size, rows.tolist(), strict=True):
            one.vertices[vertex.tobytes()] = row

    def _complete(self, some: list[Counterpart]) -> None:
        model, budgets = self._master.model, self._master.problem.budgets
        split = model.add_columns((len(some), 1 + len(some[0].slope)))
        own = (np.array([one.column for one in some]), -1.0)
        terms = own, (split[:, 0], budgets.space), (split[:, 1:], budgets.reach)
        totals = model.add_rows(len(some), *terms, upper=0.0).tolist()
        for one, columns, total in zip(some, split, totals, strict=True):
            one.split, one.total = columns, total
        self._add_level(some, 1.0)
        if self.rounded:
            self._add_remainder(some)

    def _add_remainder(self, some: list[Counterpart]) -> None:
        budgets = self._master.problem.budgets
        if priced := [one for one in some if one.priced]:
            self._add_level(priced, budgets.remainder / budgets.reach)

    def _add_level(self, some: list[Counterpart], level: float) -> None:
        """Rows v_i ≥ (the gain at |φ| = level · reach) / reach − level · w."""
        reach, split = (
            self._master.problem.budgets.reach or 1.0,
            np.array([one.split for one in some]),
        )
        v, w = split[:, 1:], np.broadcast_to(split[:, :1], split[:, 1:].shape)
        gains = self._gains(some, level * reach, reach)
        rows = self._master.model.add_rows(v.shape, (v, -1.0), (w, -level), *gains, upper=0.0)
        for one, own in zip(some, rows, strict=True):
            one.levels.append((level, own))
