"""What a solve returns."""

from dataclasses import asdict, dataclass, field
from typing import Any

from rgd_core.arrays import Floats
from rgd_core.case import Case
from rgd_core.decision import Cause, Decision, Status, Step, by_name, relative_gap
from rgd_core.first_stage import first_stage_costs
from rgd_core.scales import absolute_gap
from rgd_core.uncertainty import payment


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

    @property
    def costs(self) -> dict[str, float] | None:
        """`total_cost` as `energy`, `reserve`, `payments` and the worst `redispatch`, in $."""
        if self.decision is None or self.total_cost is None:
            return None
        parts = first_stage_costs(self.case, self.decision)
        return parts | {"redispatch": self.total_cost - sum(parts.values())}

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
