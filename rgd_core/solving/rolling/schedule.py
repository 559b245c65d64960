"""What `roll` returns."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.decision import FIELDS, Decision, by_name
from rgd_core.data.outcome import Status
from rgd_core.errors import InputError
from rgd_core.io.decisions import FORMAT
from rgd_core.solving.rolling.horizon import Horizon
from rgd_core.solving.rolling.offers import rows_among
from rgd_core.solving.rolling.windows import REALISED_LEVEL, Window
from rgd_core.uncertainty import band, highest_accuracy, payment

if TYPE_CHECKING:
    from rgd_core.solving.frames import Frames

SHOWN_CAUSES = 5  # in a message; the window's entry has them all
# The gravest first.
_STATUSES: tuple[Status, ...] = ("infeasible", "time_limit", "uncertified", "optimal")


@dataclass(frozen=True, eq=False, repr=False)
class RolledSchedule:
    """The result of `roll`: the windows, and their kept periods joined into one decision.

    Each window has proven bounds of its own. The joined schedule has none, and is no optimum of the
    whole horizon. If a window has no decision, the arrays and the costs end before it.

    Attributes
    ----------
    horizon : Horizon
        The cases as `days`, and the `step` and the `look_ahead` in periods.
    method, solver : str
        By what the windows are solved.
    windows : tuple of Window
        In order. Only the last can lack a decision.

    Examples
    --------
    >>> import rgd
    >>> rolled = rgd.roll(rgd.load_case("bus5", agents=1), step=12, look_ahead=6)
    >>> rolled
    <RolledSchedule of 'bus5': 2 windows, 24 of 24 periods>
    >>> rolled.decision.output.shape, list(rolled.costs)
    ((24, 3), ['energy', 'reserve', 'payments'])
    """

    horizon: Horizon
    method: str
    solver: str
    windows: tuple[Window, ...] = field(default=())

    def __repr__(self) -> str:
        return (
            f"<RolledSchedule of {self.horizon.name!r}: {len(self.windows)} windows, "
            f"{self.periods} of {self.horizon.whole.periods} periods>"
        )

    @cached_property
    def case(self) -> Case:
        """The whole horizon, with the `accuracy_hours` at which the windows buy.

        `verify` checks the joined decision in it. Of several days, it has the first one's set.
        """
        return replace(self.horizon.whole, accuracy_hours=self.horizon.accuracy_hours)

    @cached_property
    def _decided(self) -> list[Window]:
        return [window for window in self.windows if window.solution.decision]

    @property
    def periods(self) -> int:
        """How many periods are scheduled."""
        return sum(window.kept_periods for window in self._decided)

    @property
    def complete(self) -> bool:
        """Whether every period is scheduled."""
        return self.periods == self.horizon.whole.periods

    @property
    def status(self) -> Status:
        """That of a window with no decision, or else the gravest. `optimal` is of each alone."""
        if len(self._decided) < len(self.windows):
            return self.windows[-1].solution.status
        if not self.complete:
            return "time_limit"
        return min((window.solution.status for window in self.windows), key=_STATUSES.index)

    @property
    def message(self) -> str | None:
        """Which window has no decision, and why."""
        if self.complete:
            return None
        if len(self._decided) == len(self.windows):
            return f"It was stopped before window {len(self.windows) + 1}."
        last = self.windows[-1]
        named = f"Window {len(self.windows)}, of periods {last.first_period} to {last.last_period},"
        if last.causes:
            shown = "".join(f"\n  {cause}" for cause in last.causes[:SHOWN_CAUSES])
            return f"{named} is infeasible. The nearest schedule falls short in:{shown}"
        verdict = "is infeasible" if last.solution.status == "infeasible" else "has no decision"
        return f"{named} {verdict}: {last.solution.message or 'its method gave none'}"

    @property
    def robust(self) -> bool:
        """False for a method that is not robust."""
        return all(window.solution.robust for window in self.windows)

    @property
    def seconds(self) -> float:
        """The time of the windows' solves."""
        return sum(window.solution.seconds for window in self.windows)

    @cached_property
    def decision(self) -> Decision | None:
        """The kept periods of every window, or None if there is none. Its `accuracy` is [T, I]."""
        if not self._decided:
            return None
        parts = [self._among_all_offers(*window.kept) for window in self._decided]
        joined: dict[str, Any] = {}
        for name, declared in FIELDS.items():
            if any(getattr(decision, name) is not None for _, decision in parts):
                shaped = (
                    np.broadcast_to(
                        decision.values(name, case), (case.periods, len(declared.names(case)))
                    )
                    for case, decision in parts
                )
                values = np.concatenate(list(shaped))
                joined[name] = values > 0 if declared.switch else values
        if len(self.horizon.days) == 1:
            # A window in which an agent has no variance pays nothing, and may take a τ of 1.
            joined["accuracy"] = np.minimum(joined["accuracy"], highest_accuracy(self.case))
        return Decision(**joined)

    def _among_all_offers(self, case: Case, decision: Decision) -> tuple[Case, Decision]:
        """A window's part, with its offers counted as the whole horizon lists them."""
        if decision.offer is None:
            return case, decision
        rows = rows_among(case.offers, self.case.offers)
        return case, replace(decision, offer=rows[decision.offer])

    @property
    def costs(self) -> dict[str, float] | None:
        """The day-ahead costs of the joined schedule in $, or None with no decision.

        They are `energy`, `reserve`, `payments` and any `commitment`, and hold no redispatch.
        """
        total: Counter[str] = Counter()
        for window in self._decided:
            total.update(window.costs)
        return dict(total) or None

    @property
    def realised_cost(self) -> float | None:
        """With actual values: `costs`, the redispatch at those, and any shortfall, in $."""
        costs = [window.realised.cost for window in self.windows if window.realised]
        return sum(costs) if costs else None

    @property
    def realised_shortfall_mwh(self) -> float | None:
        """With actual values: the energy that was missing or left over."""
        missing = [window.realised.shortfall_mwh for window in self.windows if window.realised]
        return sum(missing) if missing else None

    @property
    def payment(self) -> Floats:
        """[I] What each agent is paid for the kept periods, in $."""
        paid = (payment(*window.kept) for window in self._decided)
        return sum(paid, np.zeros(len(self.case.agents.names)))

    def series(self) -> dict[str, tuple[tuple[str, ...], Floats]]:
        """What follows from the decision in each period, each from its own window's state and set.

        Returns
        -------
        dict
            By the name of its table in `to_frames`: the names of its columns, and an array [T, n].
        """
        parts = [_series(window) for window in self._decided]
        return {
            name: (columns, np.concatenate([part[name][1] for part in parts]))
            for name, (columns, _) in (parts[0] if parts else {}).items()
        }

    def to_dict(self, rules: bool = False) -> dict[str, Any]:
        """The result as `rgd roll --json` prints it.

        Parameters
        ----------
        rules : bool, default False
            Whether each window holds the affine rules of its kept periods.

        Returns
        -------
        dict
            Of plain values, which `json.dumps` takes. It has a decision's keys, `costs`, and an
            entry in `windows` for each.
        """
        case = self.case
        decision = self.decision
        printed: dict[str, Any] = {
            "format": FORMAT,
            "case": case.name,
            "method": self.method,
            "solver": self.solver,
            "status": self.status,
            "message": self.message,
            "robust": self.robust,
            "step": self.horizon.step_hours,
            "look_ahead": self.horizon.look_ahead_hours,
            "accuracy_hours": case.accuracy_hours,
            "periods": self.periods,
            "seconds": self.seconds,
            "costs": self.costs,
            "realised_cost": self.realised_cost,
            "realised_shortfall_mwh": self.realised_shortfall_mwh,
            "payment": by_name(case.agents.names, self.payment if decision else None),
        }
        for name, declared in FIELDS.items():
            values = decision.values(name, case)[: self.periods] if decision else None
            printed[name] = by_name(declared.names(case), values)
        printed["offer"] = decision.printed("offer", case) if decision else None
        series = self.series()
        for name in ("realised_output", REALISED_LEVEL):
            printed[name] = by_name(*series[name]) if name in series else None
        return printed | {"windows": [window.to_dict(rules) for window in self.windows]}

    def to_frames(self) -> "Frames":
        """The result as labelled tables.

        Returns
        -------
        dict of str to DataFrame
            `windows` has a row for each window. The others have one for each period, counted from
            1: the fields of the decision, the three `interval_` tables, and any `state_of_charge`
            with its range, as in `Solution.to_frames`. `offer` has the seller's name, or "". With
            actual values there are `actual`, `realised_output` and any `realised_state_of_charge`.

        Raises
        ------
        InputError
            If no window has a decision.
        """
        import pandas as pd

        case = self.case
        if self.decision is None:
            raise InputError(f"{case.name}: there is no decision. {self.message}")
        tables = {
            name: (declared.names(case), self.decision.values(name, case)[: self.periods])
            for name, declared in FIELDS.items()
            if declared.applies_to(case) and not declared.of_offers
        }
        periods = pd.RangeIndex(1, self.periods + 1, name="period")
        frames = {
            name: pd.DataFrame(values, periods, list(columns), copy=True)
            for name, (columns, values) in (tables | self.series()).items()
        }
        if case.offers:
            sellers = np.array([*case.offers.seller, ""], dtype=object)  # so that −1 gives ""
            bought = sellers[self.decision.values("offer", case)[: self.periods]]
            frames["offer"] = pd.DataFrame(bought, periods, list(case.agents.names))
            frames["offer"] = frames["offer"].loc[:, case.has_offers]
        numbers = pd.RangeIndex(1, len(self.windows) + 1, name="window")
        rows = [window.to_row(unknown=np.nan) for window in self.windows]
        frames["windows"] = pd.DataFrame(rows, numbers)
        return frames


def _series(window: Window) -> dict[str, tuple[tuple[str, ...], Floats]]:
    case, decision = window.kept
    agents = case.agents.names
    generators = case.generators.names
    storage = window.solution.case.storage
    stores = tuple(generators[j] for j in storage.generator) if storage else ()
    edges = band(case, decision)
    series = {
        "interval_lower": (agents, edges.centre - edges.below),
        "interval_centre": (agents, edges.centre),
        "interval_upper": (agents, edges.centre + edges.above),
    }
    series |= {name: (stores, level) for name, level in window.levels.items()}
    if window.realised and case.agents.actual is not None:
        series["actual"] = agents, case.agents.actual
        series["realised_output"] = generators, window.realised.output
    return series
