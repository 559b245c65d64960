"""Cut the timelines of a history into the case's days and periods."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Floats, Ints
from rgd_core.data.case import Case
from rgd_core.errors import InputError, some
from rgd_core.io.history.rows import moment
from rgd_core.io.history.timeline import Calendar, Timeline
from rgd_core.io.tables.cells.stamps import DAY

_MEAN_ROUNDING = 1e-12  # relative; a mean of a few floats is off by less, and no meter is as exact
_DAYS_LISTED = 4  # in the note on missing days


def cut_into_days(
    lines: Mapping[str, Timeline], case: Case, name: str, calendar: Calendar
) -> tuple[Ints, dict[str, Floats]]:
    """[D] The ordinals of the days with a forecast and an actual value, and each table [D, T, I].

    `name` is what a message calls the history.
    """
    starts = np.intersect1d(
        calendar.start_of_day(lines["forecast"].wall), calendar.start_of_day(lines["actual"].wall)
    )
    if len(starts) * case.agents.forecast.size > limits.CELLS:
        raise InputError(f"{name}: spans more than the limit of {limits.CELLS:,} cells")
    series = {stem: _period_means(line, starts, case, calendar) for stem, line in lines.items()}
    forecast = series["forecast"]
    actual = series["actual"]
    # A time of day that never had an error must not get one from the averaging.
    exact = np.isclose(actual, forecast, rtol=_MEAN_ROUNDING, atol=0)
    actual[exact] = forecast[exact]

    used = ~np.isnan(forecast + actual).all(axis=(1, 2))
    if not used.any():
        raise _no_common_period(lines, name)
    starts = starts[used]
    series = {stem: values[used] for stem, values in series.items()}
    for stem, line in lines.items():
        _note_missing_values(line, series[stem], starts, case, calendar)
    _note_missing_days(lines, starts, case, calendar)
    return starts // DAY, series


def _period_means(line: Timeline, starts: Ints, case: Case, calendar: Calendar) -> Floats:
    """[D, T, I] On the days with those `starts`. NaN unless a period's parts cover all of it."""
    day_start = calendar.start_of_day(line.wall)
    period = (line.wall - day_start) // calendar.period
    kept = np.isin(day_start, starts) & (period < case.periods)
    slot = np.searchsorted(starts, day_start[kept]) * case.periods + period[kept]
    values = line.values[kept]
    lengths = line.lengths[kept]
    given = ~np.isnan(values)

    means = np.zeros((len(starts) * case.periods, len(case.agents.names)))
    np.add.at(means, slot, np.where(given, values, 0) * (lengths / calendar.period))
    covered = np.zeros(means.shape, np.int64)
    np.add.at(covered, slot, given * lengths)
    means[covered != calendar.period] = np.nan
    return means.reshape(-1, *case.agents.forecast.shape)


def _no_common_period(lines: Mapping[str, Timeline], name: str) -> InputError:
    """The error, followed by the notes that may explain it."""
    spans = ", ".join(
        f"{stem} has {moment(line.wall[0])} to {moment(line.wall[-1])}"
        for stem, line in lines.items()
    )
    cause = f"no period of the case has both a forecast and an actual value: {spans}"
    omissions = lines["forecast"].table.findings.omissions
    return InputError("\n".join([f"{name}: {cause}", *omissions]))


def _note_missing_values(
    line: Timeline, values: Floats, starts: Ints, case: Case, calendar: Calendar
) -> None:
    gaps = np.argwhere(np.isnan(values))
    if len(gaps):
        d, t, i = gaps[0]
        first = f"{case.agents.names[i]} at {moment(starts[d] + calendar.period * t)}"
        count = f"{len(gaps):,} of {values.size:,}"
        line.table.note(f"{count} values are missing or left out, from {first}")


def _note_missing_days(
    lines: Mapping[str, Timeline], starts: Ints, case: Case, calendar: Calendar
) -> None:
    """The days with no values, between the first and the last that any table has a period of."""
    wall = np.concatenate([line.wall for line in lines.values()])
    day_start = calendar.start_of_day(wall)
    reached = day_start[wall - day_start < case.periods * calendar.period]
    missing = np.setdiff1d(np.arange(reached.min(), reached.max() + 1, calendar.day), starts)
    if not len(missing):
        return
    dates = some([date.fromordinal(start // DAY) for start in missing[:_DAYS_LISTED].tolist()])
    if len(missing) > _DAYS_LISTED:
        dates += ", ..."
    text = f"days that are missing from it or from the forecasts: {len(missing):,} ({dates})"
    lines["actual"].table.note(text)
