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
from rgd_core.ccg.master.lp import MasterLP
from rgd_core.lp.model import Terms

AGENTS_PER_VERTEX = 12  # completion takes a row an agent, so with many agents it waits longer


@dataclass(frozen=True, eq=False)
class PriceColumns:
    """The columns [I] of a `Price`."""

    use: Ints  # λ
    excess: Ints  # μ


@dataclass(eq=False)
class Completion:
    """The dual LP that makes a counterpart hold on all of Φ_t."""

    w: int  # column
    v: Ints  # [I] columns
    total: int  # the row that sums them
    levels: dict[float, Ints] = field(default_factory=dict)  # rows [I], by |φ| / reach


@dataclass(eq=False)
class Counterpart:
    """One dual's counterpart, shared by the periods whose half-widths are alike."""

    column: int
    feature: Ints  # [I] of h_i
    slope: Floats  # [I] a_i times the factor of h_i
    priced: bool  # that of a ray is not
    vertices: dict[bytes, int] = field(default_factory=dict)  # rows, by the bytes of |φ|
    completion: Completion | None = None

    @property
    def latest(self) -> Floats:
        """[I] The |φ| of the newest vertex, or zeros if there is none."""
        if not self.vertices:
            return np.zeros(len(self.slope))
        return np.frombuffer(next(reversed(self.vertices)))

    @property
    def rows(self) -> list[int]:
        """All of its rows."""
        rows = list(self.vertices.values())
        if self.completion:
            rows.append(self.completion.total)
            for at_level in self.completion.levels.values():
                rows += at_level.tolist()
        return rows

    @property
    def columns(self) -> list[int]:
        """All of its columns."""
        if self.completion is None:
            return [self.column]
        return [self.column, self.completion.w, *self.completion.v.tolist()]

    def usage(self, duals: Floats) -> Floats:
        """[I] The |φ| that a solution's duals put on this counterpart, times its cuts' weight."""
        usage = np.zeros(len(self.slope))
        for vertex, row in self.vertices.items():
            usage -= duals[row] * np.frombuffer(vertex)
        if self.completion:
            for level, rows in self.completion.levels.items():
                usage -= level * duals[rows]
        return usage


