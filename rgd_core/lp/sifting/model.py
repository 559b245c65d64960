"""An LP of many units, solved by turns: a working set, and each unit apart at its duals."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rgd_core import clock
from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.lp.backend import Attempt, LpResult
from rgd_core.lp.copies import MilpSearch
from rgd_core.lp.growing import Lp
from rgd_core.lp.model import Model
from rgd_core.lp.sifting.box import Box
from rgd_core.lp.sifting.mixtures import REMEMBERED, find_prices
from rgd_core.lp.sifting.restricted import Restricted
from rgd_core.lp.sifting.units import LEAST_SAVING, SMALL, NoSolutionError, Units
from rgd_core.lp.sifting.working_set import WorkingSet, differing

# A range that holds a dual back grows by a factor between these: slowly while the units' new
# solutions save a notable share of the cost, and faster as they save less.
GROWTH = (3, 30)
NOTABLE_SAVING = 1e-4
WIDEST_BOX = 1e5  # times the highest cost: duals that are still held back are then nearly a ray
# Times the radius, for small units. Only so many enter in a turn, which steadies the prices enough.
SMALL_UNITS_RADIUS = 100
# A heuristic takes it that there is no solution after so many pricings, or after so many at which
# no unit offered any.
QUICK_PRICINGS = 8
QUICK_FAILURES = 2
NEW_WORKING_SETS = 3  # in one solve. Then the set only grows, so that the solve must end
# Mixtures find new prices sooner than columns do if so many are wrong, unless the units are small.
MANY_PRICES = 10


class Snapshot(NamedTuple):
    """The box's centre, and a working set's free columns with its solution."""

    centre: Floats
    free: Bools
    x: Floats


class SiftedModel(Lp):
    """Its first rows and columns are the units' own. `separate` marks where they end.

    Any solution keeps every row. Its duals on the units' rows are those of the units' own LPs, so
    a bound is proven from them as from a solver's, however far the sifting has come. `radius` is
    how far a dual may at first be from what is expected.
    """

    def __init__(self, new_model: Callable[[], Model], radius: float) -> None:
        super().__init__()
        self._new_model = new_model
        self._box = Box(radius)
        self._unused: Ints = np.zeros(0, dtype=np.int64)
        self._working: WorkingSet | None = None
        self._before_heuristic: Snapshot | None = None

    def separate(self) -> None:
        """Split what has been added so far into units. Their columns' bounds may only narrow."""
        self._units = Units(self._contents(), self._new_model)
        if self._units.are_small:
            self._box.first_radius *= SMALL_UNITS_RADIUS
        self._box.widest = WIDEST_BOX * np.abs(self.costs).max(initial=1.0)

    @property
    def size(self) -> int:
        """How many rows the solver holds."""
        return self._working.rows if self._working else 0

    def expect_unused(self, columns: Ints) -> None:
        self._unused = np.append(self._unused, columns)

    def expect_duals(self, rows: Ints, near: ArrayLike, radius: float | None = None) -> None:
        self._box.reset(self.rows)
        self._box.expect(rows, near, radius)

    def solve(
        self,
        seconds: float = math.inf,
        gap: float = 0.0,
        proves: Callable[[Floats], bool] | None = None,
    ) -> LpResult | None:
        """With an infinite gap, any solution of a working set will do, once there is such a set."""
        deadline = clock.now() + seconds
        if self._is_crossed():
            return None
        may_stay_unpriced = self._working is not None and self._may_skip_pricing(gap)
        self._box.reset(self.rows)
        self._undo_heuristics()
        centre = self._box.centre
        try:
            working = self._working_set(deadline)
            if may_stay_unpriced:
                if result := self._roughly(working, gap, deadline):
                    return result
                self._box.centre = centre
            return self._sift(working, gap, deadline)
        except NoSolutionError as error:
            self._box.centre = centre
            if proves is None or proves(error.ray):
                return None
        return self._solve_whole(proves, deadline)

    def solve_quickly(self, seconds: float, gap: float) -> LpResult | None:
        """Quick solves follow on from each other. The next `solve` starts where they began."""
        working = self._working
        if working is None:
            return self.solve(seconds, gap)
        deadline = clock.now() + seconds
        if self._is_crossed():
            return None
        self._box.reset(self.rows)
        centre = self._box.centre
        if not self._before_heuristic:
            self._before_heuristic = Snapshot(centre.copy(), working.free.copy(), working.x)
        with suppress(NoSolutionError):
            if result := self._roughly(self._working_set(deadline), gap, deadline):
                return result
        self._box.centre = centre
        return None

    def close(self) -> None:
        self._units.close()
        self._working = None
        self._box = Box(self._box.first_radius)  # which held the working set's LP

    def rounded(self, columns: Ints, search: MilpSearch, seconds: float) -> Floats | None:
        deadline = clock.now() + seconds
        if self._is_crossed():
            return None
        self._box.reset(self.rows)
        try:
            working = self._working_set(deadline)
        except NoSolutionError:
            return None
        return working.rounded(columns, self._unused, search, deadline)

    def _working_set(self, deadline: float) -> WorkingSet:
        """One in which each unit has a solution within its bounds."""
        if self._working is None:
            self._units.solve(self, self._box.centre, deadline)
            return self._at_new_prices(self._units.x.copy(), deadline)
        self._working.keep_bounds(self._box.centre, deadline)
        return self._working

    def _at_new_prices(self, x: Floats, deadline: float) -> WorkingSet:
        """What moves at the prices that mixtures find, from a solution x of the units' rows."""
        self._box.reset(self.rows)
        mixing = Restricted(self._new_model(), self._units.matrix, x)
        solutions = find_prices(self, self._units, mixing, self._box, deadline)
        self._box.reset(self.rows)
        return self._restrict_to(solutions)

    def _restrict_to(self, solutions: Sequence[Floats]) -> WorkingSet:
        self._working = WorkingSet(self, self._units, self._new_model, solutions)
        return self._working

    def _roughly(self, working: WorkingSet, gap: float, deadline: float) -> LpResult | None:
        """The best in the working set. That grows a few times, while it has none or saves a gap."""
        may_suffice = self._may_skip_pricing(gap)
        if may_suffice and (result := working.solve(self._box, self._unused, deadline)):
            return result
        self._box.radius *= GROWTH[0]
        failures = 0
        for _ in range(QUICK_PRICINGS):
            priced, binding = self._take_turn(working, deadline, roughly=True)
            saving = priced.value - priced.bound
            is_solution = not (len(binding) or priced.x[self._unused].any())
            if is_solution and saving <= gap and self._units.are_small:
                return priced
            is_settled = not len(binding) or saving <= NOTABLE_SAVING * abs(priced.value)
            if is_settled and saving <= gap:
                result = working.solve(self._box, self._unused, deadline)
                failures += 1
                if result or failures == QUICK_FAILURES:
                    return result
                self._box.radius *= GROWTH[0]
        return working.solve(self._box, self._unused, deadline)

    def _may_skip_pricing(self, gap: float) -> bool:
        """Small units are priced whatever the gap: that is quick, and a working set lacks much."""
        return gap == math.inf and not self._units.are_small

    def _undo_heuristics(self) -> None:
        """Go back to the prices and the working set from before the latest quick solves."""
        working = self._working
        if not (working and self._before_heuristic):
            return
        centre, free, x = self._before_heuristic
        self._before_heuristic = None
        self._box.centre = np.append(centre, self._box.centre[len(centre) :])
        if working.far_exceeds(int(free.sum())):
            self._restrict_to([x]).free = free

    def _sift(self, working: WorkingSet, gap: float, deadline: float) -> LpResult:
        latest: deque[Floats] = deque(maxlen=REMEMBERED)
        new_sets = 0
        while True:
            count_before = working.count
            result, binding = self._take_turn(working, deadline)
            if not len(binding) and working.count == count_before:
                return replace(result, bound=result.value)  # the rest is the solver's tolerance
            if not len(binding) and result.value - result.bound <= gap:
                return result
            if self._box.is_too_wide:
                raise NoSolutionError(result.duals)

            latest.append(self._units.x.copy())
            solutions = [working.x, *latest]
            may_shrink = len(latest) > 1 and new_sets < NEW_WORKING_SETS
            if not new_sets and self._needs_new_prices(working, binding):
                working = self._at_new_prices(working.x, deadline)
                new_sets += 1
                latest.clear()
            elif may_shrink and working.far_exceeds(int(differing(solutions).sum())):
                working = self._restrict_to(solutions)
                new_sets += 1

    def _needs_new_prices(self, working: WorkingSet, binding: Ints) -> bool:
        moving_units = len(self._units.holding(working.free))
        return (
            working.far_exceeds(working.first_count, working.refused)
            and len(binding) >= MANY_PRICES
            and working.count >= SMALL * moving_units
        )

    def _take_turn(
        self, working: WorkingSet, deadline: float, roughly: bool = False
    ) -> tuple[LpResult, Ints]:
        """Solve the working set in the box, and free what the units would change at its duals.

        Returns that solution with its bound, and the rows whose duals the box held back. Where it
        held any, or if `roughly`, only the restless units are priced, and the bound is a guess.
        """
        solved = working.solve_in(self._box, deadline)
        if solved is None:  # the rows that hold no unit contradict each other
            raise NoSolutionError(np.zeros(self.rows))
        result, binding = solved
        if roughly or len(binding):
            self._units.solve_restless(self, result.duals, deadline)
        else:
            self._units.solve(self, result.duals, deadline)
        savings = self._units.savings(working.x)
        working.add_best(savings)

        saving = float(savings.sum())
        growth = NOTABLE_SAVING * abs(result.value) / max(saving, LEAST_SAVING)
        self._box.radius[binding] *= np.clip(growth, *GROWTH)
        self._box.centre = result.duals
        duals = self._units.with_duals(result.duals)
        return replace(result, bound=result.value - saving, duals=duals), binding

    def _solve_whole(self, proves: Callable[[Floats], bool], deadline: float) -> LpResult | None:
        """For an LP that seems to have no solution, where the duals do not prove that."""
        model = self._new_model()
        model.load(self._contents())
        result = model.solve(
            deadline - clock.now(),
            proves=lambda ray: proves(self._rows.spread(ray)),
            first=Attempt.COLD,
        )
        if result is None:
            return None
        x = self._columns.spread(result.x)
        self._restrict_to([self._units.x.copy(), x[: len(self._units.x)]])
        return replace(result, x=x, duals=self._rows.spread(result.duals))
