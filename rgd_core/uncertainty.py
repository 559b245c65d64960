"""The improved uncertainty set (Lemmas 1 to 3), and what its accuracy costs."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rgd_core.arrays import Bools, Floats
from rgd_core.data.case import Agents, Case

# A paid prediction costs infinitely much at τ = 1, so the model stops just short of it.
HIGHEST_PAID_ACCURACY = 1 - 1e-10


def lemma3_width(delta: float) -> float:
    """u^h in standard deviations (Lemma 3)."""
    return 1 / math.sqrt(1 - delta)


def lemma3_budget(count: int, delta: float, xi: float) -> float:
    """Γ for a sum over `count` agents or periods (Lemma 3)."""
    return math.sqrt(count * (1 - delta) * (1 + count - count * xi) / (1 - xi))


@dataclass(frozen=True)
class Budgets:
    """The fixed set Φ = {|φ| ≤ 1, Σ_i |φ_it| ≤ space, Σ_t |φ_it| ≤ time}."""

    space: float  # Γ_S
    time: float  # Γ_T

    @property
    def reach(self) -> float:
        """The largest |φ_it| in Φ."""
        return min(1.0, self.space, self.time)

    @property
    def remainder(self) -> float:
        """What is left of Γ_T after as many periods at `reach` as it allows."""
        return self.time % self.reach if self.reach else 0.0

    def inside(self, size: Floats, day: bool = False) -> Floats:
        """|φ| [..., I] shrunk into Φ_t, or for a `day` [..., T, I] into Φ."""
        size = np.clip(size, 0.0, self.reach)
        for axis, budget in [(-1, self.space), (-2, self.time)][: 1 + day]:
            used = size.sum(axis=axis, keepdims=True)
            size = size * np.where(used > budget, budget / np.maximum(used, 1e-300), 1.0)
        return size

    def shares(self, agents: int) -> Floats:
        """[I] |φ| at a vertex of one period's set Φ_t, from the smallest to the largest."""
        return np.clip(self.space - self.reach * np.arange(agents), 0, self.reach)[::-1].copy()

    def support(self, gain: Floats) -> Floats:
        """[...] The maximum of gain · |φ| over Φ_t, for gains [..., I] that are not negative."""
        return np.sort(gain, axis=-1) @ self.shares(gain.shape[-1])

    def maximiser(self, gain: Floats) -> Floats:
        """[..., I] The |φ| that attains `support`."""
        size = np.empty_like(gain)
        np.put_along_axis(size, np.argsort(gain, axis=-1), self.shares(gain.shape[-1]), axis=-1)
        return size


def budgets(case: Case) -> Budgets:
    """The case's own budgets, else Lemma 3's."""
    space, time = case.budget_space, case.budget_time
    return Budgets(
        lemma3_budget(len(case.agents.names), case.delta, case.xi) if space is None else space,
        lemma3_budget(case.periods, case.delta, case.xi) if time is None else time,
    )


def prediction_costs(case: Case) -> Floats:
    """[I] Each agent's m: its own, else the case's."""
    own = case.agents.prediction_cost
    return np.where(np.isnan(own), case.prediction_cost, own)


def payment_rates(case: Case) -> Floats:
    """[T, I] h · m / σ², in $: a period's payment at τ = 1/2. With no variance there is none."""
    variance = np.where(case.agents.variance > 0, case.agents.variance, np.inf)
    return case.period_hours * prediction_costs(case) / variance


def payment_scale(case: Case) -> Floats:
    """[I] The whole payment at τ = 1/2, in $."""
    scale: Floats = payment_rates(case).sum(axis=0)
    return scale


def highest_accuracy(case: Case) -> Floats:
    """[I] The largest τ that can be bought."""
    ceiling = np.where(payment_scale(case) > 0, HIGHEST_PAID_ACCURACY, 1.0)
    return np.minimum(case.agents.max_accuracy, ceiling)


def payment(case: Case, accuracy: Floats) -> Floats:
    """[I] The prediction cost Σ_t h · m / σ² · τ / (1 − τ) in $, at an accuracy [I] or [T, I]."""
    scale = payment_rates(case) if np.ndim(accuracy) > 1 else payment_scale(case)[None]
    with np.errstate(divide="ignore"):
        paid: Floats = (scale * accuracy / np.where(scale > 0, 1 - accuracy, 1.0)).sum(axis=0)
    return paid


def deviation(case: Case, accuracy: Floats) -> Floats:
    """[T, I] The standard deviation left after the purchase, σ · sqrt(1 − τ) (Lemma 2), MW."""
    return np.sqrt(case.agents.variance * (1 - accuracy))


def half_width(case: Case, accuracy: Floats) -> Floats:
    """[T, I] u^h (Lemma 3), MW, before `min` and `max` cut it short."""
    spread = deviation(case, accuracy)
    return spread / math.sqrt(1 - case.delta) if case.width is None else spread * case.width


def best_linear_predictor(case: Case, accuracy: Floats) -> Floats:
    """[T, I] u^e (Lemma 1), MW, before it is clipped to `min` and `max`."""
    agents = case.agents
    learned = np.where(agents.variance > 0, agents.calibrated - agents.forecast, 0.0)
    offset = agents.prediction_offset * np.sqrt(accuracy) * deviation(case, accuracy)
    centre: Floats = agents.forecast + accuracy * learned + offset
    return centre


