"""Values of a history that are no measurements, and tables that do not belong together."""

import math
from dataclasses import replace

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.case import Case
from rgd_core.errors import some
from rgd_core.io.history.rows import moment
from rgd_core.io.history.timeline import Timeline
from rgd_core.io.tables.cells.stamps import HOUR
from rgd_core.io.tables.table import Table
from rgd_core.io.tables.times.spacing import last_at_or_before

_MISSING_CODES = (999.0, 999.9, 9999.0, 9999.9, 99999.0, 999999.0)  # of either sign
_CODE_RATIO = 2  # to an agent's largest other value; any nearer, and 999 may be real
# A spike is so many times the size that nearly all of an agent's values stay within.
_SPIKE_RATIO = 10.0
_SPIKE_QUANTILE = 0.99

_STUCK_HOURS = 6  # no weather or load is constant for so long
_STUCK_AT_LIMIT_HOURS = 48  # but a plant may well stay at zero or at its rating
_SHORTEST_STUCK_RUN = 3  # values; two long periods can simply be equal
_BY_CHANCE = 1e-3  # a run of equal values that is likelier than this is taken for real
_LEAST_REPEAT_CHANCE = 1e-9  # in place of 0, which has no logarithm

_LARGEST_LAG = 2  # periods; a wrong zone or side of the stamps is usually off by one or two
_SHIFTED_SHARE = 0.6  # of the squared error; a true forecast gains far less from a shift
_PROPORTIONAL_SHARE = 1e-4  # of the squared error; a constant factor leaves only the rounding
# A wrong prefix is a factor of 1000. The case's one day may be calm, so it may be far the smaller.
_HISTORY_TOO_LARGE = 300
_HISTORY_TOO_SMALL = 30
_TINY = 1e-300  # in place of a divisor of 0


def without_codes(line: Timeline, names: tuple[str, ...]) -> Timeline:
    """Leave out codes such as −9999, and point out other values that are far out."""
    sizes = np.nan_to_num(np.abs(line.values))
    like_a_code = np.isin(sizes, _MISSING_CODES)
    other_sizes = np.where(like_a_code, 0.0, sizes)
    coded = like_a_code & (sizes > _CODE_RATIO * other_sizes.max(axis=0))
    spikes = np.zeros(sizes.shape, dtype=bool)
    for i, size in enumerate(other_sizes.T):
        if size.any():
            usual = np.quantile(size[size > 0], _SPIKE_QUANTILE, method="lower")
            spikes[:, i] = size > _SPIKE_RATIO * usual

    def warn(cells: Bools, text: str) -> None:
        for i in np.flatnonzero(cells.any(axis=0)).tolist():
            n = int(cells[:, i].argmax())
            line.table.warn(f"{names[i]}: {line.values[n, i]:g} at {moment(line.wall[n])} {text}")

    warn(coded, "is taken for a missing value, as is any like it")
    warn(spikes, "is far beyond its other values, but is used; empty the cell if it is wrong")
    return replace(line, values=np.where(coded, np.nan, line.values))


def without_stuck_runs(actual: Timeline, forecast: Timeline, case: Case) -> Timeline:
    """Leave out each long run of one value that is not simply the forecast."""
    values = actual.values.copy()
    forecast_row = last_at_or_before(forecast.wall, actual.wall)
    for i, name in enumerate(case.agents.names):
        given = np.flatnonzero(~np.isnan(values[:, i]))
        if not len(given):
            continue
        expected = forecast.values[forecast_row[given], i]
        runs = [given[run] for run in _stuck(values[given, i], expected, actual.lengths[given, i])]
        if not runs:
            continue
        first, last = runs[0][[0, -1]]
        text = f"{name} is stuck at {values[first, i]:g} "
        text += f"from {moment(actual.wall[first])} to {moment(actual.wall[last])}"
        if len(runs) > 1:
            text += f", and in {len(runs) - 1:,} more runs"
        actual.table.warn(f"{text}; those values are left out", omits=True)
        values[np.concatenate(runs), i] = np.nan
    return replace(actual, values=values)


