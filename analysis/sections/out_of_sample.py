"""Decisions on drawn scenarios (the paper's V-D), with paired intervals between methods."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rgd.analysis.data.names import grouped
from rgd.analysis.data.records import NO_FORESIGHT, Evaluation
from rgd.analysis.data.results import Group
from rgd.analysis.data.tests import finished_tests
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.render.canvas import Canvas
from rgd.analysis.render.document import Block, Column, Plot, Record, Section, Table
from rgd.analysis.render.style import DASHES
from rgd.analysis.sections.common import CASE, CURVES, FEATURED, METHOD, interval, looks
from rgd.analysis.statistics import Estimate, estimate, shortfall_shares
from rgd.analysis.text import count, dollars, listing, money, percent, setting
from rgd_core.arrays import Floats
from rgd_core.statistics import cvar

DISTRIBUTION = Column("Distribution", "distribution")
PIVOT = 8  # multiples that fit side by side


@dataclass(frozen=True)
class Test:
    """One evaluation's statistics."""

    trial: Trial
    evaluation: Evaluation
    stored: Group
    mean: Estimate
    cvar: float
    shortfalls: int
    served: float  # the mean without the shortfalls
    reference: Trial | None  # the table's first method, if this is another on the same scenarios
    difference: Estimate | None  # this less the reference

    @property
    def method(self) -> str:
        """The method, flagged if its claim failed."""
        flag = " (failed audit)" * (self.trial.best.audit == "failed")
        return self.trial.variant + self.trial.detail + flag


def sections(joined: Joined) -> Iterator[Section]:
    """Tables over all tests, and figures for the first few cases."""
    tests = list(_tests(joined))
    if not tests:
        return

    def design(test: Test) -> tuple[Any, ...]:
        e = test.evaluation
        return joined.trial_of[e.spread_solve], e.around, e.seed, e.scenarios

    designs = grouped(tests, design)
    names = _names(list(designs))
    studies = dict(zip(names, designs.values(), strict=True))
    records = [_record(name, test) for name, study in studies.items() for test in study]
    blocks: list[Block] = [*_means(records, len(studies) > 1), _details(records, len(studies) > 1)]
    for name, study in list(studies.items())[:FEATURED]:
        if len({test.method for test in study}) <= CURVES:
            blocks += [*_trends(name, study), _distributions(name, study)]
    first = tests[0].evaluation
    around = {"actual": "the actual values", "centre": "the centre of each interval"}
    intro = (
        f"Each decision is redispatched optimally in {count(first.scenarios, 'scenario')} drawn "
        f"around {around.get(first.around, first.around)}, with a multiple of the standard "
        f"deviation that {next(iter(designs))[0].variant} leaves. "
    ) * (len(studies) == 1) + (
        "Costs are totals. A scenario with no feasible redispatch is a shortfall: its missing "
        "energy is priced, and counts in the mean."
    )
    yield Section("Out of sample", blocks, [_finding(*next(iter(studies.items())))], intro=intro)


def _tests(joined: Joined) -> Iterator[Test]:
    fixed = (test for test in finished_tests(joined) if test.evaluation.around != NO_FORESIGHT)
    for paired in grouped(fixed, lambda test: test.evaluation.pairing).values():
        base: tuple[Trial, Floats] | None = None
        for test in sorted(paired, key=lambda t: t.evaluation.solve != t.evaluation.spread_solve):
            trial, e, stored = test.trial, test.evaluation, test.stored
            cost, short = stored["cost"], stored["shortfall_mwh"] > 0
            yield Test(
                *(trial, e, stored, estimate(cost), cvar(cost), int(short.sum())),
                served=estimate(cost[~short]).mean,
                reference=base[0] if base else None,
                difference=estimate(cost - base[1]) if base else None,
            )
            base = base or (trial, cost)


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


def _record(name: str, test: Test) -> Record:
    e, difference = test.evaluation, test.difference
    return {
        "case": name,
        "distribution": e.distribution,
        "multiple": e.multiple,
        "method": test.method,
        "scenarios": e.scenarios,
        "mean_cost": test.mean.mean,
        "mean_cost_margin": test.mean.margin,
        "reference": test.reference and test.reference.variant,
        "difference": difference and difference.mean,
        "difference_margin": difference and difference.margin,
        "cvar": test.cvar,
        **shortfall_shares(test.shortfalls, e.scenarios),
        "mean_cost_served": test.served,
    }


