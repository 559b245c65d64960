"""What a solve returns."""

import zlib
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rgd_core import defaults
from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.decision import Cause, Decision, Status, Step, by_name, relative_gap
from rgd_core.data.scales import absolute_gap
from rgd_core.data.views import Viewable
from rgd_core.errors import InputError
from rgd_core.first_stage.costs import first_stage_costs
from rgd_core.io.decisions import as_decision
from rgd_core.runtime.run import Run
from rgd_core.uncertainty import payment

if TYPE_CHECKING:
    from rgd_core.ccg.prices import Prices
    from rgd_core.solving.frames import Frames

PRICING_SECONDS = 60.0  # or twice the solve's, if that is more


def _checksum(part: Any) -> object:
    values = [getattr(part, name) for name in part.__match_args__]
    own = [zlib.crc32(value.tobytes()) for value in values if isinstance(value, np.ndarray)]
    return own, [_checksum(value) for value in values if hasattr(value, "__match_args__")]


@dataclass(frozen=True, eq=False)
class Solution(Viewable):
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
    target_gap: float = field(default=defaults.GAP, repr=False)  # what was asked for
    robust: bool = True  # else the status, the cost and the bound are of the method's own problem

    def __post_init__(self) -> None:
        vars(self)["_checksum"] = _checksum(self.case)

    def solved_case(self) -> Case:
        """The case, unless its arrays have been changed in place since the solve."""
        if vars(self)["_checksum"] != _checksum(self.case):
            raise InputError(
                f"{self.case.name}: the case was changed in place after this solve; solve it "
                "again, and change a copy instead"
            )
        return self.case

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
        """`total_cost` as the parts of `first_stage_costs` and the worst `redispatch`, in $."""
        if self.decision is None or self.total_cost is None:
            return None
        parts = first_stage_costs(self.case, self.decision)
        return parts | {"redispatch": self.total_cost - sum(parts.values())}

    def to_dict(self, rules: bool = False) -> dict[str, Any]:
        """What `rgd solve --json` prints, with the affine rules if they are asked for."""
        case, decision = self.case, self.decision
        certificate = decision.certificate if decision else None
        agents, units = case.agents.names, case.generators.names
        links = case.links.names if case.links else ()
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
            "commitment": decision and by_name(units, decision.on(case).astype(int)),
            "link_flow": decision and by_name(links, decision.flows(case)),
            "worst_case": by_name(agents, self.worst_case),
            "causes": [asdict(cause) for cause in self.causes],
            "absolute_gap": self.absolute_gap,
            "certificate": certificate and certificate.to_dict(agents, rules),
            "robust": self.robust,
        }

    def to_frames(self, *, prices: bool = True) -> "Frames":
        """Labelled tables by name.

        Prices take another solve, at the decision's accuracy and θ. They are the robust problem's,
        so a method that is not robust has none.
        """
        import pandas as pd

        from rgd_core.solving import frames

        case, decision = self.solved_case(), as_decision(self, self.case)
        found, priced = (
            frames.decision_frames(case, decision),
            self._prices if prices and self.robust else None,
        )
        scenarios = {"worst_case": self.worst_case, "actual": case.agents.actual}
        found |= frames.scenario_frames(case, decision, scenarios, self.solver)
        totals = {"total_cost": self.total_cost, "lower_bound": self.lower_bound}
        if priced:
            found |= frames.price_frames(case, priced)
            totals["price_tolerance"] = priced.tolerance
        if case.constraints:
            found["constraints"] = frames.constraints_frame(case, decision, priced)
        costs = pd.Series((self.costs or {}) | totals, dtype=float, name="cost")
        trace = pd.DataFrame(map(asdict, self.trace)).set_index("iteration").astype(float)
        return found | {"costs": costs.rename_axis("name").to_frame(), "trace": trace}

    @cached_property
    def _prices(self) -> "Prices":
        from rgd_core.ccg.prices import prices

        assert self.decision is not None and self.total_cost is not None
        run = Run(self.solver, self.target_gap, max(PRICING_SECONDS, 2 * self.seconds))
        return prices(self.case, self.decision, self.total_cost, run)
