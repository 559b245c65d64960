"""Decisions on drawn scenarios (the paper's V-D), with paired intervals between methods."""

from collections.abc import Iterator
from dataclasses import astuple
from typing import Any

import numpy as np

from rgd.analysis.data.names import grouped
from rgd.analysis.data.records import NO_FORESIGHT
from rgd.analysis.data.tests import Test, finished_tests
from rgd.analysis.data.trials import Joined
from rgd.analysis.render.canvas import Canvas
from rgd.analysis.render.document import Block, Column, Plot, Record, Section, Table
from rgd.analysis.render.style import DASHES
from rgd.analysis.sections.common import (
    CASE,
    CURVES,
    CVAR_NOTE,
    FEATURED,
    METHOD,
    NAMED,
    first_few,
    highest_shortfalls,
    looks,
    some_of,
)
from rgd.analysis.sections.verdicts import (
    beside,
    in_dollars,
    interval,
    points,
    share_range,
    tally,
)
from rgd.analysis.statistics import ABSENT, difference, estimate, share_difference, tail_difference
from rgd.analysis.text import count, setting
from rgd_core.arrays import Floats

DISTRIBUTION = Column("Distribution", "distribution")
PIVOT = 8  # multiples that fit side by side

Studies = dict[str, list[Test]]  # the tests of one design, by its name


def sections(joined: Joined) -> Iterator[Section]:
    """Tables and findings over all tests, and figures for the first few cases."""
    fixed = (test for test in finished_tests(joined) if test.evaluation.around != NO_FORESIGHT)
    references: dict[Test, Test] = {}  # the table's first method, on the same scenarios
    for paired in grouped(fixed, lambda test: test.evaluation.pairing).values():
        paired.sort(key=lambda test: test.evaluation.solve != test.evaluation.spread_solve)
        references |= dict.fromkeys(paired, paired[0])
    if not references:
        return

    def design(test: Test) -> tuple[Any, ...]:
        e = test.evaluation
        return joined.trial_of[e.spread_solve], e.around, e.seed, e.scenarios

    designs = grouped(references, design)
    studies = dict(zip(_names(list(designs)), designs.values(), strict=True))
    rows = {
        test: _row(name, test, references[test]) for name, own in studies.items() for test in own
    }
    several = len(studies) > 1
    blocks: list[Block] = [*_means(list(rows.values()), several)]
    blocks += _details(list(rows.values()), several)
    for name, study in list(studies.items())[:FEATURED]:
        if len({test.method for test in study}) <= CURVES:
            blocks += [*_trends(name, study), _distributions(name, study)]
    spread, around, _, scenarios = next(iter(designs))
    centres = {"actual": "the actual values", "centre": "the centre of each interval"}
    intro = (
        f"Each decision is redispatched optimally in {count(scenarios, 'scenario')} drawn "
        f"around {centres.get(around, around)}, with a multiple of the standard "
        f"deviation that {spread.name} leaves. "
    ) * (not several) + (
        "Costs are totals. A scenario with no feasible redispatch is a shortfall: its missing "
        "energy is priced, and counts in the mean."
    )
    findings = [_on_shortfalls(studies), *_on_all_costs(rows, references)]
    findings += first_few([_on_study(*pair, rows) for pair in studies.items()], "design")
    yield Section("Out of sample", blocks, findings, intro=intro)


def _names(designs: list[tuple[Any, ...]]) -> list[str]:
    """The case, and whatever else tells one design from another on it."""
    words = ("spread of {0.variant}{0.detail}", "around {}", "seed {}", "{:,} scenarios")
    alike = grouped(designs, lambda design: design[0].case)
    return [
        ", ".join(
            [design[0].case]
            + [
                word.format(design[k])
                for k, word in enumerate(words)
                if any(other[k] != design[k] for other in alike[design[0].case])
            ]
        )
        for design in designs
    ]


