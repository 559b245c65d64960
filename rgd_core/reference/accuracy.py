"""Three ways to tie MP's interval and payments to an accuracy (Section IV-C).

As in the paper, the variable is the half-width, here as a share w = sqrt(1 − τ) of the original.
Each class is called with a block of MP, which it fills.
"""

import math
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.general.reading.problem import Pyomo
from rgd_core.reference.model import SIDES, at_accuracy
from rgd_core.reference.terms import dot, values
from rgd_core.uncertainty import band, half_width, highest_accuracy, payment, payment_scale

GRID = 30  # points in the printed linearisation, as in the authors' data
PENALTY_GRID = 0.25 ** np.arange(8)  # shares of a centre's range, ever finer towards no miss
FIRST_TANGENTS = 12  # of an enclosure; each costs only rows
FINEST = 1e-9  # radians between two breakpoints, below which they differ by rounding alone
LEAST_WIDTH = 2e-5  # nearer to τ = 1, the payment's slope is too steep for a solver
SMALL_ERROR = 1 / 10  # of the largest that a round mends; a smaller one waits for the next
NEAR_END = 0.8  # of the way from a piece's middle to its end


@dataclass(frozen=True, eq=False)
class Fixed:
    """One real accuracy. MP's solution is then a real decision."""

    case: Case
    accuracy: Floats  # [I]

    def __call__(self, block: Pyomo) -> None:
        block.ties = pyo.ConstraintList()
        for variable, value in at_accuracy(block.model(), self.case, self.accuracy):
            block.ties.add(variable == value)


class Enclosed:
    """Piecewise-linear functions that enclose every real accuracy, so MP gives a lower bound.

    τ = 1 − w² and the offset's factor sqrt(τ (1 − τ)) are concave in w, so each lies between its
    chords and its tangents. The payment (25) is convex, and lies above its tangents. Points of
    the curve are kept as angles: w = cos θ and τ = sin²θ. A tangent costs only rows, but a
    breakpoint between two chords costs a binary, so these are added only where they are missed.
    """

    def __init__(self, case: Case) -> None:
        self._case = case
        self._highest = highest_accuracy(case)
        tops = np.arcsin(np.sqrt(self._highest))
        self._chords = [np.unique([0, top]) for top in tops]
        self._tangents = [np.unique(np.linspace(0, top, FIRST_TANGENTS)) for top in tops]

    def __call__(self, block: Pyomo) -> None:
        self._block = block
        agents = range(len(self._highest))
        block.w = pyo.Var(agents, bounds=(0, 1))
        block.tau = pyo.Var(agents, bounds=(0, 1))
        block.offset = pyo.Var(agents, within=pyo.NonNegativeReals)
        block.weight = pyo.VarList(bounds=(0, 1))
        block.switch = pyo.VarList(within=pyo.Binary)
        block.least = pyo.VarList()
        block.ties = pyo.ConstraintList()
        for i in agents:
            self._enclose(block, i)
            self._band(block, i)

    def accuracy(self) -> Floats:
        """[I] The real accuracy with the half-width that MP chose."""
        return np.clip(1 - values(self._block.w.values()) ** 2, 0, self._highest)

    def refine(self, paid: Floats) -> bool:
        """Add points where MP's solution, with its payments, is furthest off the curve.

        Returns whether any are new.
        """
        case = self._case
        block = self._block
        tau = self.accuracy()
        agents = case.agents
        # Each miss, roughly in $, and positive on the side of the chords.
        learned = np.abs(agents.calibrated - agents.forecast).sum(axis=0)
        shifted = np.abs(agents.prediction_offset) * np.sqrt(self._case.variance).sum(axis=0)
        in_tau = learned * (tau - values(block.tau.values()))
        in_offset = shifted * (np.sqrt(tau * (1 - tau)) - values(block.offset.values()))
        misses = np.array([in_tau, in_offset]) * (case.highest_price or 1.0)
        owed = payment(case, tau) - paid
        errors = np.array([misses.max(axis=0), np.maximum(-misses.min(axis=0), owed)])
        largest = 0.0  # of the errors that a new point has fixed
        for side, i in sorted(np.ndindex(errors.shape), key=lambda k: -errors[k]):
            if errors[side, i] <= SMALL_ERROR * largest:
                break
            points = (self._chords, self._tangents)[side]
            finer = _with_point(points[i], math.asin(math.sqrt(tau[i])))
            if len(finer) > len(points[i]):
                points[i] = finer
                largest = max(largest, float(errors[side, i]))
        return largest > 0

    def _enclose(self, block: Pyomo, i: int) -> None:
        add = block.ties.add
        angles = self._chords[i]
        w = block.w[i]
        tau = block.tau[i]
        offset = block.offset[i]
        cos, sin = np.cos(angles), np.sin(angles)
        offset.setub(math.sin(min(2 * angles[-1], math.pi / 2)) / 2)
        weights = [block.weight.add() for _ in angles]
        add(sum(weights) == 1)
        add(w == dot(cos, weights))
        add(tau >= dot(sin**2, weights))
        add(offset >= dot(sin * cos, weights))
        # Only two neighbours have weight: `beyond` is 1 if the piece lies past a breakpoint.
        for k in range(1, len(angles) - 1):
            beyond = block.switch.add()
            add(sum(weights[k + 1 :]) <= beyond)
            add(sum(weights[:k]) <= 1 - beyond)

        scale = float(payment_scale(self._case)[i])
        paid = block.model().payment[self._case.agents.names[i]]
        for angle in self._tangents[i]:
            c, s = math.cos(angle), math.sin(angle)
            add(tau <= 1 + c**2 - 2 * c * w)
            add(s * offset + (c**2 - s**2) * (w - c) <= s**2 * c)
            if c > LEAST_WIDTH:
                add(paid >= scale * (3 / c**2 - 1 - 2 / c**3 * w))

    def _band(self, block: Pyomo, i: int) -> None:
        """(26) and u^h, cut short at `min` and `max`."""
        m = block.model()
        agents = self._case.agents
        widths = half_width(self._case, 0 * self._highest)[:, i]
        name = agents.names[i]
        lowest, highest = float(agents.min[i]), float(agents.max[i])
        for t, sigma in enumerate(np.sqrt(self._case.variance[:, i])):
            forecast = agents.forecast[t, i]
            learned = agents.calibrated[t, i] - forecast if sigma > 0 else 0.0
            slopes = [learned, agents.prediction_offset[i] * sigma]
            centre = float(forecast) + dot(np.array(slopes), [block.tau[i], block.offset[i]])
            centre = -_least(block, -_least(block, centre, highest), -lowest)
            width = float(widths[t]) * block.w[i]
            block.ties.add(m.centre[t + 1, name] == centre)
            block.ties.add(m.above[t + 1, name] == _least(block, centre + width, highest) - centre)
            block.ties.add(m.below[t + 1, name] == _least(block, width - centre, -lowest) + centre)


