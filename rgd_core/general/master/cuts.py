"""MP's second stages as Benders cuts, for a few binaries that govern a large second stage.

Such an MP needs a long search and many scenarios. With cuts, a node's LP has only x and ζ. A cut
is a sum of one scenario's rows, so its dual leads back to multipliers of the user's own rows.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rgd_core.arrays import Floats, Ints
from rgd_core.errors import PrecisionError
from rgd_core.general.master.stages import SecondStages
from rgd_core.general.model.duality import StageMultipliers, without_noise
from rgd_core.general.model.form import Form
from rgd_core.general.model.rows import Matrix, beside
from rgd_core.general.model.switches import Switches
from rgd_core.general.uncertainty.scaled_set import UncertaintySet
from rgd_core.lp import LpResult, Model
from rgd_core.runtime.run import Run

MOST_BINARIES = 64  # beyond which too many cuts are needed
Y_PER_BINARY = 5  # below which a copy of the second stage is hardly larger than its cuts
INWARD = 1e-3  # the step towards x = ½, which picks a strong cut among equally tight ones
EXACT = 2e-8  # of ζ, by which a cut must be passed at a whole x. It is above the LP's tolerance
WORTHWHILE = 5e-3  # of ζ, by which it must be passed at a fractional x
SCENARIOS_IF_FRACTIONAL = 3  # that are tried there
CUTS_AT_ONCE = 10  # that return to the LP
MOST_IN_LP = 300  # cuts. The half that has been idle the longest then leaves it
OUTSIDE = -1  # the row of a cut that is not in the LP


def suits_cuts(form: Form) -> bool:
    """Whether the second stage is large, and depends on only a few x, which are all binary."""
    linking = np.union1d(form.A.indices, form.product_x).astype(np.int64)
    is_binary = form.x.integer & (form.x.lower >= 0) & (form.x.upper <= 1)
    is_few = 0 < len(linking) <= min(MOST_BINARIES, len(form.y) / Y_PER_BINARY)
    return is_few and bool(is_binary[linking].all())


class Cut(NamedTuple):
    """slope · x + constant ≤ weight · ζ. One that only x must meet has the weight 0."""

    scenario: int
    multipliers: Floats  # [rows of 𝒴]
    weight: float
    row: Floats  # the slope, −weight and the constant


class CutMaker:
    """The second stage with its `Switches`, as an LP at any x and in any scenario."""

    def __init__(self, phi: UncertaintySet, run: Run[Any]) -> None:
        form = self._form = phi.form
        self._run = run
        self.switches = switches = Switches.of(phi.written)
        self._most = switches.most / form.y.unit[switches.y]
        self._by_y = Matrix(form.B.T)
        self._lp = Model(run.solver)
        self._y = self._lp.add_columns(
            len(form.y), cost=form.c, lower=form.y.lower, upper=form.y.upper
        )
        self._values = self._lp.add_columns(len(form.Y.side))  # of the rows, so that sides can move
        matrix = beside(form.B, -sparse.eye_array(len(form.Y.side)))
        self._lp.add_matrix(matrix, np.append(self._y, self._values), 0.0, 0.0)

    def first(self, scenario: int, phi: Floats) -> Cut:
        """A cut that bounds ζ, from sides that some y is sure to meet."""
        form = self._form
        self._set_sides(form.B @ np.clip(0.0, form.y.lower, form.y.upper))
        return self._cut(scenario, phi, self._lp.optimum(self._run.remaining()).duals, 1.0)

    def at(self, x: Floats, scenario: int, phi: Floats) -> Cut:
        """The cut that is tight at x."""
        form = self._form
        lp = self._lp
        self._set_sides(form.Y.side - form.Y.matrix @ form.stacked(x, 0 * form.c, phi))
        y = self.switches.y
        upper = np.minimum(form.y.upper[y], self._most * x[self.switches.x].clip(0))
        changed = upper != lp.bounds(y)[1]
        lp.set_bounds(y[changed], 0.0, upper[changed])
        optimum = lp.solve(self._run.remaining(), proves=lp.refutes)
        if optimum:
            return self._cut(scenario, phi, optimum.duals, 1.0)
        if not lp.ray.any():
            raise PrecisionError("the second stage has bounds that contradict")
        return self._cut(scenario, phi, lp.ray / np.abs(lp.ray).max(), 0.0)

    def reduced_costs(self, multipliers: Floats, weights: Floats) -> Floats:
        """[K, y] For multipliers [K, rows of 𝒴] and weights [K]."""
        reduced: Floats = (self._by_y @ multipliers.T).T + weights[:, None] * self._form.c
        return reduced

    def _set_sides(self, side: Floats) -> None:
        self._lp.set_bounds(self._values, np.where(self._form.Y.equal, side, -np.inf), side)

    def _cut(self, scenario: int, phi: Floats, duals: Floats, weight: float) -> Cut:
        form = self._form
        spans = form.spans
        multipliers = -without_noise(duals)
        multipliers = np.where(form.Y.equal, multipliers, multipliers.clip(0))
        reduced = form.Y.transposed @ multipliers + weight * form.cost
        on_y = reduced[spans.y]
        size = len(form.x)
        slope = reduced[spans.x] - weight * form.f
        slope += np.bincount(form.product_x, reduced[spans.products] * phi[form.product_phi], size)
        gains = on_y[self.switches.y].clip(max=0) * (form.y.upper[self.switches.y] > 0)
        slope += np.bincount(self.switches.x, gains * self._most, size)
        end = np.where(on_y > 0, form.y.lower, form.y.upper)
        end[self.switches.y] = 0.0
        constant = on_y @ np.where(np.isfinite(end), end, 0.0)
        constant += reduced[spans.phi] @ phi - multipliers @ form.Y.side
        return Cut(scenario, multipliers, weight, np.append(slope, [-weight, constant]))


class Cuts(SecondStages):
    """Every cut so far, of which the LP holds those that were lately of use."""

    suits_old_branches = True  # since a cut holds in every node, and MP needs many scenarios

    def __init__(self, phi: UncertaintySet, lp: Model, x: Ints, zeta: Ints, run: Run[Any]) -> None:
        self._phi = phi
        self._lp = lp
        self._columns = np.append(x, zeta)
        self.other_columns = len(phi.form.y)
        self._maker = CutMaker(phi, run)
        self.written = self._maker.switches.added_to(phi.written.form)
        self._scenarios: list[Floats] = []
        self._user_scenarios: list[Floats] = []
        self._cuts: list[Cut] = []
        self._matrix = np.zeros((0, len(x) + 2))  # their rows
        self._scenario_of = np.zeros(0, dtype=np.int64)
        self._lp_rows = np.zeros(0, dtype=np.int64)
        self._last_used = np.zeros(0, dtype=np.int64)
        self._solves = 0

    def add(self, phi: Floats) -> None:
        self._user_scenarios.append(self._phi.checked(phi))
        self._scenarios.append(phi)
        if not self._cuts:
            self._store(self._maker.first(0, phi))

    def multipliers(self, duals: Floats) -> StageMultipliers:
        form = self._phi.form
        used = self._with_duals(duals)
        scenarios, place = np.unique(np.append(self._scenario_of[used], 0), return_inverse=True)
        weights = np.zeros(len(scenarios))
        on_rows = np.zeros((len(scenarios), len(form.Y.side)))
        for k, share, at in zip(used, -duals[self._lp_rows[used]], place, strict=False):
            weights[at] += share * self._cuts[k].weight
            on_rows[at] += share * self._cuts[k].multipliers
        y = self._maker.switches.y
        on_switches = -self._maker.reduced_costs(on_rows, weights)[:, y].clip(max=0)
        on_switches *= form.y.upper[y] > 0
        return StageMultipliers(
            scenarios=np.array([self._user_scenarios[k] for k in scenarios]),
            weights=weights,
            rows=np.hstack([on_rows / form.Y.unit, on_switches / form.y.unit[y]]) * form.money,
        )

    def grow(self, optimum: LpResult | None, duals: Floats) -> bool:
        """At a whole x, until no scenario costs more than ζ. Elsewhere, while that pays."""
        if optimum is None:
            return False
        self._solves += 1
        self._last_used[self._with_duals(self._lp.signed(duals))] = self._solves
        point = np.append(optimum.x[self._columns], 1.0)
        x, zeta = point[:-2], point[-2]
        integer = self._phi.form.x.integer
        is_whole = bool(np.abs(x - x.round())[integer].max(initial=0.0) < INWARD)
        least = (EXACT if is_whole else WORTHWHILE) * max(abs(zeta), 1.0)

        def is_passed(rows: Floats) -> Floats:
            passed: Floats = rows @ point > np.where(rows[..., -2] == 0, EXACT, least)
            return passed

        excess = self._matrix @ point
        waiting = np.flatnonzero((self._lp_rows == OUTSIDE) & is_passed(self._matrix))
        if len(waiting):
            self._admit(waiting[np.argsort(-excess[waiting])[:CUTS_AT_ONCE]])
            return True

        # The scenarios that their cuts make the costliest go first, after those that have none.
        estimate = np.full(len(self._scenarios), -np.inf)
        np.maximum.at(estimate, self._scenario_of, excess)
        order = np.argsort(-np.where(np.isinf(estimate), np.inf, estimate), kind="stable")
        inside = np.where(integer, x + INWARD * (0.5 - x), x)
        for k in order[: None if is_whole else SCENARIOS_IF_FRACTIONAL].tolist():
            cut = self._maker.at(inside, k, self._scenarios[k])
            if is_whole and not is_passed(cut.row):
                cut = self._maker.at(x, k, self._scenarios[k])
            if is_passed(cut.row) and not self._is_known(cut):
                self._store(cut)
                return True
        return False

    def _is_known(self, cut: Cut) -> bool:
        """Whether the LP holds this cut already, and so passes it only by its tolerance."""
        held = self._matrix[self._lp_rows != OUTSIDE]
        return bool((np.abs(held - cut.row).max(axis=1) <= EXACT * np.abs(cut.row).max()).any())

    def _with_duals(self, duals: Floats) -> Ints:
        return np.flatnonzero((self._lp_rows != OUTSIDE) & (duals[self._lp_rows] != 0))

    def _store(self, cut: Cut) -> None:
        self._cuts.append(cut)
        self._matrix = np.vstack([self._matrix, cut.row])
        self._scenario_of = np.append(self._scenario_of, cut.scenario)
        self._lp_rows = np.append(self._lp_rows, OUTSIDE)
        self._last_used = np.append(self._last_used, 0)
        self._admit(np.array([len(self._cuts) - 1]))

    def _admit(self, cuts: Ints) -> None:
        """Put some cuts in the LP. The first of all stays there, since it bounds ζ."""
        held = np.flatnonzero(self._lp_rows != OUTSIDE)[1:]
        if len(held) > MOST_IN_LP:
            idle = held[self._last_used[held] < np.median(self._last_used[held])]
            self._lp.drop(self._lp_rows[idle], np.zeros(0, dtype=np.int64))
            self._lp_rows[idle] = OUTSIDE
        rows = self._matrix[cuts]
        self._lp_rows[cuts] = self._lp.add_rows(
            len(cuts), (self._columns[None], rows[:, :-1]), upper=-rows[:, -1]
        )
        self._last_used[cuts] = self._solves
