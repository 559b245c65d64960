"""`rgd.general.solve` on location problems, alone and beside the affine rules of two libraries."""

import statistics
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product

from benchmarks.baselines.location_rules import by_pyros, by_rsome
from benchmarks.location import Location, draw, model
from benchmarks.measure import Measurement, measure
from benchmarks.report import MarkdownTable, Row, announce, figure, percent, tabulate, verdict
from rgd_core.general import Result, solve

GAP = 1e-4
TIME_LIMIT = 120.0
BASELINE_LIMIT = 400.0
# The budget Γ as a share of the customers, by the number of sites.
SHARE_BESIDE_RULES = {5: 0.4, 10: 0.3, 20: 0.3, 30: 0.3}
SHARES = {
    30: (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0),
    50: (0.1, 0.3, 0.5, 0.7, 0.9),
    70: (0.1, 0.5, 0.9, 1.0),
}
# The time depends much on the data. The larger sizes often reach the limit, so have one draw.
DRAWS = {30: 5, 50: 1, 70: 1}


def exact(data: Location) -> Result:
    """Our solve, with the building of the model."""
    return solve(*model(data), gap=GAP, time_limit=TIME_LIMIT)


def _timed(data: Location) -> Measurement:
    return measure(partial(exact, data), imports=("rgd_core.general.reading.reader",), runs=1)


def beside_rules() -> Iterator[MarkdownTable]:
    """Each one's cost and time on the same models. One that meets its limit tries no larger."""
    rows = []
    never_dearer = True
    given_up = set[str]()
    for size, share in SHARE_BESIDE_RULES.items():
        data = draw(size, share)
        ours = _timed(data)
        cost = ours.value.total_cost
        row = {
            "Size": size,
            "Γ": f"{data.budget:g}",
            "Status": ours.value.status,
            "Cost": f"{cost:,.0f}",
            "Seconds": figure(ours.seconds),
        }
        pyros = partial(by_pyros, ours.value.decision, data)
        for name, baseline, module in (
            ("RSOME, affine", partial(by_rsome, data), "rsome.ro"),
            ("PyROS, affine", pyros, "pyomo.contrib.pyros"),
            ("PyROS, static", partial(pyros, order=0), "pyomo.contrib.pyros"),
        ):
            if name in given_up:
                row[name] = "not tried"
                continue
            try:
                theirs = measure(baseline, imports=(module,), limit=BASELINE_LIMIT, runs=1)
            except TimeoutError:
                row[name] = f"over {BASELINE_LIMIT:g} s"
                given_up.add(name)
                continue
            never_dearer &= theirs.value is None or cost <= theirs.value * (1 + GAP)
            their_cost = "none" if theirs.value is None else f"{theirs.value:,.0f}"
            row[name] = f"{their_cost} in {figure(theirs.seconds)} s"
        rows.append(announce(row))
    note = "The data is synthetic."
    note += f" That ours costs no more, but for its gap: {verdict(never_dearer)}."
    yield tabulate("Location and transport, beside decision rules", rows, note)


def sizes() -> Iterator[MarkdownTable]:
    """From 30 × 30 to 70 × 70 at several budgets, with the range of times over several draws."""
    rows = []
    note = f"To a gap of {GAP:g}, with a limit of {TIME_LIMIT:g} s. The data is synthetic."
    for size, shares in SHARES.items():
        runs = []
        for seed, share in product(range(DRAWS[size]), shares):
            data = draw(size, share, seed)
            run = _timed(data)
            runs.append(run)
            rows.append(announce(_row(data, seed, run)))
        if DRAWS[size] > 1:
            note += f" At {size} sites, over {DRAWS[size]} draws, {time_range(runs)}."
    yield tabulate("Location and transport, by size and budget", rows, note)


def _row(data: Location, seed: int, run: Measurement) -> Row:
    return {
        "Size": len(data.demand),
        "Draw": seed,
        "Γ": f"{data.budget:g}",
        "Status": run.value.status,
        "Gap": percent(run.value.gap),
        "Iterations": run.value.iterations,
        "Seconds": figure(run.seconds),
        "MB": figure(run.peak_mb),
    }


def time_range(runs: Sequence[Measurement]) -> str:
    """The least, the most and the median time of some solves, and how many reached the gap."""
    seconds = [run.seconds for run in runs]
    optimal = sum(run.value.status == "optimal" for run in runs)
    return (
        f"a solve takes {figure(min(seconds))} to {figure(max(seconds))} s, and"
        f" {figure(statistics.median(seconds))} s in the median; {optimal} of {len(runs)} reach"
        " the gap"
    )
