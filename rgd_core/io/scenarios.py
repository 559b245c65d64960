"""Read rows of `scenario,period,AGENT...`."""

import csv
from pathlib import Path

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.case import Case
from rgd_core.io.text import read_text


def load_scenarios(path: str | Path, case: Case) -> Floats:
    """[S, T, I] The agents' power in each scenario of a file, MW."""
    names = case.agents.names
    rows = csv.DictReader(read_text(path).splitlines())
    values = np.array([[float(row[name]) for name in names] for row in rows])
    return values.reshape(-1, case.periods, len(names))