def _means(records: list[Record], several: bool) -> Iterator[Table]:
    multiples = sorted({record["multiple"] for record in records})
    if not 1 < len(multiples) <= PIVOT:
        return
    lines = grouped(records, lambda r: (r["case"], r["distribution"], r["method"]))
    rows = [
        {**line[0], **{str(r["multiple"]): (r["mean_cost"], r["mean_cost_margin"]) for r in line}}
        for line in lines.values()
    ]
    columns = [*[CASE] * several, DISTRIBUTION, METHOD]
    columns += [Column(f"× {setting(m)}", str(m), interval) for m in multiples]
    keys = ("case", "distribution", "method", "multiple", "mean_cost", "mean_cost_margin")
    yield Table(
        "out-of-sample",
        "Mean total cost ($) by multiple of the standard deviation",
        "With 95% confidence intervals.",
        columns,
        rows,
        [{key: record[key] for key in keys} for record in records],
    )


def _details(records: list[Record], several: bool) -> Table:
    rows = [
        {
            **r,
            "mean": (r["mean_cost"], r["mean_cost_margin"]),
            "paired": (r["difference"], r["difference_margin"]),
        }
        for r in records
    ]
    references = {record["reference"] for record in records} - {None}
    against = references.pop() if len(references) == 1 else "the first method"
    columns = [
        *(*[CASE] * several, DISTRIBUTION, Column("Multiple", "multiple", setting), METHOD),
        *(
            Column("Mean ($)", "mean", interval),
            Column(f"Above {against} ($)", "paired", interval),
        ),
        *(Column("CVaR ($)", "cvar", money), Column("Shortfalls", "shortfall_share", percent)),
        Column("Mean if served ($)", "mean_cost_served", money),
    ]
    note = (
        "Intervals are for 95% confidence; those of differences are paired, scenario by scenario. "
        "CVaR is the mean of the costliest 5%. The last column leaves out the shortfalls."
    )
    title = "Paired differences, tail costs and shortfalls"
    return Table("out-of-sample-details", title, note, columns, rows, records)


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
        points = sorted(
            (e.multiple, t.mean.mean, t.cvar, 100 * t.shortfalls / e.scenarios)
            for t in tests
            for e in [t.evaluation]
        )
        multiples, *curves = zip(*points, strict=True)
        # Later methods are drawn thinner, so that those with equal costs all show.
        thin = 0.7 ** min(methods.index(method), 2) if len(methods) > 2 else 0.7
        style = look[method] | {"markersize": 2 + 3 * thin, "linewidth": 0.4 + 1.2 * thin}
        style |= {"linestyle": DASHES[1], "mfc": "white"} if kinds.index(kind) else {}
        for axes, curve in zip(panels, curves, strict=True):
            canvas.line(axes, multiples, curve, f"{method}, {kind}", **style)
    top = max(panels[2].get_ylim()[1], 1.0)
    panels[2].set_ylim(-0.05 * top, top)
    yield Plot("out-of-sample", f"{name} as the errors grow", "Shortfalls are priced in.", canvas)


def _distributions(name: str, study: list[Test]) -> Plot:
    multiples = {test.evaluation.multiple for test in study}
    shown = {min(multiples, key=lambda multiple: abs(multiple - 1)), max(multiples)}
    chosen = [test for test in study if test.evaluation.multiple in shown]
    draws = grouped(chosen, lambda t: (t.evaluation.distribution, t.evaluation.multiple))
    look = looks([test.method for test in study], marker=False)
    canvas = Canvas(min(len(draws), 2), height=1.3)
    for (kind, multiple), tests in draws.items():
        costs = [(test.method, test.stored["cost"]) for test in tests]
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


def _finding(name: str, study: list[Test]) -> str:
    """At the draws nearest to the model's own assumption, and then over all of them."""
    first = min(study, key=lambda test: abs(test.evaluation.multiple - 1))
    e = first.evaluation
    text = (
        f"On {name}, with {e.distribution} errors × {setting(e.multiple)}, {first.method} "
        f"averages {dollars(first.mean.mean)}"
    )
    for test in [t for t in study if t.evaluation.pairing == e.pairing][1:4]:
        if (gap := test.difference) and gap.significant:
            side = "more" if gap.mean > 0 else "less"
            text += f"; {test.method} averages ${interval((abs(gap.mean), gap.margin))} {side}"
        else:
            text += f"; {test.method} shows no significant difference"
    worst = {
        method: max(test.shortfalls / test.evaluation.scenarios for test in tests)
        for method, tests in grouped(study, lambda test: test.method).items()
    }
    if not any(worst.values()):
        return f"{text}. No scenario falls short."
    shares = listing(f"{percent(share)} for {method}" for method, share in worst.items())
    return f"{text}. In the hardest test, shortfalls reach {shares}."
