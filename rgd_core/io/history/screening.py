"""Values of a history that are no measurements, and tables that do not belong together."""

import math
from dataclasses import replace

import numpy as np

from rgd_core.arrays import Bools, Floats
from rgd_core.data.case import Case
from rgd_core.errors import some
from rgd_core.io.history.rows import moment
from rgd_core.io.history.timeline import Timeline
from rgd_core.io.tables.table import Table

CODES = (999.0, 999.9, 9999.0, 9999.9, 99999.0, 999999.0)  # of either sign, for a missing value
SPIKE = 10.0  # times the size that 99% of an agent's values stay within
STUCK_HOURS, STUCK_AT_LIMIT_HOURS = 6, 48  # a plant may well stay at zero or at its rating
BY_CHANCE = 1e-3  # a run of equal values that is likelier than this is taken for real
SHIFTED = 0.6  # of the squared error, if moving a table by a period or two leaves only so much


def without_codes(line: Timeline, names: tuple[str, ...]) -> Timeline:
    """Leave out codes such as −9999, and point out other values that are far out."""
    values, size = line.values.copy(), np.nan_to_num(np.abs(line.values))
    coded = np.isin(size, CODES)
    size *= ~coded
    coded &= np.abs(values) > 2 * size.max(axis=0)
    values[coded] = np.nan
    far = np.zeros(values.shape, dtype=bool)
    for i, own in enumerate(size.T):
        if own.any():
            far[:, i] = own > SPIKE * np.quantile(own[own > 0], 0.99, method="lower")
    for found, verdict in (
        (coded, "is taken for a missing value, as is any like it"),
        (far, "is far beyond its other values, but is used; empty the cell if it is wrong"),
    ):
        for i in np.flatnonzero(found.any(axis=0)).tolist():
            n = int(found[:, i].argmax())
            place = f"{names[i]}: {line.values[n, i]:g} at {moment(line.wall[n])}"
            line.table.findings.warn(line.table.path, f"{place} {verdict}")
    return replace(line, values=values)


def without_stuck_runs(actual: Timeline, forecast: Timeline, case: Case) -> Timeline:
    """Leave out each long run of one value that is not simply the forecast."""
    values, agents = actual.values.copy(), case.agents
    row = np.maximum(np.searchsorted(forecast.wall, actual.wall, side="right") - 1, 0)
    for i, name in enumerate(agents.names):
        there = np.flatnonzero(~np.isnan(values[:, i]))
        if not len(there):
            continue
        own, expected = values[there, i], forecast.values[row[there], i]
        first = np.flatnonzero(np.diff(own, prepend=np.nan) != 0)
        length = np.diff(first, append=len(own))
        # Only where the forecast says otherwise does a run hide an error.
        minutes = actual.lengths[there, i]
        hours = np.add.reduceat(minutes * (np.abs(own - expected) > 0), first) / 60
        at_limit = (own[first] == 0) | (own[first] <= own.min()) | (own[first] >= own.max())
        # Coarsely rounded values repeat by chance.
        usual = ~at_limit & (np.add.reduceat(minutes, first) < 60 * STUCK_HOURS)
        again = max(1 - usual.sum() / max(length[usual].sum(), 1), 1e-9) if usual.any() else 1e-9
        unlikely = (length - 1) * math.log(again) < math.log(BY_CHANCE / len(own))
        stuck = unlikely & (hours >= np.where(at_limit, STUCK_AT_LIMIT_HOURS, STUCK_HOURS))
        if len(runs := np.flatnonzero(stuck & (length > 2))):
            values[there[np.isin(np.repeat(np.arange(len(first)), length), runs)], i] = np.nan
            start, stop = first[runs[0]], first[runs[0]] + length[runs[0]] - 1
            when = " to ".join(map(moment, actual.wall[there[[start, stop]]]))
            more = f", and in {len(runs) - 1:,} more runs" * (len(runs) > 1)
            text = f"{name} is stuck at {own[start]:g} from {when}{more}; those values are left out"
            actual.table.findings.warn(actual.table.path, text)
    return replace(actual, values=values)


def within_limits(actual: Timeline, case: Case) -> Timeline:
    """Actual values cut to `min` and `max`, beyond which no set reaches."""
    agents = case.agents
    values = np.clip(actual.values, agents.min, agents.max)
    beyond = np.nan_to_num(np.abs(values - actual.values))
    if len(cut := np.flatnonzero(beyond.any(axis=0))):
        which = some([f"{agents.names[i]} (by up to {beyond[:, i].max():.3g} MW)" for i in cut])
        text = f"{(beyond > 0).sum():,} values pass the case's min or max, and are cut: {which}"
        actual.table.findings.warn(actual.table.path, text)
    return replace(actual, values=values)


def compare(forecast: Floats, actual: Floats, case: Case, table: Table) -> None:
    """Warn of actual values [D, T, I] that seem shifted in time, derived, or in another unit."""

    def warn(which: Bools, text: str) -> None:
        if which.any():
            names = some([case.agents.names[i] for i in np.flatnonzero(which)])
            table.findings.warn(table.path, text.format(names))

    def mean(values: Floats) -> Floats:
        means: Floats = np.nansum(values, (0, 1)) / np.maximum((values == values).sum((0, 1)), 1)
        return means

    for lag in (-2, -1, 1, 2) if case.periods > 4 else ():
        plain, moved = (
            (actual[:, 2 + k : case.periods - 2 + k] - forecast[:, 2:-2]) ** 2 for k in (0, lag)
        )
        side = "later" if lag > 0 else "earlier"
        warn(
            mean(moved + 0 * plain) < SHIFTED * mean(plain + 0 * moved),
            f"the forecast of {{}} fits the values {abs(lag) * case.period_hours:g} h {side} far "
            "better. Check the time zones, and whether stamps are starts or ends",
        )
    both = 0 * (actual + forecast)
    ratio = mean(actual * forecast) / np.maximum(mean(forecast**2 + both), 1e-300)
    warn(
        mean((actual - ratio * forecast) ** 2) < 1e-4 * mean((actual - forecast) ** 2),
        "the values of {} are its forecast times a constant, so they hold no forecast error",
    )
    past = np.nan_to_num(np.abs(forecast)).max(axis=(0, 1))
    own = np.abs(case.agents.forecast).max(axis=0)
    warn(
        (np.minimum(past, own) > 0) & ((past > 300 * own) | (own > 30 * past)),
        "the history of {} is of quite another size than the case's forecast; check the unit",
    )
