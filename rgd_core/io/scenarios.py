"""Read rows of `scenario,period,AGENT...`."""

import logging
from pathlib import Path

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Floats, Ints
from rgd_core.case import Case
from rgd_core.errors import InputError
from rgd_core.io.tables.findings import Findings, shown
from rgd_core.io.tables.header import Layout
from rgd_core.io.tables.names import Names, fold, natural
from rgd_core.io.tables.periods import Periods, read_periods
from rgd_core.io.tables.series import named_columns
from rgd_core.io.tables.table import Reader, Table

_SCENARIOS = Layout("rows", limits.ROWS, ("scenario", "period"))


def load_scenarios(path: str | Path, case: Case) -> Floats:
    """[S, T, I] The agents' power in each scenario of a file, MW, sorted by scenario.

    What had to be assumed is logged as a warning.
    """
    findings = Findings()
    agents = Names("agent", case.agents.names)
    with findings.reading(path):
        table = Reader(findings, known=agents.names).open(Path(path), _SCENARIOS, agents)
        columns = named_columns(table, agents, complete=True)
        periods = read_periods(table) if len(table.labels) == 2 else None
        if periods and len(periods.labels) != case.periods:
            cause = f"it has {periods}, but the case has {case.periods} periods"
            findings.fault(path, f"column 'period': {cause}")
        if periods and periods.hours and not case.has_periods_of(periods.hours):
            cause = f"its periods are {periods.hours:g} h, not the case's {case.period_hours:g} h"
            findings.fault(path, f"column 'period': {cause}")
        order = _order(table, periods) if periods else np.zeros(0, np.int64)
        values = table.numbers(sorted(columns, key=columns.__getitem__))
        if not findings.faults:
            for note in findings.notes:
                logging.getLogger(__name__).warning("note: %s", note)
            return values[order].reshape(len(order) // case.periods, case.periods, len(columns))
    raise findings.failure()


def _order(table: Table, periods: Periods) -> Ints:
    """The rows by scenario and period, after checking that each pair is there once."""
    labels, count = table.labels["scenario"], len(periods.labels)
    folded = {label: fold(label) for label in set(labels)}
    if len(set(folded.values())) * count > 2 * limits.ROWS:
        raise InputError(f"{table.path}: most scenarios lack most of the {count} periods")
    names = sorted(set(folded.values()), key=natural)
    rank = {name: k for k, name in enumerate(names)}
    slots = np.fromiter((rank[folded[label]] * count for label in labels), np.int64)
    slots += np.fromiter((periods.index[label] for label in table.labels["period"]), np.int64)
    order = np.argsort(slots, kind="stable")
    for k in np.flatnonzero(np.diff(slots[order]) == 0):
        earlier, index = order[k : k + 2].tolist()
        pair = f"scenario {shown(labels[index])} has period {table.labels['period'][index]}"
        if labels[index]:
            table.fault(index, "period", f"is repeated: {pair} in row {table.rows[earlier]} too")
    for slot in np.flatnonzero(np.bincount(slots, minlength=len(names) * count) == 0):
        scenario, period = divmod(int(slot), count)
        if names[scenario]:
            cause = f"scenario {shown(names[scenario])}: period {periods.labels[period]} is missing"
            table.findings.fault(table.path, cause)
    return order
