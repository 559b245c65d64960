"""Read a decision, as `rgd solve --json` prints it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rgd_core.case import Case
from rgd_core.decision import Decision
from rgd_core.io.text import read_json


def load_decision(source: str | Path | Mapping[str, Any], case: Case) -> Decision:
    """The decision in a JSON file or a mapping, in the case's order."""
    data = source if isinstance(source, Mapping) else read_json(source)
    return Decision(
        np.array([data["accuracy"][name] for name in case.agents.names], dtype=float),
        *(
            np.array([data[key][name] for name in case.generators.names], dtype=float).T
            for key in ("output", "reserve_up", "reserve_down")
        ),
    )