def _stuck(values: Floats, expected: Floats, minutes: Ints) -> list[slice]:
    """The runs of one agent's `values` [N] that show a stuck meter. `minutes` [N] are lengths."""
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    counts = np.diff(starts, append=len(values))
    level = values[starts]
    at_limit = (level == 0) | (level == values.min()) | (level == values.max())
    # Only where the forecast says otherwise does a run hide an error.
    hiding = np.abs(values - expected) > 0
    hours = np.add.reduceat(minutes * hiding, starts) / HOUR
    long = hours >= np.where(at_limit, _STUCK_AT_LIMIT_HOURS, _STUCK_HOURS)

    # Coarsely rounded values repeat by chance. The short runs show the chance p of one repeat,
    # and N values then hold a run of n with a chance of about N p^(n − 1).
    short = ~at_limit & (np.add.reduceat(minutes, starts) < HOUR * _STUCK_HOURS)
    repeat_chance = 1 - short.sum() / counts[short].sum() if short.any() else 0.0
    repeat_chance = max(repeat_chance, _LEAST_REPEAT_CHANCE)
    unlikely = (counts - 1) * math.log(repeat_chance) < math.log(_BY_CHANCE / len(values))

    stuck = np.flatnonzero(long & unlikely & (counts >= _SHORTEST_STUCK_RUN))
    return [slice(starts[k], starts[k] + counts[k]) for k in stuck]


def within_limits(actual: Timeline, case: Case) -> Timeline:
    """Actual values cut to `min` and `max`, beyond which no set reaches."""
    agents = case.agents
    values = np.clip(actual.values, agents.min, agents.max)
    beyond = np.nan_to_num(np.abs(values - actual.values))
    cut = np.flatnonzero(beyond.any(axis=0))
    if len(cut):
        which = some([f"{agents.names[i]} (by up to {beyond[:, i].max():.3g} MW)" for i in cut])
        count = (beyond > 0).sum()
        actual.table.warn(f"{count:,} values pass the case's min or max, and are cut: {which}")
    return replace(actual, values=values)


def warn_of_mismatch(forecast: Floats, actual: Floats, case: Case, table: Table) -> None:
    """Warn of actual values [D, T, I] that seem shifted in time, derived, or in another unit."""

    def warn(agents: Bools, text: str) -> None:
        if agents.any():
            table.warn(text.format(some([case.agents.names[i] for i in np.flatnonzero(agents)])))

    for lag in range(-_LARGEST_LAG, _LARGEST_LAG + 1):
        if lag != 0 and case.periods > 2 * _LARGEST_LAG:
            side = "later" if lag > 0 else "earlier"
            warn(
                _fits_better_shifted(forecast, actual, lag),
                f"the forecast of {{}} fits the values {abs(lag) * case.period_hours:g} h {side} "
                "far better. Check the time zones, and whether stamps are starts or ends",
            )
    warn(
        _is_proportional(forecast, actual),
        "the values of {} are its forecast times a constant, so they hold no forecast error",
    )
    warn(
        _differs_in_size(forecast, case),
        "the history of {} is of quite another size than the case's forecast; check the unit",
    )


def _mean(values: Floats, where: Bools) -> Floats:
    """[I] Over the days and periods `where` [D, T, I] holds, or 0 if there is none."""
    means: Floats = np.where(where, values, 0.0).sum((0, 1)) / np.maximum(where.sum((0, 1)), 1)
    return means


def _fits_better_shifted(forecast: Floats, actual: Floats, lag: int) -> Bools:
    """[I] Whether the forecast is much nearer to the actual values of `lag` periods later."""
    start = _LARGEST_LAG
    stop = forecast.shape[1] - _LARGEST_LAG
    unshifted = (actual[:, start:stop] - forecast[:, start:stop]) ** 2
    shifted = (actual[:, start + lag : stop + lag] - forecast[:, start:stop]) ** 2
    both = ~np.isnan(unshifted + shifted)
    return _mean(shifted, both) < _SHIFTED_SHARE * _mean(unshifted, both)


def _is_proportional(forecast: Floats, actual: Floats) -> Bools:
    """[I] Whether a factor, fitted by least squares, explains nearly all of the error."""
    both = ~np.isnan(forecast + actual)
    factor = _mean(actual * forecast, both) / np.maximum(_mean(forecast**2, both), _TINY)
    unexplained = _mean((actual - factor * forecast) ** 2, both)
    return unexplained < _PROPORTIONAL_SHARE * _mean((actual - forecast) ** 2, both)


def _differs_in_size(forecast: Floats, case: Case) -> Bools:
    """[I] Whether the peaks of the past forecasts and of the case's are too far apart."""
    past = np.nan_to_num(np.abs(forecast)).max(axis=(0, 1))
    present = np.abs(case.agents.forecast).max(axis=0)
    apart = (past > _HISTORY_TOO_LARGE * present) | (present > _HISTORY_TOO_SMALL * past)
    differs: Bools = apart & (past > 0) & (present > 0)
    return differs