class Counterparts:
    """The counterparts of one master."""

    def __init__(self, master: MasterLP) -> None:
        self._master = master
        self._budgets = master.problem.budgets
        self._counterparts: dict[tuple[int, int], Counterpart] = {}  # by dual and kind of period
        above = master.intervals.above
        droppable = master.lp.columns.droppable
        marks = np.hstack([above.feature[..., 0], above.factor[..., 0], droppable])
        kinds: dict[bytes, int] = {}
        self._kind = [kinds.setdefault(mark.tobytes(), len(kinds)) for mark in marks]
        self._most_vertices = len(master.problem.case.agents.names) // AGENTS_PER_VERTEX
        self.price: PriceColumns | None = None  # in a master that prices the temporal budget
        self.rounded = False  # whether μ is in use

    def extend(
        self, dual: Ints, period: Ints, size: Floats | None
    ) -> tuple[list[Counterpart], bool]:
        """The counterparts of some cuts, to hold at vertices `size` [P, I], or everywhere.

        Also says whether that took new rows.
        """
        counterparts = self._find(dual, period)
        last_place = {counterpart: place for place, counterpart in enumerate(counterparts)}
        to_complete = []
        new_vertices = {}
        for counterpart, place in last_place.items():
            vertex = None if size is None else size[place]
            is_known = vertex is not None and vertex.tobytes() in counterpart.vertices
            if counterpart.completion or is_known:
                continue
            if vertex is None or len(counterpart.vertices) >= self._most_vertices:
                to_complete.append(counterpart)
            else:
                new_vertices[counterpart] = vertex
        if to_complete:
            self._complete(to_complete)
        if new_vertices:
            self._add_vertices(list(new_vertices), np.array(list(new_vertices.values())))
        return counterparts, bool(to_complete or new_vertices)

    def round_budget(self) -> None:
        """Make the complete counterparts hold at any μ."""
        self.rounded = True
        self._add_remainder([one for one in self._counterparts.values() if one.completion])

    def keep(self, used: set[Counterpart]) -> list[Counterpart]:
        """Forget the others, and return them."""
        unused = [one for one in self._counterparts.values() if one not in used]
        self._counterparts = {key: one for key, one in self._counterparts.items() if one in used}
        return unused

    def _find(self, dual: Ints, period: Ints) -> list[Counterpart]:
        """Each cut's counterpart. A new one has a column, and no rows yet."""
        master = self._master
        keys = [(k, self._kind[t]) for k, t in zip(dual.tolist(), period.tolist(), strict=True)]
        new = {key: place for place, key in enumerate(keys) if key not in self._counterparts}
        if new:
            places = list(new.values())
            slope = master.duals.cuts.by_power(period[places], dual[places])
            feature, factor = master.intervals.half_widths(period[places], slope)
            columns = master.model.add_columns(len(places))
            priced = ~master.duals.cuts.is_ray[dual[places]]
            made = map(Counterpart, columns.tolist(), feature, slope * factor, priced.tolist())
            self._counterparts.update(zip(new, made, strict=True))
        return [self._counterparts[key] for key in keys]

    def _gains(self, some: list[Counterpart], size: Floats | float, unit: float) -> list[Terms]:
        """[P, I] The terms of (|a_i| h_i − λ_i) · size − μ_i · (size − f)⁺, divided by a unit."""
        width = self._master.hull.features.ravel()[np.array([one.feature for one in some])]
        terms: list[Terms] = [(width, np.abs([one.slope for one in some]) * size / unit)]
        if self.price:
            priced = np.array([[one.priced] for one in some]) / unit
            excess = np.maximum(size - self._budgets.remainder, 0.0)
            terms.append((self.price.use[None], -priced * size))
            terms.append((self.price.excess[None], -priced * excess))
        return terms

    def _add_vertices(self, some: list[Counterpart], size: Floats) -> None:
        columns = np.array([one.column for one in some])
        gains = self._gains(some, size, 1)
        rows = self._master.model.add_rows(len(some), (columns, -1.0), *gains, upper=0.0)
        for counterpart, vertex, row in zip(some, size, rows.tolist(), strict=True):
            counterpart.vertices[vertex.tobytes()] = row

    def _complete(self, some: list[Counterpart]) -> None:
        model = self._master.model
        duals = model.add_columns((len(some), 1 + len(some[0].slope)))
        w, v = duals[:, 0], duals[:, 1:]
        totals = model.add_rows(
            len(some),
            (np.array([one.column for one in some]), -1.0),
            (w, self._budgets.space),
            (v, self._budgets.reach),
            upper=0.0,
        )
        for place, counterpart in enumerate(some):
            counterpart.completion = Completion(int(w[place]), v[place], int(totals[place]))
        self._add_level(some, 1.0)
        if self.rounded:
            self._add_remainder(some)

    def _add_remainder(self, some: list[Counterpart]) -> None:
        if priced := [one for one in some if one.priced]:
            self._add_level(priced, self._budgets.remainder / self._budgets.reach)

    def _add_level(self, some: list[Counterpart], level: float) -> None:
        """Rows v_i ≥ (the gain at |φ| = level · reach) / reach − level · w, for complete ones."""
        reach = self._budgets.reach or 1.0
        completions = [one.completion for one in some if one.completion]
        v = np.array([completion.v for completion in completions])
        w = np.broadcast_to([[completion.w] for completion in completions], v.shape)
        gains = self._gains(some, level * reach, reach)
        rows = self._master.model.add_rows(v.shape, (v, -1.0), (w, -level), *gains, upper=0.0)
        for completion, by_agent in zip(completions, rows, strict=True):
            completion.levels[level] = by_agent
