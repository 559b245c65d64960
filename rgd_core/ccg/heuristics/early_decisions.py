"""On a long solve, a decision by affine rules now and then, so that a time limit leaves one."""

from rgd_core.ccg.heuristics.diving import Dive
from rgd_core.ccg.heuristics.interface import Heuristic, View
from rgd_core.ccg.heuristics.repair import GROUPS, repair_again
from rgd_core.ccg.master.interface import Point

FIRST_WORK = 100_000  # master rows solved; a shorter solve proves one decision, at its end
WAIT = 2  # times the work until the next attempt, so that they take a bounded share of the time
QUICK_ATTEMPTS = 2  # after these, a first decision is worth longer windows and dearer accuracies
# With an upper bound in hand, a better lower bound may end the solve. But it is slow.
BEST_BOUND_EVERY = 5


class EarlyDecisions(Heuristic):
    """Soon and coarse at first, and finer later. It stops once FC takes over."""

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._due = float(FIRST_WORK)
        self._attempts = 0
        self._hard_period: int | None = None

    def on_point(self, point: Point) -> None:
        view = self.view
        if view.work < self._due or view.has_passed_fc or not view.progress.may_improve(point):
            return
        view.effort.best_bound_every = BEST_BOUND_EVERY
        groups = min(2**self._attempts, GROUPS[0])
        is_first = view.progress.best is None
        insist = is_first and self._attempts >= QUICK_ATTEMPTS
        self._attempts += 1
        # The first decision must come soon. A later one is likelier to be the last.
        if not is_first and not view.master.integers.binaries:
            point = view.polished(point)
        price = view.budget_price
        within = view.progress.within
        whole = point if point.is_whole else Dive(view, point, view.master.domain).upwards()
        proof = None
        if whole:
            proof, self._hard_period = repair_again(
                whole.problem, whole.decision, price, groups, within, insist, self._hard_period
            )
        if proof:
            view.offer(proof, price)
        if proof or groups >= min(GROUPS[0], len(price)):  # else the next point gets finer rules
            self._due = view.work * WAIT
