"""Read rows of `scenario,period,AGENT...`, or of `scenario,period,name,value`."""

import logging
from pathlib import Path

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.errors import labelled
from rgd_core.io.tables.findings import Findings
from rgd_core.io.tables.names import Names
from rgd_core.io.tables.reader import Reader
from rgd_core.io.tables.series import SCENARIOS, read_series


def load_scenarios(path: str | Path, case: Case) -> Floats:
    """Read a file of scenarios: outcomes of the agents' power, on which to test a decision.

    What had to be assumed is logged as a warning.

    Parameters
    ----------
    path : str or Path
        A CSV file or a workbook, with the columns `scenario`, `period` and one for each agent, or
        with `scenario`, `period`, `name` and `value`. Each scenario needs every period and agent.
    case : Case
        Gives the agents, and the number and the length of the periods.

    Returns
    -------
    ndarray of shape [S, T, I]
        Each agent's power in each scenario and period, in MW. Scenarios are sorted by name, with
        s2 before s10, and agents are in the case's order.

    Raises
    ------
    InputError
        With a line for each fault, which names its row and column.

    Examples
    --------
    >>> from pathlib import Path
    >>> from rgd_core.io import load_case, load_scenarios
    >>> case = load_case("bus5", agents=2)
    >>> rows = ["scenario,period,wind1,wind2"]
    >>> rows += [f"calm,{t},5,10" for t in range(1, 25)]
    >>> rows += [f"windy,{t},80,95" for t in range(1, 25)]
    >>> _ = Path("scenarios.csv").write_text("\\n".join(rows))
    >>> scenarios = load_scenarios("scenarios.csv", case)
    >>> scenarios.shape
    (2, 24, 2)
    >>> scenarios[1, 0].tolist()
    [80.0, 95.0]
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
            count = series.scenario.max() + 1
            values = series.over(np.empty((count * case.periods, len(agents.names))))
            return values.reshape(count, case.periods, len(agents.names))
    raise findings.failure()