def _row(name: str, test: Test, reference: Test) -> Record:
    e, paired = test.evaluation, test is not reference
    return {
        "case": name,
        "distribution": e.distribution,
        "multiple": e.multiple,
        "method": test.method,
        "scenarios": e.scenarios,
        "mean_cost": test.mean,
        "reference": reference.trial.variant if paired else None,
        "difference": difference(test.cost, reference.cost) if paired else ABSENT,
        "cvar": test.cvar,
        "shortfall_share": test.shortfalls,
        "mean_cost_served": estimate(test.cost[~test.short]),
        "cvar_difference": tail_difference(test.cost, reference.cost) if paired else ABSENT,
        "shortfall_difference": share_difference(test.short, reference.short) if paired else ABSENT,
    }


def _means(records: list[Record], several: bool) -> Iterator[Table]:
    multiples = sorted({record["multiple"] for record in records})
    if not 1 < len(multiples) <= PIVOT:
        return
    lines = grouped(records, lambda r: (r["case"], r["distribution"], r["method"]))
    rows = [
        {**line[0], **{str(r["multiple"]): r["mean_cost"] for r in line}} for line in lines.values()
    ]
    columns = [*[CASE] * several, DISTRIBUTION, METHOD]
    columns += [Column(f"× {setting(m)}", str(m), interval) for m in multiples]
    keys = ("case", "distribution", "method", "multiple", "mean_cost")
    yield Table(
        "out-of-sample",
        "Mean total cost ($) by multiple of the standard deviation",
        "With 95% confidence intervals.",
        columns,
        rows,
        [{key: record[key] for key in keys} for record in records],
    )


def _details(rows: list[Record], several: bool) -> Iterator[Table]:
    references = {row["reference"] for row in rows} - {None}
    against = references.pop() if len(references) == 1 else "the first method"
    keys = [*[CASE] * several, DISTRIBUTION, Column("Multiple", "multiple", setting), METHOD]
    paired = "Intervals are for 95% confidence; those of differences are paired, by scenario."
    means = [
        Column("Mean ($)", "mean_cost", interval),
        Column(f"Above {against} ($)", "difference", interval),
        Column("Mean if served ($)", "mean_cost_served", interval),
    ]
    note = f"{paired} The last column leaves out the shortfalls."
    yield Table("out-of-sample-details", "Paired differences", note, [*keys, *means], rows)
    tails = [
        Column("CVaR ($)", "cvar", interval),
        Column(f"Above {against} ($)", "cvar_difference", interval),
        Column("Shortfalls", "shortfall_share", share_range),
        Column(f"Above {against} (points)", "shortfall_difference", points),
    ]
    note = f"{paired} {CVAR_NOTE}"
    yield Table("out-of-sample-tails", "Tail costs and shortfalls", note, [*keys, *tails], rows)


def _trends(name: str, study: list[Test]) -> Iterator[Plot]:
    if len({test.evaluation.multiple for test in study}) < 3:
        return
    canvas, x = Canvas(3), "Multiple of the deviation"
    panels = [
        canvas.panel(x, "Cost ($)", "Mean"),
        canvas.panel(x, "Cost ($)", "CVaR at 95%"),
        canvas.panel(x, "Share of scenarios (%)", "Shortfalls"),
    ]
    kinds = list(dict.fromkeys(test.evaluation.distribution for test in study))
    look = looks([test.method for test in study])
    methods = list(look)
    ordered = sorted(study, key=lambda test: methods.index(test.method))
    for (method, kind), tests in grouped(
        ordered, lambda t: (t.method, t.evaluation.distribution)
    ).items():
        tests.sort(key=lambda test: test.evaluation.multiple)
        multiples = [test.evaluation.multiple for test in tests]
        curves = np.array(  # [panel, multiple, the value and the ends of its interval]
            [
                [(test.mean.mean, *test.mean.limits) for test in tests],
                [(test.cvar.mean, *test.cvar.limits) for test in tests],
                [100 * np.array(astuple(test.shortfalls)) for test in tests],
            ]
        )
        # Later methods are drawn thinner, so that those with equal costs all show.
        thin = 0.7 ** min(methods.index(method), 2) if len(methods) > 2 else 0.7
        style = look[method] | {"markersize": 2 + 3 * thin, "linewidth": 0.4 + 1.2 * thin}
        style |= {"linestyle": DASHES[1], "mfc": "white"} if kinds.index(kind) else {}
        for axes, curve in zip(panels, curves, strict=True):
            canvas.line(axes, multiples, curve[:, 0], f"{method}, {kind}", **style)
            canvas.ranges(axes, multiples, curve[:, 1:], look[method]["color"])
    top = max(panels[2].get_ylim()[1], 1.0)
    panels[2].set_ylim(-0.05 * top, top)
    note = "Shortfalls are priced in. Bars are 95% confidence intervals."
    yield Plot("out-of-sample", f"{name} as the errors grow", note, canvas)


