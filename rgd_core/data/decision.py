"""A day-ahead decision, and what a solve says about it."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from rgd_core.arrays import Bools, Floats, summed
from rgd_core.data.case import Case
from rgd_core.data.certificate import Certificate
from rgd_core.errors import some

Status = Literal["optimal", "infeasible", "time_limit", "uncertified"]
VARIABLES = ("output", "reserve_up", "reserve_down")


@dataclass(frozen=True, eq=False)
class Decision:
    """The first stage, in the case's order of agents and generators."""

    accuracy: Floats  # τ: [I], or [T, I] in a case with `accuracy_hours`
    output: Floats  # [T, J] p, MW
    reserve_up: Floats  # [T, J] r⁺, MW
    reserve_down: Floats  # [T, J] r⁻, MW
    certificate: Certificate | None = field(default=None, repr=False)  # how a solve proved it
    commitment: Bools | None = None  # [T, J] θ; None for the case's
    link_flow: Floats | None = None  # [T, K] MW from each link's `from_bus`; None for no flow

    @property
    def schedule(self) -> Floats:
        """[3, T, J] The `VARIABLES`."""
        return np.array([self.output, self.reserve_up, self.reserve_down])

    @property
    def mean_accuracy(self) -> Floats:
        """[I] τ over the periods."""
        mean: Floats = np.atleast_2d(self.accuracy).mean(axis=0)
        return mean

    def on(self, case: Case) -> Bools:
        """[T, J] θ."""
        return (case.commitment if self.commitment is None else self.commitment) > 0

    def flows(self, case: Case) -> Floats:
        """[T, K] The links' flows, MW."""
        shape = len(self.output), len(case.links.names) if case.links else 0
        return np.zeros(shape) if self.link_flow is None else self.link_flow

    def injection(self, case: Case) -> Floats:
        """[T, B] What the generators and the links are scheduled to inject, MW."""
        buses, flow = len(case.network.buses), self.flows(case)
        total = summed(self.output, case.generators.bus, buses)
        if links := case.links:
            total += summed(flow, links.to_bus, buses) - summed(flow, links.from_bus, buses)
        return total

    def during(self, periods: slice) -> "Decision":
        """The schedule and the flows of some periods."""
        flow = None if self.link_flow is None else self.link_flow[periods]
        output, up, down = self.schedule[:, periods]
        return Decision(self.accuracy, output, up, down, link_flow=flow)

    def patched(self, periods: slice, part: "Decision") -> "Decision":
        """The same decision, with what `during` gives for some periods replaced."""
        schedule, flow = self.schedule, self.link_flow
        schedule[:, periods] = part.schedule
        if flow is not None:
            flow = flow.copy()
            flow[periods] = part.link_flow
        return replace(self, **dict(zip(VARIABLES, schedule, strict=True)), link_flow=flow)


def relative_gap(lower: float | None, upper: float | None) -> float | None:
    """(upper − lower) / |upper|, where both are known and the ratio exists."""
    if lower is None or upper is None:
        return None
    if lower >= upper:
        return 0.0
    return (upper - lower) / abs(upper) if upper else None


def by_name(names: tuple[str, ...], values: NDArray[Any] | None) -> dict[str, Any] | None:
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
