"""C&CG as Zeng and Zhao (2013) state it, to compare with. It proves nothing.

MP is a MILP with a copy of the second stage for each scenario. SP and FC are MILPs on the second
stage's dual, whose products with the binary deviations are linearised with a big-M. Their values
are the solver's own and the big-M is a guess, so it gives no lower bound and ends `uncertified`.

It is given what help a careful user would give: the scaled model, a small big-M that grows only
when it is seen to bind, MILPs that stop at a share of the gap, and FC only before it would end.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rgd_core.arrays import Floats
from rgd_core.data.outcome import Status
from rgd_core.errors import InputError, PrecisionError, TimeLimitError, Unproven
from rgd_core.general.model.form import Form
from rgd_core.general.model.rows import Matrix, add_rows, beside, point_key
from rgd_core.general.model.scaling import priced
from rgd_core.general.preparation import checked, explained
from rgd_core.general.subproblem.recourse import BlockLP, StageAtDecision
from rgd_core.general.uncertainty.scaled_set import UncertaintySet
from rgd_core.general.uncertainty.weights import as_weights
from rgd_core.lp import Model
from rgd_core.runtime.run import Run

NO_PROOF = "it proves nothing: its figures are the solver's own, and rest on a guessed big-M"
GAP_SHARE = 0.45  # for MP, and again for SP
FIRST_BIG_M = 2.0  # times the highest cost of a y
BIG_M_GROWTH = 4.0
SHORTFALL = 1e-6  # in the scaled model, above which the MILPs' results are not rounding


class Candidate(NamedTuple):
    """A decision, with SP's bound on its total in the user's money and the scenario found."""

    total: float
    x: Floats
    worst: Floats


def textbook_ccg(form: Form, run: Run[Any]) -> Status:
    """The method `textbook-ccg`, on a model in its user's units. Its message says why it ended."""
    run.robust = False
    try:
        with run.phase("setup"):
            written = checked(form, run)
            ccg = _TextbookSolve(UncertaintySet(written, priced(written.scaled), run), run)
        run.message = ccg.solve()
    except PrecisionError as error:
        run.message = explained(error)
    return "uncertified"


