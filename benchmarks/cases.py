"""The cases that are measured: built-in ones, and reference cases that cannot be shipped."""

import csv
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from rgd_core import Case, Solution, load_case

ROOT = Path(__file__).parent.parent
REFERENCE = Path(os.environ.get("RGD_REFERENCE_DATA", ROOT.parent / "shared")) / "cases"
BUILT_IN = ("bus5", "bus33", "bus69", "bus123")
BRACKET_TOLERANCE = 1e-4


def available(names: Iterable[str]) -> tuple[dict[str, Case], str]:
    """The cases that can be loaded, by name, and a sentence on those that cannot."""
    sources = {name: name if name in BUILT_IN else REFERENCE / name for name in names}
    absent = [
        name for name, path in sources.items() if isinstance(path, Path) and not path.is_dir()
    ]
    cases = {name: load_case(path) for name, path in sources.items() if name not in absent}
    reason = f" Skipped, as RGD_REFERENCE_DATA names no folder that has them: {', '.join(absent)}."
    return cases, reason if absent else ""


def known_answer(name: str, solution: Solution) -> str:
    """Whether the bounds agree with the bracket in the reference data's expected.csv."""
    path = REFERENCE / "expected.csv"
    for row in csv.DictReader(path.read_text().splitlines()) if path.exists() else ():
        if (row["case"], row["method"]) == (name, solution.method) and row["lower"]:
            lower, upper = float(row["lower"]), float(row["upper"])
            slack = BRACKET_TOLERANCE * abs(upper)
            low = solution.total_cost is not None and solution.total_cost < lower - slack
            high = solution.lower_bound is not None and solution.lower_bound > upper + slack
            return "**contradicted**" if low or high or solution.status == "infeasible" else "holds"
    return "none"


def with_periods(case: Case, count: int) -> Case:
    """The case's first periods. Past its last, the day runs backwards, so that no ramp jumps."""
    order = np.pad(np.arange(case.periods), (0, max(count - case.periods, 0)), "symmetric")[:count]
    agents = case.agents
    series = replace(
        agents,
        variance=agents.variance[order],
        forecast=agents.forecast[order],
        prediction=agents.prediction[order],
        actual=None if agents.actual is None else agents.actual[order],
    )
    return replace(
        case,
        agents=series,
        demand=case.demand[order],
        injection=case.injection[order],
        commitment=case.commitment[order],
    )