@dataclass(frozen=True, eq=False)
class Band:
    """The image of Φ at one accuracy. Every array is [T, I], in MW."""

    centre: Floats  # u^e
    above: Floats  # h⁺
    below: Floats  # h⁻

    def at(self, phi: Floats) -> Floats:
        """The paper's mapping from φ to u."""
        return self.centre + np.where(phi > 0, self.above, self.below) * phi

    def size(self, power: Floats) -> Floats:
        """[..., T, I] |φ| at a power: the reverse of `at`, and infinite where there is no room."""
        off = power - self.centre
        room = np.where(off > 0, self.above, self.below)
        moved = np.abs(off) > 1e-9 * np.maximum(np.abs(power), 1.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(moved, np.abs(off) / room, 0 * off)


def band(case: Case, accuracy: Floats) -> Band:
    """The improved uncertainty set at an accuracy [I] or [T, I]."""
    return cut_band(case.agents, best_linear_predictor(case, accuracy), half_width(case, accuracy))


def cut_band(agents: Agents, centre: Floats, width: Floats) -> Band:
    """Intervals of a centre and a half-width [..., I], cut short by `min` and `max`."""
    centre = np.clip(centre, agents.min, agents.max)
    return Band(
        centre, np.minimum(width, agents.max - centre), np.minimum(width, centre - agents.min)
    )


def contracted(case: Case, accuracy: Floats) -> Case:
    """The case that is left once an accuracy is paid for: its set, and nothing more for sale."""
    agents, centre = case.agents, band(case, accuracy).centre
    left = replace(
        agents,
        forecast=centre,
        variance=agents.variance * (1 - accuracy),
        max_accuracy=np.zeros(len(agents.names)),
        original_max_accuracy=None,
    )
    return replace(case, agents=left).with_predictions(centre, agents.actual)


def certain(case: Case) -> Case:
    """The case in which every forecast comes true."""
    left = contracted(case, np.zeros(len(case.agents.names)))
    return replace(left, agents=replace(left.agents, variance=0 * left.agents.variance))


def sheddable(case: Case) -> Bools:
    """[T, I] The loads that can be shed: those that no accuracy's interval takes below zero.

    A load that may turn into an injection would need the bound max(u, 0), which is not linear.
    The accuracies that `Case.with_max_accuracy` took away still count.
    """
    agents = case.agents
    if case.shedding_cost is None:
        return np.zeros(agents.forecast.shape, dtype=bool)
    if (original := agents.original_max_accuracy) is not None:
        widest = np.maximum(original, agents.max_accuracy)
        case = replace(case, agents=replace(agents, max_accuracy=widest))
    bands = band(case, np.minimum(_critical_accuracies(case), highest_accuracy(case)))
    lowest = bands.centre - budgets(case).reach * bands.below
    can: Bools = ~agents.renewable & (lowest >= 0).all(axis=0)
    return can


def _critical_accuracies(case: Case) -> Floats:
    """[K, T, I] If an interval reaches below zero up to some τ, it does at one of these or at τ.

    With τ = sin² a, the predictor is b = forecast + learned · sin² a + offset · sin a · cos a.
    Where min < 0, it reaches below zero just if min(b, max) < min(drop · cos a, cap), with
    cap = −min · reach / (1 − reach). The difference is least at an end, where the two terms on the
    right meet, or where b or b − drop · cos a is stationary.
    """
    agents, reach = case.agents, budgets(case).reach
    learned = agents.calibrated - agents.forecast
    offset = agents.prediction_offset * np.sqrt(agents.variance)
    drop = reach * half_width(case, np.zeros(len(agents.names)))
    floor = agents.forecast + np.minimum(learned, 0) + np.minimum(offset, 0) / 2 - drop
    near = ~agents.renewable & (agents.min < 0) & (agents.variance > 0) & (floor < 0)
    if not near.any():
        return np.zeros((1, *near.shape))
    learned, offset, drop = learned[near], offset[near], drop[near]
    depth = -reach * np.broadcast_to(agents.min, near.shape)[near] if reach else 0.0
    with np.errstate(divide="ignore", invalid="ignore"):
        meeting = np.arccos(np.fmin(depth / ((1 - reach) * drop), 1))

    # b − drop · cos a is stationary at the roots of a quartic in tan(a / 2), led by the offset.
    # A faint offset in place of none moves the least value only in the second order.
    faint = 1e-9 * (np.abs(learned) + np.sqrt(agents.variance[near]) + drop)
    lead = np.where(np.abs(offset) > faint, offset, faint)
    companion = np.tile(np.eye(4, k=-1), (len(lead), 1, 1))
    companion[:, 0] = 0, 6, 0, -1
    companion[:, 0, 0] = (4 * learned - 2 * drop) / lead
    companion[:, 0, 2] = -(4 * learned + 2 * drop) / lead
    stationary = 2 * np.arctan(np.linalg.eigvals(companion).real.T)

    angles = np.vstack([stationary, meeting, np.arctan2(-offset, learned) / 2])
    accuracies = np.zeros((len(angles) + 2, *near.shape))
    accuracies[1] = 1.0
    accuracies[2:, near] = np.sin(angles) ** 2
    return accuracies
