"""A whole solve, beside RSOME's affine decision rules."""

from collections.abc import Iterator
from functools import partial

from benchmarks.baselines.rsome_model import solve_affine
from benchmarks.measure import Measurement, measure
from benchmarks.report import (
    UNKNOWN,
    MarkdownTable,
    announce,
    figure,
    money,
    tabulate,
)
from benchmarks.solves import timed_solve
from rgd_core import Case, load_case

CASES = ("bus5", "bus33-4", "mesh-30-8", "bus33", "bus69", "bus123")
RSOME_LIMIT = 15.0  # seconds


def rsome() -> Iterator[MarkdownTable]:
    """A solve to 1e-3 by each."""
    rows = []
    for name in CASES:
        case = load_case(name)
        ours = timed_solve(case)
        plain = _by_rsome(case, by_hand=False)
        by_hand = _by_rsome(case, by_hand=True)
        row = {
            "Case": name,
            "Status": ours.value.status,
            "Seconds": figure(ours.seconds),
            "RSOME, s": _rsome_time(plain, ours),
            "By hand, s": _rsome_time(by_hand, ours),
            "Total cost": money(ours.value.total_cost),
            "RSOME's cost": _rsome_cost(plain or by_hand),
        }
        rows.append(announce(row))
    note = (
        "RSOME uses affine rules at a fixed accuracy of 0.9, building included: an easier problem,"
        " with no lower bound. In its second column the temporal budget is dualised by hand."
        " Its limit is in wall time, so a ratio at the limit holds only on an idle core."
    )
    yield tabulate("Solving to 1e-3, against RSOME", rows, note)


def _by_rsome(case: Case, by_hand: bool) -> Measurement | None:
    """RSOME's solve, or None if it passes the limit."""
    try:
        return measure(partial(solve_affine, case, 0.9, by_hand=by_hand), limit=RSOME_LIMIT)
    except TimeoutError:
        return None


def _rsome_time(theirs: Measurement | None, ours: Measurement) -> str:
    if theirs is None:
        return f"over {figure(RSOME_LIMIT)} (over {figure(RSOME_LIMIT / ours.seconds, '×')})"
    return f"{figure(theirs.seconds)} ({figure(theirs.seconds / ours.seconds, '×')})"


def _rsome_cost(theirs: Measurement | None) -> str:
    if theirs is None:
        return UNKNOWN
    return "infeasible" if theirs.value is None else money(theirs.value)
