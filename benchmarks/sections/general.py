"""`rgd.general.solve` on location problems, beside the affine rules of two libraries."""

from collections.abc import Iterator
from functools import partial

from benchmarks.baselines.location_rules import by_pyros, by_rsome
from benchmarks.measure import measure
from benchmarks.report import MarkdownTable, announce, figure, tabulate, verdict
from rgd_core.general import Result, solve
from rgd_core.synthetic.models.location import location

GAP = 1e-4
TIME_LIMIT = 120.0
BASELINE_LIMIT = 400.0
BUDGETS = {5: 2, 10: 3, 20: 6, 30: 9}  # by the number of sites


def exact(size: int, budget: float) -> Result:
    """Our solve, with the building of the model."""
    return solve(*location(size, budget), gap=GAP, time_limit=TIME_LIMIT)


def beside_rules() -> Iterator[MarkdownTable]:
    """Each one's cost and time on the same models. One that meets its limit tries no larger."""
    rows = []
    never_dearer = True
    given_up = set[str]()
    for size, budget in BUDGETS.items():
        reader = "rgd_core.general.reading.reader"
        ours = measure(partial(exact, size, budget), imports=(reader,), runs=1)
        cost = ours.value.total_cost
        row = {
            "Size": size,
            "Γ": budget,
            "Status": ours.value.status,
            "Cost": f"{cost:,.0f}",
            "Seconds": figure(ours.seconds),
        }
        pyros = partial(by_pyros, ours.value.decision, size, budget)
        for name, baseline, module in (
            ("RSOME, affine", partial(by_rsome, size, budget), "rsome.ro"),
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
