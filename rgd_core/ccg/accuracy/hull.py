"""Accuracy inside a master: each agent's features are a mixture of points on its curve."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.ccg.accuracy.curves import Curves, Domain
from rgd_core.errors import PrecisionError
from rgd_core.lp import Model, Result
from rgd_core.lp.backend import FEASIBILITY

# A weight never reaches this bound. Having one keeps the basis dual feasible as points are added.
OPEN = 2.0
STRETCH_COST = 1e4  # at first; no result depends on it


@dataclass(frozen=True, eq=False)
class Mixture:
    """What a master chose on each curve."""

    features: Floats  # [C, F]
    angle: Floats  # [C] the one real angle that gives the same half-width
    spread: Floats  # [C] the standard deviation of the mixed angles
    error: Floats  # [C] how far the interval is from that real angle's, or 0 within tolerance


class Hull:
    """The convex hull of the curves, whose points are generated as the duals ask for them."""

    def __init__(self, model: Model, curves: Curves) -> None:
        self._model, self._curves = model, curves
        used = curves.used
        self.features = np.zeros(used.shape, dtype=np.int64)  # [C, F] columns
        self.features[used] = model.add_columns(int(used.sum()), lower=-np.inf)
        self._links = np.zeros(used.shape, dtype=np.int64)  # feature = Σ weight · point
        self._links[used] = model.add_rows(
            int(used.sum()), (self.features[used], 1.0), lower=0, upper=0
        )
        self._one = model.add_rows(len(used), lower=1.0, upper=1.0)
        self._agent: Ints = np.zeros(0, dtype=np.int64)
        self._angle: Floats = np.zeros(0)
        self._weights: Ints = np.zeros(0, dtype=np.int64)
        self._known: set[tuple[int, float]] = set()
        # Solvers prove an optimum far more reliably than infeasibility, so the links can stretch.
        links, signs = np.tile(self._links[used], 2), np.repeat([1.0, -1.0], used.sum())
        self._stretch = model.add_columns(len(links), (links, signs), cost=STRETCH_COST)
        self._pay = 1.0  # the weight of payments in the objective
        self.domain = curves.domain
        # The payment steepens towards τ = 1, so the first grid is finer there.
        grid = np.concatenate([np.linspace(0, 1.0, 8), np.pi / 2 - np.geomspace(0.5, 0.02, 18)])
        angles = np.minimum(np.append(grid, np.pi / 2), self.domain[:, 1:])
        angles[:, -1] = np.where(curves.scale > 0, angles[:, -2], angles[:, -1])
        self._add(np.repeat(np.arange(len(used)), angles.shape[1]), angles.ravel())

    def restrict(self, domain: Domain) -> None:
        """Allow only the points inside a domain."""
        if domain is self.domain:
            return
        was = self._inside(self.domain)
        self.domain = domain
        now = self._inside(domain)
        changed = was != now
        self._model.set_bounds(self._weights[changed], 0.0, OPEN * now[changed])
        agent = np.arange(len(domain))
        # The top of a paid curve costs a fortune. It is added only if the duals ask for it.
        top = np.where(domain[:, 1] < np.pi / 2 - 1e-3, domain[:, 1], domain[:, 0])
        self._add(np.tile(agent, 2), np.concatenate([domain[:, 0], top]))

    def charge(self, pay: float) -> None:
        """Set the weight of payments in the objective."""
        self._pay = pay
        self._model.set_costs(self._weights, pay * self._curves.payment(self._agent, self._angle))

    def mixture(self, result: Result) -> Mixture:
        """Read a solution."""
        count, weight = len(self.domain), np.maximum(result.x[self._weights], 0.0)
        weight /= np.bincount(self._agent, weight, count)[self._agent]

        def mean(values: Floats) -> Floats:
            return np.bincount(self._agent, weight * values, count).astype(float)

        # 1 − cos a = 2 sin²(a / 2) keeps its digits near 0.
        angle = 2 * np.arcsin(np.sqrt(mean(np.sin(self._angle / 2) ** 2)))
        angle = np.clip(angle, self.domain[:, 0], self.domain[:, 1])
        spread = np.sqrt(mean((self._angle - angle[self._agent]) ** 2))
        curves = self._curves
        features = result.x[self.features] * curves.used
        off = np.abs(features - curves.features(np.arange(count), angle))
        parts = (curves.centre, curves.above, curves.below)
        error = np.ravel(sum((np.abs(part.factor) * part.of(off)).sum(axis=2) for part in parts))
        mixed = np.bincount(curves.curve.ravel(), error > FEASIBILITY / 100, count) > 0
        total = np.bincount(curves.curve.ravel(), error, count).astype(float)
        return Mixture(features, angle, spread, total * (mixed & (spread > 1e-9)))

    def generate(self, result: Result, within: float) -> tuple[float, bool]:
        """What the value may fall to, and whether points were added to bring that `within` it."""
        worth, held = result.duals[self._links] * self._curves.used, result.duals[self._one]
        each = within / (2 * max(len(worth), 1))
        angle, best, floor = self._curves.minimise(worth, self.domain, each / 2, self._pay)
        least = result.value + float((floor - held).sum())
        if least >= result.value - within:
            return least, False
        agent = np.flatnonzero(best < held - each / 2)
        return least, self._add(agent, angle[agent])

    def is_stretched(self, result: Result) -> bool:
        """Whether a solution has left the hull."""
        return bool(result.x[self._stretch].sum() > FEASIBILITY / 10)

    def solve_inside(
        self, remaining: Callable[[], float], proves: Callable[[Floats], bool]
    ) -> Result | None:
        """Generate points until the model has a solution in the hull, or is proven to have none."""
        model, stretch = self._model, self._stretch
        costs, everything = model.costs.copy(), np.arange(len(model.costs))
        pay, self._pay = self._pay, 0.0
        model.set_costs(everything, 0.0)
        model.set_costs(stretch, 1.0)
        while (result := model.solve(remaining(), proves=proves)) and self.is_stretched(result):
            if proves(result.duals):
                result = None
            if result is None or not self.generate(result, result.value / 2)[1]:
                break
        model.set_costs(everything, costs)
        self.charge(pay)
        if result is None:
            return None
        if result.value > 10 * FEASIBILITY:
            raise PrecisionError("the master has no solution, and its duals do not prove that")
        least = np.maximum(result.x[stretch], 0.0)
        if self.is_stretched(result := model.optimum(remaining())):
            model.set_costs(stretch, np.minimum(100 * costs[stretch], 1e8))
            model.set_bounds(stretch, 0.0, least)
            result = model.solve(remaining(), proves=proves)
            model.set_bounds(stretch, 0.0, np.inf)
        return result

    def _inside(self, domain: Domain) -> Bools:
        inside: Bools = (domain[self._agent, 0] <= self._angle) & (
            self._angle <= domain[self._agent, 1]
        )
        return inside

    def _add(self, agent: Ints, angle: Floats) -> bool:
        points = dict.fromkeys(zip(agent.tolist(), angle.tolist(), strict=True))
        new = [point for point in points if point not in self._known]
        if not new:
            return False
        self._known.update(new)
        agent, angle = (np.array(part) for part in zip(*new, strict=True))
        curves = self._curves
        entries = (self._links[agent], -curves.features(agent, angle) * curves.used[agent])
        cost = self._pay * curves.payment(agent, angle)
        columns = self._model.add_columns(
            len(new), entries, (self._one[agent], 1.0), cost=cost, upper=OPEN
        )
        self._agent = np.concatenate([self._agent, agent])
        self._angle = np.concatenate([self._angle, angle])
        self._weights = np.concatenate([self._weights, columns])
        return True
