"""A day-ahead decision, and what a solve says about it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from rgd_core.arrays import Floats
from rgd_core.case import Case
from rgd_core.certificate import Certificate
from rgd_core.scales import absolute_gap
from rgd_core.uncertainty import payment

Status = Literal["optimal", "infeasible", "time_limit", "uncertified"]


@dataclass(frozen=True, eq=False)
class Decision:
    """The first stage, in the case's order of agents and generators."""

    accuracy: Floats  # [I] τ
    output: Floats  # [T, J] p, MW
    reserve_up: Floats  # [T, J] r⁺, MW
    reserve_down: Floats  # [T, J] r⁻, MW
    certificate: Certificate | None = field(default=None, repr=False)  # how a solve proved it


def first_stage_costs(case: Case, decision: Decision) -> dict[str, float]:
    """f(x) as `energy` and `reserve`, and Σ C as `payments`, in $."""
    units = case.generators
    reserve = decision.reserve_up @ units.reserve_up_cost
    reserve += decision.reserve_down @ units.reserve_down_cost
    return {
        "energy": float((decision.output @ units.cost).sum()),
        "reserve": float(reserve.sum()),
        "payments": float(payment(case, decision.accuracy).sum()),
    }


def first_stage_cost(case: Case, decision: Decision) -> float:
    """f(x) + Σ C, in $."""
    return sum(first_stage_costs(case, decision).values())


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
    kind: str  # day-ahead or real-time shortage, surplus or overload; or band below zero
    missing_mw: float
    lines: tuple[str, ...]  # whose limits are in the way
    limits: tuple[str, ...]  # the generators' limits that are in the way
    scenario: dict[str, float]  # the agents' MW in that period

    def __str__(self) -> str:
        def some(names: Sequence[str]) -> str:
            return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")

        text = f"period {self.period}: {self.kind} of {self.missing_mw:.6g} MW"
        if self.scenario:
            text += (
                f" with {some([f'{name} at {mw:.6g}' for name, mw in self.scenario.items()])} MW"
            )
        held = [*(f"line {line}" for line in self.lines), *self.limits]
        return f"{text}; held by {some(held)}" if held else text


@dataclass(frozen=True, eq=False)
class Solution:
    """The result of `solve`. What is unknown is None."""

    case: Case = field(repr=False)
    method: str
    solver: str
    status: Status
    total_cost: float | None  # a proven upper bound on the decision's worst-case cost, $
    lower_bound: float | None  # a proven lower bound on the optimum, $
    seconds: float
    decision: Decision | None = field(repr=False)
    worst_case: Floats | None = field(repr=False)  # [T, I] the costliest scenario found, MW
    trace: tuple[Step, ...] = field(repr=False)
    phases: dict[str, float] = field(repr=False)  # seconds by phase
    message: str | None = None  # why it is infeasible or uncertified
    causes: tuple[Cause, ...] = field(default=(), repr=False)  # of infeasibility

    @property
    def gap(self) -> float | None:
        """(upper − lower) / |upper|."""
        return relative_gap(self.lower_bound, self.total_cost)

    @property
    def absolute_gap(self) -> float:
        """Bounds this close count as having met, whatever the `gap`, in $."""
        return absolute_gap(self.case)

    @property
    def iterations(self) -> int:
        """The number of steps in the trace."""
        return len(self.trace)

    def to_dict(self, rules: bool = False) -> dict[str, Any]:
        """What `rgd solve --json` prints, with the affine rules if they are asked for."""
        case, decision = self.case, self.decision
        certificate = decision.certificate if decision else None
        agents, units = case.agents.names, case.generators.names
        keys = ("method", "solver", "status", "total_cost", "lower_bound", "gap", "iterations")
        return {
            "format": 1,
            "case": case.name,
            **{key: getattr(self, key) for key in (*keys, "seconds", "message")},
            "costs": decision and first_stage_costs(case, decision),
            "accuracy": decision and by_name(agents, decision.accuracy),
            "payment": decision and by_name(agents, payment(case, decision.accuracy)),
            "output": decision and by_name(units, decision.output),
            "reserve_up": decision and by_name(units, decision.reserve_up),
            "reserve_down": decision and by_name(units, decision.reserve_down),
            "worst_case": by_name(agents, self.worst_case),
            "causes": [asdict(cause) for cause in self.causes],
            "absolute_gap": self.absolute_gap,
            "certificate": certificate and certificate.to_dict(agents, rules),
        }
