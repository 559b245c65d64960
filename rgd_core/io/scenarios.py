"""Read rows of `scenario,period,AGENT...`, or of `scenario,period,name,value`."""

import logging
from pathlib import Path

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.errors import labelled
from rgd_core.io.tables.findings import Findings
from rgd_core.io.tables.names import Names
from rgd_core.io.tables.series import SCENARIOS, read_series
from rgd_core.io.tables.table import Reader


def load_scenarios(path: str | Path, case: Case) -> Floats:
    """[S, T, I] The agents' power in each scenario of a file, MW, sorted by scenario.

    What had to be assumed is logged as a warning.
    """
    findings = Findings()
    agents = Names("agent", case.agents.names)
    with findings.reading(path):
        table = Reader(findings, known=agents.names).open(Path(path), SCENARIOS, agents)
        series = read_series(table, agents, complete=True, hours=case.period_hours)
        periods = series.periods
        if periods and len(periods.labels) != case.periods:
            cause = f"it has {periods}, but the case has {case.periods} periods"
            findings.fault(path, f"column 'period': {cause}")
        if periods and periods.hours and not case.has_periods_of(periods.hours):
            cause = f"its periods are {periods.hours:g} h, not the case's {case.period_hours:g} h"
            findings.fault(path, f"column 'period': {cause}")
        if not findings.faults:
            for note in findings.notes:
                logging.getLogger(__name__).warning("%s", labelled(note))
            shape = series.scenario.max() + 1, *case.agents.forecast.shape
            return series.over(np.empty((shape[0] * shape[1], shape[2]))).reshape(shape)
    raise findings.failure()
