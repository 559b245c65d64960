"""The periods that are rolled, and each window's part of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from rgd_core.data.case import HOURS_ROUNDING, Case
from rgd_core.data.periods import differences, during, one_after_another
from rgd_core.errors import InputError, some
from rgd_core.io.folders.validation import validate
from rgd_core.solving.rolling.offers import offers_of_days, with_offers_of
from rgd_core.uncertainty import budgets

# What each day of a back-test may have of its own, besides its tables by period: these fields, and
# all of `agents` but for who and where they are.
_OWN_TO_A_DAY = (
    *("name", "notes", "constraints", "agents", "prediction_cost"),
    *("delta", "xi", "width", "budget_space", "budget_time"),
    *("time_correlation", "agent_correlation", "correlation", "variance_by_level"),
    *("offers", "bundles"),
)
_SHARED_BY_AGENTS = ("agents.names", "agents.bus", "agents.renewable")


class Span(NamedTuple):
    """A window's periods in the horizon, counted from 0."""

    periods: range
    kept: range


@dataclass(frozen=True, eq=False)
class Horizon:
    """One case, or several days in a row, with the step and the look-ahead in periods."""

    days: tuple[Case, ...]
    step: int
    look_ahead: int

    @staticmethod
    def of(case: Case | Sequence[Case], step: float, look_ahead: float) -> "Horizon":
        """Check what a user gave. The step and the look-ahead are in hours."""
        days: tuple[Any, ...] = tuple(case) if isinstance(case, list | tuple) and case else (case,)
        for day in days:
            validate(day)
        first = days[0]
        horizon = Horizon(
            days,
            step=_periods(first, "the step", step, least=1),
            look_ahead=_periods(first, "the look-ahead", look_ahead, least=0),
        )
        if len(days) > 1:
            horizon._check_days(step)
        return horizon

    def _check_days(self, step: float) -> None:
        first = self.days[0]
        for day in self.days[1:]:
            paths = [
                path
                for path, is_series in differences(first, day)
                if not is_series
                and (path.partition(".")[0] not in _OWN_TO_A_DAY or path in _SHARED_BY_AGENTS)
            ]
            if day.periods != first.periods:
                paths.append("the number of periods")
            if paths:
                raise InputError(
                    f"{day.name}: differs from {first.name} in {some(paths)}; days that are rolled "
                    "may differ only in their tables by period, constraints and uncertainty"
                )
        if first.periods % self.step:
            hours = first.periods * first.period_hours
            raise InputError(
                f"{first.name}: the step, {step:g} h, must divide a day of {hours:g} h, since "
                "each day has a set of its own"
            )

    @property
    def name(self) -> str:
        """Its first case's, with the number of days if there are more."""
        first = self.days[0].name
        return first if len(self.days) == 1 else f"{first}, {len(self.days)} days"

    @property
    def step_hours(self) -> float:
        """The step, in hours."""
        return self.step * self.days[0].period_hours

    @property
    def look_ahead_hours(self) -> float:
        """The look-ahead, in hours."""
        return self.look_ahead * self.days[0].period_hours

    @cached_property
    def whole(self) -> Case:
        """All periods and offers as one case. What is no table by period is the first day's."""
        if len(self.days) == 1:
            return self.days[0]
        stacked = one_after_another([replace(day, offers=None, bundles=None) for day in self.days])
        return replace(stacked, name=self.name, offers=offers_of_days(self.days))

    @cached_property
    def spans(self) -> list[Span]:
        """Of each window."""
        end = self.whole.periods
        return [
            Span(
                periods=range(start, min(start + self.step + self.look_ahead, end)),
                kept=range(start, min(start + self.step, end)),
            )
            for start in range(0, end, self.step)
        ]

    @property
    def accuracy_hours(self) -> float:
        """The longest blocks in which the accuracy of the joined schedule cannot change."""
        whole = self.whole
        periods = min(self.step, whole.periods)
        if whole.accuracy_hours is not None:
            if len(self.spans) == 1:
                return whole.accuracy_hours
            block = int(whole.periods_in(whole.accuracy_hours))
            periods = math.gcd(periods, block) if block < periods else periods
        return periods * whole.period_hours

    def day_of(self, span: Span) -> Case:
        """The one in which a window starts."""
        return self.days[span.periods.start // self.days[0].periods]

    def cut(self, span: Span) -> Case:
        """A window, with the set of the day in which it starts, and the horizon's initial state.

        A later day's set may be fitted on what is yet to happen, so the look-ahead must not use it.
        """
        day = self.day_of(span)
        case = during(day, span.periods, with_offers_of(day, self.whole))
        variance = day.agents.variance[np.array(span.periods) % day.periods]
        case = replace(
            case,
            name=f"{self.name}, periods {span.periods.start + 1} to {span.periods.stop}",
            agents=replace(case.agents, variance=variance),
            shortfall_cost=self.whole.shortfall_price,  # whose default depends on the periods
        )
        return replace(case, budget_time=_temporal_budget(day, case))


def _periods(case: Case, what: str, hours: object, least: int) -> int:
    """A number of hours that must be a whole number of periods."""
    if isinstance(hours, bool) or not (isinstance(hours, Real) and math.isfinite(hours)):
        raise InputError(f"{what} must be a number of hours, not {hours!r:.60}")
    count = float(hours) / case.period_hours
    if count < 0 or (least and not count):
        raise InputError(f"{what} must be {'above' if least else 'at least'} 0, not {hours:g}")
    if not (math.isfinite(count) and abs(count - round(count)) <= HOURS_ROUNDING * count):
        raise InputError(
            f"{case.name}: {what}, {hours:g} h, is not a whole number of periods of "
            f"{case.period_hours:g} h"
        )
    return round(count)


def _temporal_budget(day: Case, window: Case) -> float | None:
    """A window's `budget_time`, where None is Lemma 3's for its own periods.

    Any one period has the same scenarios as in the day's set, since min(Γ_T, 1) is not lowered.
    Only that decides whether a schedule is robust.
    """
    if day.budget_time is not None:
        # Below 1 it limits each period, and a longer window has no more of that.
        longer = window.periods / day.periods if day.budget_time >= 1 else 1.0
        return day.budget_time * max(longer, 1.0)
    least = min(budgets(day).time, 1.0)
    return None if min(budgets(window).time, 1.0) == least else least
