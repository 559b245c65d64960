"""What a solve reports beside its decision: its status, its trace, and why a case is infeasible."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from rgd_core.errors import some

Status = Literal["optimal", "infeasible", "time_limit", "uncertified"]


def relative_gap(lower: float | None, upper: float | None) -> float | None:
    """(upper − lower) / |upper|, where both are known and the ratio exists."""
    if lower is None or upper is None:
        return None
    if lower >= upper:
        return 0.0
    return (upper - lower) / abs(upper) if upper else None


@dataclass(frozen=True)
class Step:
    """One iteration of a solve's trace.

    Attributes
    ----------
    iteration : int
        Counted from 1.
    seconds : float
        Since the solve started.
    lower_bound, upper_bound : float or None
        The best that are proven so far, in $.
    master_value : float or None
        The objective of a master that proves no bound, in $.
    """

    iteration: int
    seconds: float
    lower_bound: float | None
    upper_bound: float | None
    master_value: float | None = None


class Progress(NamedTuple):
    """The bounds of a solve, at a moment when one of them improved.

    Attributes
    ----------
    seconds : float
        Since the solve started.
    lower_bound, upper_bound : float or None
        The best that had been reported by then, in $.
    """

    seconds: float
    lower_bound: float | None
    upper_bound: float | None


@dataclass(frozen=True)
class Cause:
    """One shortfall of the schedule that comes nearest to serving an infeasible case.

    Attributes
    ----------
    period : int
        Counted from 1.
    kind : str
        A `day-ahead` or `real-time` `shortage`, `surplus` or `overload`; `band below zero`; or
        `constraint`.
    missing_mw : float
        In MW, or for a constraint in its own unit.
    lines : tuple of str
        The lines whose limits are in the way.
    limits : tuple of str
        The generators' limits and the user's constraints that are in the way. For the kind
        `constraint`, the first is the one that is missed.
    scenario : dict of str to float
        The agents' MW in that period.
    """

    period: int
    kind: str
    missing_mw: float
    lines: tuple[str, ...]
    limits: tuple[str, ...]
    scenario: dict[str, float]

    def __str__(self) -> str:
        if self.kind == "constraint":
            missed, *limits = self.limits
            text = f"from period {self.period}: {missed} is missed by {self.missing_mw:.6g}"
        else:
            limits = list(self.limits)
            text = f"period {self.period}: {self.kind} of {self.missing_mw:.6g} MW"
        if self.scenario:
            powers = [f"{name} at {mw:.6g}" for name, mw in self.scenario.items()]
            text += f" with {some(powers)} MW"
        in_the_way = [f"line {line}" for line in self.lines] + limits
        return f"{text}; held by {some(in_the_way)}" if in_the_way else text
