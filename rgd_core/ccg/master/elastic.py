"""A master with a slack on every limit on power, and no other cost: for an infeasible case."""

import numpy as np

from rgd_core.ccg.accuracy.choice import Domain, only
from rgd_core.ccg.master.interface import Branch, Point
from rgd_core.ccg.master.lp import MasterLP, solved
from rgd_core.ccg.master.robust_cuts import RobustCuts
from rgd_core.ccg.master.slacks import REAL_TIME_COST, Slacks
from rgd_core.ccg.problem import ScaledProblem
from rgd_core.ccg.proof import Proof
from rgd_core.ccg.subproblem.periods import PERIOD_WORK

# A diagnosis proves nothing, so it need only be near, and it must not take longer than the solve.
ROUNDS = 60  # of cuts
NODES = 200  # of the search for a commitment, once one is known
IMPROVEMENT = 0.99  # of the least shortfall so far, which a node must promise to be searched
ACCURACY_GAP = 1e-3  # of the shortfall, that better accuracies may still save
SMALLEST_SAVING = 1e-9  # the same where the shortfall is about 0


class ElasticMaster:
    """The robust feasible set with slacks, whose weighted sum is minimised."""

    def __init__(self, problem: ScaledProblem) -> None:
        self.slacks = Slacks()
        self.lp = MasterLP(problem, slacks=self.slacks)
        self.cuts = RobustCuts(self.lp, shortfall_cost=REAL_TIME_COST)
        model = self.lp.model
        model.set_costs(np.concatenate(list(self.lp.variables.values()), None), 0.0)
        self.lp.hull.weigh_payments(0.0)
        bands = self.cuts.band_rows
        model.add_columns(len(bands), (bands, 1.0), cost=REAL_TIME_COST)

    def nearest(self) -> Point | None:
        """The least shortfall that is found at a real accuracy and commitment."""
        point = self._best_whole_point()
        if point is None:
            return None
        self.lp.integers.restrict(binaries=self.lp.integers.binaries_of(point.decision))
        return self._converge(only(point.mixture.position))

    def _best_whole_point(self) -> Point | None:
        """A short depth-first search, which takes the nearer whole number first."""
        best = None
        nodes = 0
        waiting: list[tuple[Branch, ...]] = [()]
        while waiting and (best is None or nodes < NODES):
            branches = waiting.pop()
            self.lp.integers.restrict(branches)
            point = self._converge(self.lp.choices.domain)
            nodes += 1
            if point is None or (best and point.value >= IMPROVEMENT * best.value):
                continue
            if point.is_whole:
                best = point
                continue
            variable = int((point.distance_to_whole * self.lp.integers.variables.power).argmax())
            nearest_last = sorted(point.roundings(variable), key=lambda way: -way.distance)
            waiting += [(*branches, way.branch) for way in nearest_last]
        return best

    def _converge(self, domain: Domain) -> Point | None:
        """Solve and add cuts for some rounds. With fewer cuts, the MW missing are understated."""
        for _ in range(ROUNDS):
            point = self._solve(domain)
            if point is None:
                return None
            if not self._refine(point):
                break
        return self._solve(domain)

    def _solve(self, domain: Domain) -> Point | None:
        return self.lp.solve(domain, multipliers=self.cuts.multipliers)

    def _refine(self, point: Point) -> bool:
        """Add what cheap means find, or else what FC finds. Says whether there was anything."""
        self.cuts.probe(point)
        within = max(ACCURACY_GAP * point.value, SMALLEST_SAVING)
        added_accuracies = self.lp.hull.generate(solved(point), within).added
        added_rays = self.cuts.add_violated_rays(point)
        added_limits = self.lp.add_broken_limits(point)
        if added_accuracies or added_rays or added_limits:
            return True
        return self.cuts.add_rays_of(point, Proof(point.stage).examine(PERIOD_WORK))