class _TextbookSolve:
    """One solve."""

    def __init__(self, phi: UncertaintySet, run: Run[Any]) -> None:
        form = self._form = phi.form
        self._phi = phi
        self._run = run
        self._weights = as_weights(phi)
        if self._weights.choices.fractional:
            raise InputError(
                f"{form.name}: the textbook C&CG needs binary deviations, "
                "and Φ is neither one budget nor known to have whole vertices"
            )
        self._big_m = FIRST_BIG_M * (np.abs(form.c).max(initial=0.0) or 1.0)
        self._best: Candidate | None = None
        self._master_value = -math.inf  # the highest so far, in the user's money
        self._known = set[bytes]()
        self._master = lp = Model(run.solver, run.threads)
        self._x = lp.add_columns(len(form.x), cost=form.f, lower=form.x.lower, upper=form.x.upper)
        self._zeta = lp.add_columns(1, cost=1.0, lower=-math.inf)
        form.X.add_to(lp, self._x)
        if form.x.integer.any():
            lp.set_integer(self._x[form.x.integer])

    def solve(self) -> str:
        """Iterate until MP and SP meet, and say why it ended. The best decision is offered."""
        try:
            return self._iterate()
        finally:
            if self._best:
                total, x, worst = self._best
                cost = max(total, self._master_value)
                self._run.offer(self._form.x.named(x), cost, self._form.phi.to_user(worst))

    def _iterate(self) -> str:
        run = self._run
        form = self._form
        scenario = self._phi.start()
        size = 0.0  # of the cost, to which the MILPs' gaps are relative
        is_exact = False  # whether they had no gap
        while True:
            is_new = self._add(scenario)
            if is_exact and not is_new:
                raise Unproven("the MILPs' tolerances keep the bounds from closing")
            is_exact = not is_new
            with run.phase("master"):
                solved = self._master.solve(run.remaining(), GAP_SHARE * run.gap * size * is_new)
            if solved is None:
                return "its master has no solution"
            reached = (solved.bound + form.constant) * form.money
            self._master_value = max(self._master_value, reached)
            if not len(solved.x):
                raise TimeLimitError
            size = abs(solved.value + form.constant)
            x = np.where(form.x.integer, solved.x[self._x].round(), solved.x[self._x])
            if not self._is_closed():
                with run.phase("worst case"):
                    scenario = self._examine(x, GAP_SHARE * run.gap * size * is_new)
            if self._best and self._is_closed():
                stage = StageAtDecision(self._phi, self._best.x, run)
                with run.phase("feasibility"):
                    shortfall, scenario = self._worst(stage, 0.0, 1.0, SHORTFALL / 2)
                if shortfall <= SHORTFALL:
                    run.step(self._master_value)
                    return "its master and its subproblem met"
                self._best = None
            run.step(self._master_value)

    def _is_closed(self) -> bool:
        run = self._run
        if self._best is None:
            return False
        total = self._best.total
        return total - self._master_value <= max(run.gap * abs(total), run.absolute_gap)

    def _add(self, scenario: Floats) -> bool:
        """A scenario's copy, if it is new."""
        if point_key(scenario) in self._known:
            return False
        self._known.add(point_key(scenario))
        form = self._form
        lp = self._master
        rows = form.at_scenario(scenario)
        y = lp.add_columns(len(form.y), lower=form.y.lower, upper=form.y.upper)
        columns = np.concatenate([self._x, y, self._zeta])
        add_rows(lp, beside(rows.matrix, form.B), columns, rows.side, form.Y.equal)
        cost = Matrix(np.concatenate([rows.price, form.c, [-1.0]])[None])
        lp.add_matrix(cost, columns, -math.inf, -rows.constant)
        return True

    def _examine(self, x: Floats, gap: float) -> Floats:
        """SP's scenario. The decision is noted, unless that has no y or shows the big-M to bind."""
        form = self._form
        stage = StageAtDecision(self._phi, x, self._run)
        bound, scenario = self._worst(stage, 1.0, self._big_m, gap)
        cost = stage.price @ scenario
        if len(form.y):
            response = BlockLP(stage, form.whole).at(scenario)
            if response.infeasible:
                return scenario
            cost += response.value
        total = (stage.first_cost + bound) * form.money
        if cost > bound + SHORTFALL * max(abs(bound), 1.0):
            self._big_m *= BIG_M_GROWTH
            self._best = None
        elif self._best is None or total < self._best.total:
            self._best = Candidate(total, x, scenario)
        return scenario

    def _worst(
        self, stage: StageAtDecision, weight: float, big_m: float, gap: float
    ) -> tuple[float, Floats]:
        """The most of weight · cost + big-M · shortfall over Φ: the bound, and a scenario."""
        form = self._form
        weights = self._weights
        choices = weights.choices
        lp = Model(self._run.solver, self._run.threads)
        least = np.where(form.Y.equal, -big_m, 0.0)
        slack = stage.side - stage.D @ weights.origin
        pi = lp.add_columns(len(slack), cost=slack, lower=least, upper=big_m)

        # The prices of y's bounds. That of a lower bound of 0 is its row's surplus.
        with_lower = np.isfinite(form.y.lower) & (form.y.lower != 0)
        with_upper = np.isfinite(form.y.upper)
        bounds = np.append(-form.y.lower[with_lower], form.y.upper[with_upper])
        of_bounds = lp.add_columns(len(bounds), cost=bounds)
        identity = sparse.eye_array(len(form.y), format="csc")
        stationary = beside(form.B.T, -identity[:, with_lower], identity[:, with_upper])
        most = np.where(form.y.lower == 0, np.inf, -weight * form.c)
        lp.add_matrix(stationary, np.append(pi, of_bounds), -weight * form.c, most)

        # A product for each deviation and each row that it moves.
        moves = Matrix(weights.moves[:, choices.weight] * choices.share)
        z = lp.add_columns(len(choices.share), cost=-weight * stage.price @ moves, upper=1.0)
        add_rows(lp, Matrix(choices.matrix), z, choices.side, choices.equal)
        entries = sparse.coo_array(stage.D @ moves)
        row, choice = entries.coords
        count = len(row)
        sign = np.sign(entries.data)  # the product is that of z and sign · π
        low, high = np.sort([sign * least[row], sign * big_m], axis=0)
        products = lp.add_columns(count, cost=-np.abs(entries.data), lower=low, upper=high)
        lp.add_rows(count, (products, 1.0), (z[choice], -high), upper=0.0)
        lp.add_rows(count, (products, 1.0), (pi[row], -sign), (z[choice], -low), upper=-low)
        if len(z):
            lp.set_integer(z)

        solved = lp.solve(self._run.remaining(), gap)
        self._run.remaining()
        if solved is None or not len(solved.x):
            raise Unproven("the subproblem's dual has no solution within its big-M")
        at_origin = weight * float(stage.price @ weights.origin)
        return at_origin - solved.bound, weights.origin + moves @ solved.x[z].round()