def _with_point(angles: Floats, angle: float) -> Floats:
    """One more point. Near an end of its piece, it hardly shortens it, so that is also halved."""
    right = min(max(int(np.searchsorted(angles, angle)), 1), len(angles) - 1)
    middle = (angles[right - 1] + angles[right]) / 2
    near_end = abs(angle - middle) > NEAR_END * (angles[right] - middle)
    for new in (angle, middle) if near_end else (angle,):
        if np.abs(angles - new).min() > FINEST:
            angles = np.union1d(angles, new)
    return angles


def _least(block: Pyomo, term: Pyomo, cap: float) -> Pyomo:
    """min(term, cap), with a binary where either can be the smaller."""
    if cap == math.inf:
        return term
    low, high = compute_bounds_on_expr(term)
    if high <= cap or low >= cap:
        return term if high <= cap else cap
    least = block.least.add()
    capped = block.switch.add()
    least.bounds = low, cap
    block.ties.add(least <= term)
    block.ties.add(least >= term - (high - cap) * capped)
    block.ties.add(least >= low + (cap - low) * capped)
    return least


class Penalised:
    """As printed: a free centre ũ^e, the penalty ℋ (27), and convex combinations, which give an LP.

    Distant points of the grid can mix, and ũ^e can leave their centre, so MP's interval need not
    belong to any accuracy. Between the points, the payment is overstated. It proves nothing.
    """

    def __init__(self, case: Case, iota: float) -> None:
        self._case = case
        self._iota = iota
        self._highest = highest_accuracy(case)
        narrowest = np.maximum(np.sqrt(1 - self._highest), (payment_scale(case) > 0) / GRID)
        self._w = np.linspace(1, narrowest, GRID)  # [GRID, I]

    def __call__(self, block: Pyomo) -> None:
        case = self._case
        m = block.model()
        self._block = block
        bands = [band(case, 1 - w**2) for w in self._w]
        paid = np.array([payment(case, 1 - w**2) for w in self._w])
        block.weight = pyo.Var(range(GRID), range(len(m.payment)), bounds=(0, 1))
        block.share = pyo.VarList(bounds=(0, 1))
        block.ties = pyo.ConstraintList()
        for i, name in enumerate(m.payment):
            weights = [block.weight[n, i] for n in range(GRID)]
            penalty = []
            block.ties.add(sum(weights) == 1)
            for t in range(case.periods):
                centre, above, below = (
                    np.array([getattr(b, side)[t, i] for b in bands]) for side in SIDES
                )
                # The grid of ũ^e − u^e(u^h), in which ℋ is a sum of squares.
                misses = np.ptp(centre) * np.outer([-1, 1], PENALTY_GRID).ravel()
                shares = [block.share.add() for _ in misses]
                block.ties.add(sum(shares) <= 1)
                penalty.append(dot(self._iota * misses**2, shares))
                block.ties.add(m.centre[t + 1, name] == dot(centre, weights) + dot(misses, shares))
                block.ties.add(m.above[t + 1, name] == dot(above, weights))
                block.ties.add(m.below[t + 1, name] == dot(below, weights))
            block.ties.add(m.payment[name] == dot(paid[:, i], weights) + sum(penalty))

    def accuracy(self) -> Floats:
        """[I] The real accuracy with the half-width that MP chose."""
        w = (values(self._block.weight.values()).reshape(self._w.shape) * self._w).sum(axis=0)
        accuracy: Floats = np.clip(1 - w**2, 0, self._highest)
        return accuracy
