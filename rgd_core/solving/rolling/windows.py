"""One window of a rolling horizon, as it was solved."""

from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.decision import FIELDS, Decision
from rgd_core.data.outcome import Cause
from rgd_core.data.periods import during
from rgd_core.evaluation import realised
from rgd_core.evaluation.actions import actions
from rgd_core.first_stage.costs import first_stage_costs
from rgd_core.first_stage.storage import real_levels, states_of_charge
from rgd_core.second_stage.statement import redispatch
from rgd_core.solving.solution import Solution

REALISED_LEVEL = "realised_state_of_charge"
# The parts of the day-ahead cost, and their columns in a table.
COST_COLUMNS = {
    "energy": "energy_cost",
    "reserve": "reserve_cost",
    "commitment": "commitment_cost",
    "payments": "payments",
}


class Realised(NamedTuple):
    """What happened in a window's kept periods, at the actual values."""

    output: Floats  # [kept, J] MW, after redispatch
    cost: float  # $, of the first stage, the redispatch and any shortfall
    shortfall_mwh: float


@dataclass(frozen=True, eq=False)
class Window:
    """One window of a `RolledSchedule`.

    Attributes
    ----------
    first_period : int
        In the horizon, counted from 1.
    kept_periods : int
        How many of its first periods enter the joined schedule. The others are its look-ahead.
    solution : Solution
        Of the window as a case of its own, whose period 1 is `first_period`. Its cost and its
        bound include the look-ahead.
    has_targets : bool
        False if it could not meet its targets, and was solved again without them.
    notes : tuple of str
        Where it departs from the usual rules.
    realised : tuple or None
        With actual values: the kept periods' `output` after redispatch in MW, their `cost` in $,
        and their `shortfall_mwh`.

    Examples
    --------
    >>> import rgd
    >>> window = rgd.roll(rgd.load_case("bus5", agents=1), step=12, look_ahead=6).windows[0]
    >>> window.first_period, window.kept_periods, window.last_period, window.solution.status
    (1, 12, 18, 'optimal')
    """

    first_period: int
    kept_periods: int
    solution: Solution
    has_targets: bool = True
    notes: tuple[str, ...] = ()
    realised: Realised | None = field(default=None, repr=False)

    @property
    def last_period(self) -> int:
        """That of its look-ahead, in the horizon."""
        return self.first_period + self.solution.case.periods - 1

    @property
    def causes(self) -> tuple[Cause, ...]:
        """Those of its solution, with the periods of the horizon."""
        earlier = self.first_period - 1
        return tuple(
            replace(cause, period=cause.period + earlier) for cause in self.solution.causes
        )

    @cached_property
    def kept(self) -> tuple[Case, Decision]:
        """The kept periods of its case, with no limits on levels, and of its decision."""
        case = self.solution.case
        decision = self.solution.decision
        assert decision is not None
        cut: dict[str, Any] = {
            name: getattr(decision, name)[: self.kept_periods]
            for name, declared in FIELDS.items()
            if getattr(decision, name) is not None and declared.is_by_period(case)
        }
        part = replace(during(case, range(self.kept_periods)), storage=None)
        return part, replace(decision, certificate=None, **cut)

    @cached_property
    def levels(self) -> dict[str, Floats]:
        """[kept, N] The stores' MWh after each kept period, by the names of their tables.

        They come from the whole window, whose look-ahead may need inflow to be spilled earlier.
        """
        case = self.solution.case
        decision = self.solution.decision
        assert decision is not None
        whole = states_of_charge(case, decision)
        if whole and self.realised:
            whole[REALISED_LEVEL] = real_levels(case, decision, self.realised.output)
        return {table: level[: self.kept_periods] for table, level in whole.items()}

    @property
    def costs(self) -> dict[str, float] | None:
        """The day-ahead costs of its kept periods by part, in $, or None with no decision."""
        return first_stage_costs(*self.kept) if self.solution.decision else None

    def to_dict(self, rules: bool = False) -> dict[str, Any]:
        """Its entry of `windows`, as `rgd roll --json` prints it.

        Parameters
        ----------
        rules : bool, default False
            Whether to add the affine `rules` of its kept periods, where its proof has any.

        Returns
        -------
        dict
        """
        solution = self.solution
        entry: dict[str, Any] = {
            "first_period": self.first_period,
            "last_period": self.last_period,
            "kept_periods": self.kept_periods,
            "status": solution.status,
            "total_cost": solution.total_cost,
            "lower_bound": solution.lower_bound,
            "gap": solution.gap,
            "iterations": solution.iterations,
            "seconds": solution.seconds,
            "message": solution.message,
            "causes": [asdict(cause) for cause in self.causes],
            "notes": list(self.notes),
            "costs": self.costs,
            "realised_cost": self.realised and self.realised.cost,
            "realised_shortfall_mwh": self.realised and self.realised.shortfall_mwh,
            "offer": solution.decision and solution.decision.printed("offer", solution.case),
        }
        if rules and solution.decision and solution.decision.certificate:
            agents = solution.case.agents.names
            entry["rules"] = [
                replace(rule, period=rule.period + self.first_period - 1).to_dict(agents)
                for rule in solution.decision.certificate.rules
                if rule.period < self.kept_periods
            ]
        return entry

    def to_row(self, unknown: float | None = None) -> dict[str, Any]:
        """The same as a row of a table: with a column for each cost, and no causes or offers.

        Parameters
        ----------
        unknown : float, optional
            What stands for a figure that is not known.

        Returns
        -------
        dict
        """
        row = self.to_dict()
        costs = row.pop("costs")
        del row["causes"], row["offer"]
        row["notes"] = " ".join(self.notes)
        row["message"] = row["message"] or ""
        for part, column in COST_COLUMNS.items():
            row[column] = costs and costs.get(part, 0.0)
        row["day_ahead_cost"] = costs and sum(costs.values())
        return {key: unknown if value is None else value for key, value in row.items()}


def at_actual_values(window: Window) -> Window:
    """The window, with what happened in its kept periods if that is known."""
    solution = window.solution
    if solution.decision is None or solution.case.agents.actual is None:
        return window
    case, decision = window.kept
    case = replace(case, constraints=None)  # they limit only the schedule, and may end later
    assert case.agents.actual is not None
    done = actions(case, redispatch(case), decision, case.agents.actual, solution.solver)
    outcome = realised(case, decision)
    output = decision.output + done["regulation"]
    return replace(
        window, realised=Realised(output, outcome.cost.item(), outcome.shortfall_mwh.item())
    )
