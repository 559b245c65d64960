"""A day-ahead decision, and what a solve says about it."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.certificate import Certificate
from rgd_core.errors import some

Status = Literal["optimal", "infeasible", "time_limit", "uncertified"]
VARIABLES = ("output", "reserve_up", "reserve_down")


@dataclass(frozen=True, eq=False)
class Decision:
    """The first stage, in the case's order of agents and generators."""

    accuracy: Floats  # [I] τ
    output: Floats  # [T, J] p, MW
    reserve_up: Floats  # [T, J] r⁺, MW
    reserve_down: Floats  # [T, J] r⁻, MW
    certificate: Certificate | None = field(default=None, repr=False)  # how a solve proved it

    @property
    def schedule(self) -> Floats:
        """[3, T, J] The `VARIABLES`."""
        return np.array([self.output, self.reserve_up, self.reserve_down])


def relative_gap(lower: float | None, upper: float | None) -> float | None:
    """(upper − lower) / |upper|, where both are known and the ratio exists."""
    if lower is None or upper is None:
        return None
    if lower >= upper:
        return 0.0
    return (upper - lower) / abs(upper) if upper else None


def by_name(names: tuple[str, ...], values: Floats | None) -> dict[str, Any] | None:
    """An array whose last axis is `names`, as JSON holds it."""
    return None if values is None else dict(zip(names, values.T.tolist(), strict=True))


@dataclass(frozen=True)
class Step:
    """One iteration of a trace. The bounds are the best proven so far, or None."""

    iteration: int
    seconds: float
    lower_bound: float | None
    upper_bound: float | None
    master_value: float | None = None  # of a master that proves no bound


@dataclass(frozen=True)
class Cause:
    """One shortfall of the schedule that comes nearest to serving an infeasible case."""

    period: int  # from 1
    kind: str  # day-ahead or real-time shortage, surplus or overload; band below zero; constraint
    missing_mw: float  # for a constraint, in its own unit
    lines: tuple[str, ...]  # whose limits are in the way
    limits: tuple[str, ...]  # the generators' limits and the user's constraints in the way
    scenario: dict[str, float]  # the agents' MW in that period

    def __str__(self) -> str:
        text = f"period {self.period}: {self.kind} of {self.missing_mw:.6g} MW"
        if self.kind == "constraint":
            text = f"from period {self.period}: {self.limits[0]} is missed by {self.missing_mw:.6g}"
        if self.scenario:
            text += (
                f" with {some([f'{name} at {mw:.6g}' for name, mw in self.scenario.items()])} MW"
            )
        held = [*(f"line {line}" for line in self.lines), *self.limits[self.kind == "constraint" :]]
        return f"{text}; held by {some(held)}" if held else text
