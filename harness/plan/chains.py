"""A table's key `roll`: its cases become rolling horizons, and days in a row become one."""

import datetime
import json
from collections.abc import Iterable, Iterator
from itertools import groupby, product
from typing import NamedTuple

from rgd.analysis.data.names import grouped
from rgd.harness.instances.base import SweepPoint
from rgd.harness.instances.chain import ChainInstance
from rgd.harness.jobfile.schema import Rolling
from rgd.harness.store.records import Fields
from rgd_core import Case, InputError
from rgd_core.data.case import HOURS_ROUNDING
from rgd_core.data.periods import HOURS_A_DAY
from rgd_core.solving.rolling.horizon import Horizon


class _Day(NamedTuple):
    """One case of a table, and its date if the table gives it one."""

    case: Case
    date: datetime.date | None
    overrides: Fields
    recipe: str  # all that made it but for the date


def chains(rolling: Rolling, made: Iterable[tuple[Fields, SweepPoint]]) -> Iterator[SweepPoint]:
    """The chains of some points of one source, each given with the arguments that made it."""
    days = [_day(arguments, point) for arguments, point in made]
    for alike in grouped(days, lambda day: day.recipe).values():
        for run, step, look_ahead in product(_in_a_row(alike), rolling.step, rolling.look_ahead):
            horizon = Horizon.of([day.case for day in run], step, look_ahead)
            overrides = run[0].overrides | {"step": step, "look_ahead": look_ahead}
            yield SweepPoint(ChainInstance(horizon), overrides)


def _day(arguments: Fields, point: SweepPoint) -> _Day:
    """The date is the table's `day`, or else the argument of that name."""
    case = point.instance.case_to_test()
    others = dict(arguments)
    date = point.day
    if date is None and type(others.get("day")) is datetime.date:
        date = others.pop("day")
    recipe = json.dumps([others, point.overrides, len(case.agents.names)], default=str)
    return _Day(case, date, point.overrides, recipe)


def _in_a_row(days: list[_Day]) -> Iterator[list[_Day]]:
    """Each run of consecutive dates. No state is known across a gap, so a new chain starts."""
    by_date = {day.date.toordinal(): day for day in days if day.date}
    if not by_date:
        yield days[:1]
    for _, numbered in groupby(enumerate(sorted(by_date)), lambda pair: pair[1] - pair[0]):
        run = [by_date[ordinal] for _, ordinal in numbered]
        case = run[0].case
        hours = case.periods * case.period_hours
        if len(run) > 1 and abs(hours - HOURS_A_DAY) > HOURS_ROUNDING * HOURS_A_DAY:
            raise InputError(
                f"{case.name}: has {hours:g} h, so one day does not end where the next starts"
            )
        yield run