def _distributions(name: str, study: list[Test]) -> Plot:
    multiples = {test.evaluation.multiple for test in study}
    shown = {min(multiples, key=lambda multiple: abs(multiple - 1)), max(multiples)}
    chosen = [test for test in study if test.evaluation.multiple in shown]
    draws = grouped(chosen, lambda t: (t.evaluation.distribution, t.evaluation.multiple))
    look = looks([test.method for test in study], marker=False)
    canvas = Canvas(min(len(draws), 2), height=1.3)
    for (kind, multiple), tests in draws.items():
        costs = [(test.method, test.cost) for test in tests]
        histograms(canvas, f"{kind} × {setting(multiple)}", costs, look)
    note = "Each axis ends where at most 0.5% of any method's scenarios lie beyond it."
    return Plot("cost-distributions", f"Distributions of the cost on {name}", note, canvas)


def histograms(
    canvas: Canvas, title: str, costs: list[tuple[str, Floats]], looks: dict[str, dict[str, Any]]
) -> None:
    """A panel with the distribution of each method's costs."""
    axes = canvas.panel("Total cost ($)", "Scenarios (%)", title)
    low, high = min(c.min() for _, c in costs), max(np.quantile(c, 0.995) for _, c in costs)
    pad = max(0.02 * (high - low), 1e-6 * abs(high), 1e-6)
    edges = np.linspace(low - pad, high + pad, int(np.clip(2 * len(costs[0][1]) ** 0.5, 12, 140)))
    for method, cost in costs:
        share = np.repeat(100 * np.histogram(cost, edges)[0] / len(cost), 2)
        steps, style = np.repeat(edges, 2)[1:-1], looks[method] | {"linewidth": 0.9}
        near = np.convolve(share, np.ones(3), "same") > 0  # the outline drops to the axis
        axes.fill_between(steps, share, facecolor=style["color"], alpha=0.25)
        canvas.line(axes, steps, np.where(near, share, np.nan), method, **style)
    axes.set_ylim(bottom=0)


def _draws(test: Test) -> str:
    return f"{test.evaluation.distribution} errors × {setting(test.evaluation.multiple)}"


def _on_study(name: str, study: list[Test], rows: dict[Test, Record]) -> str:
    """At the draws nearest to the model's own assumption."""
    first = min(study, key=lambda test: abs(test.evaluation.multiple - 1))
    others = [
        f"{test.name} {beside(rows[test]['difference'], 'scenario')}"
        for test in study
        if test.evaluation.pairing == first.evaluation.pairing and test.name != first.name
    ]
    opening = f"On {name}, with {_draws(first)}, {first.name} averages {in_dollars(first.mean)}"
    return "; ".join([opening, *some_of(others, NAMED, "method")]) + "."


def _on_all_costs(rows: dict[Test, Record], references: dict[Test, Test]) -> list[str]:
    """Each method against its table's first, over every test."""
    findings = []
    for (name, first), tests in grouped(rows, lambda t: (t.name, references[t].name)).items():
        if name != first and len(tests) > 1:
            mean, tail = (
                tally([rows[test][key] for test in tests])
                for key in ("difference", "cvar_difference")
            )
            findings.append(
                f"In all {len(tests):,} tests of {name} against {first}, its mean cost is {mean}; "
                f"its CVaR is {tail}."
            )
    return first_few(findings, "method")


def _on_shortfalls(studies: Studies) -> str:
    places = {
        test: f"on {name} with {_draws(test)}" for name, own in studies.items() for test in own
    }
    return highest_shortfalls(places, "test", "scenario")
