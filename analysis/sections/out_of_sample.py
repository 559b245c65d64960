"""Decisions on drawn scenarios (the paper's V-D), with paired intervals between methods."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from rgd.analysis.data.names import grouped
from rgd.analysis.data.tests import SpreadSource, Test, finished_tests
from rgd.analysis.data.trials import Joined
from rgd.analysis.figures import sampled
from rgd.analysis.figures.panels import MOST_CURVES, in_parts
from rgd.analysis.render.document import Block, Column, Plot, Record, ReportTable, Section
from rgd.analysis.render.style import Look
from rgd.analysis.sections.common import (
    CASE,
    CVAR_NOTE,
    METHOD,
    MOST_PIVOT_COLUMNS,
    first_clauses,
    first_few,
    highest_shortfalls,
    seeds_intro,
    untested_seeds,
)
from rgd.analysis.sections.featured import MOST_FEATURED
from rgd.analysis.sections.looks import method_looks
from rgd.analysis.sections.spreads import SEEDS
from rgd.analysis.sections.verdicts import beside, in_dollars, interval, points, share_range, tally
from rgd.analysis.statistics import ABSENT, difference, estimate, share_difference, tail_difference
from rgd.analysis.text import count, money, setting

DISTRIBUTION = Column("Distribution", "distribution")
CENTRES = {"actual": "the actual values", "centre": "the centre of each interval"}
FEWEST_MULTIPLES = 3  # that show a trend


class _Design(NamedTuple):
    """How scenarios are drawn, but for their distribution and its multiple."""

    case: str
    spread: SpreadSource
    around: str
    seed: int
    scenarios: int


def sections(joined: Joined) -> Iterator[Section]:
    """Tables and findings over all tests, and figures for the first few cases."""
    references = _references(joined)
    if not references:
        return
    designs = grouped(references, _design)
    on_case = grouped(designs, lambda design: design.case)
    studies = {_name(design, on_case[design.case]): tests for design, tests in designs.items()}
    records = {
        test: _record(name, test, references[test])
        for name, tests in studies.items()
        for test in tests
    }
    case_column = [CASE] if len(studies) > 1 else []
    blocks: list[Block] = [
        *_means(list(records.values()), case_column),
        *_details(list(records.values()), case_column),
    ]
    for name, tests in list(studies.items())[:MOST_FEATURED]:
        by_method = list(grouped(tests, lambda test: test.method).values())
        for part in in_parts(by_method, MOST_CURVES):
            shown = [test for of_method in part for test in of_method]
            blocks += _trends(name, shown, _looks(joined, shown, marker=True))
            blocks.append(_distributions(name, shown, _looks(joined, shown, marker=False)))

    places = {
        test: f"on {name} with {_draws(test)}" for name, tests in studies.items() for test in tests
    }
    on_studies = [_on_study(name, tests, records) for name, tests in studies.items()]
    findings = [
        highest_shortfalls(places, "scenario"),
        *_on_all_costs(records, references),
        *first_few(on_studies, "design"),
    ]
    intro = _intro(list(designs)) + seeds_intro(records)
    yield Section("Out of sample", blocks, findings, untested_seeds(records), intro)


def _references(joined: Joined) -> dict[Test, Test]:
    """For each test, that of its table's first method on the same scenarios, which leads them."""
    tests = (test for test in finished_tests(joined) if test.evaluation.has_foresight)
    references: dict[Test, Test] = {}
    for paired in grouped(tests, lambda test: test.evaluation.pairing).values():
        paired.sort(key=lambda test: test.trial is not test.spread.trial)
        references |= dict.fromkeys(paired, paired[0])
    return references


def _design(test: Test) -> _Design:
    row = test.evaluation
    return _Design(test.trial.case, test.spread, row.around, row.seed, row.scenarios)


def _name(design: _Design, on_case: Sequence[_Design]) -> str:
    """The case, and whatever else tells a design from another on it."""
    setter = design.spread.trial
    words = [design.case]
    if setter and any(other.spread.trial is not setter for other in on_case):
        words.append(f"spread of {setter.variant}{setter.detail}")
    rivals = (other for other in on_case if other.seed == design.seed)
    if any(other.spread.trial is setter and other.spread != design.spread for other in rivals):
        words.append(f"spread of seed {design.spread.seed}")
    if any(other.around != design.around for other in on_case):
        words.append(f"around {design.around}")
    if any(other.seed != design.seed for other in on_case):
        words.append(f"seed {design.seed}")
    if any(other.scenarios != design.scenarios for other in on_case):
        words.append(f"{design.scenarios:,} scenarios")
    return ", ".join(words)


def _intro(designs: list[_Design]) -> str:
    on_costs = (
        "Costs are totals. A scenario with no feasible redispatch is a shortfall: its missing "
        "energy is priced, and counts in the mean."
    )
    if len(designs) > 1:
        return on_costs
    [design] = designs
    trial, seed = design.spread
    setter = "the first method of the job's table"
    if trial:
        setter = f"{trial.name} with seed {seed}" if len(trial.seeds) > 1 else trial.name
    return (
        f"Each decision is redispatched optimally in {count(design.scenarios, 'scenario')} drawn "
        f"around {CENTRES.get(design.around, design.around)}, with a multiple of the standard "
        f"deviation that {setter} leaves. {on_costs}"
    )


def _record(name: str, test: Test, reference: Test) -> Record:
    paired = test is not reference
    return {
        "case": name,
        "distribution": test.evaluation.distribution,
        "multiple": test.evaluation.multiple,
        "method": test.method,
        "scenarios": test.evaluation.scenarios,
        "mean_cost": test.mean,
        "reference": reference.trial.variant if paired else None,
        "difference": difference(test.cost, reference.cost) if paired else ABSENT,
        "cvar": test.cvar,
        "shortfall_share": test.shortfalls,
        "mean_cost_served": estimate(test.cost[:, ~test.short.any(axis=0)]),
        "cvar_difference": tail_difference(test.cost, reference.cost) if paired else ABSENT,
        "shortfall_difference": share_difference(test.short, reference.short) if paired else ABSENT,
        "seeds": len(test.seeds),
        "mean_cost_by_seed": test.mean_by_seed,
    }


def _means(records: list[Record], case_column: list[Column]) -> Iterator[ReportTable]:
    multiples = sorted({record["multiple"] for record in records})
    if not 1 < len(multiples) <= MOST_PIVOT_COLUMNS:
        return
    lines = grouped(records, lambda row: (row["case"], row["distribution"], row["method"]))
    rows = [
        {"case": case, "distribution": distribution, "method": method}
        | {str(record["multiple"]): record["mean_cost"] for record in line}
        for (case, distribution, method), line in lines.items()
    ]
    columns = [*case_column, DISTRIBUTION, METHOD]
    columns += [Column(f"× {setting(multiple)}", str(multiple), interval) for multiple in multiples]
    keys = ("case", "distribution", "method", "multiple", "mean_cost")
    yield ReportTable(
        "out-of-sample",
        "Mean total cost ($) by multiple of the standard deviation",
        "With 95% confidence intervals.",
        columns,
        rows,
        [{key: record[key] for key in keys} for record in records],
    )


def _details(rows: list[Record], case_column: list[Column]) -> Iterator[ReportTable]:
    references = {row["reference"] for row in rows} - {None}
    against = references.pop() if len(references) == 1 else "the first method"
    keys = [*case_column, DISTRIBUTION, Column("Multiple", "multiple", setting), METHOD]
    paired = "Intervals are for 95% confidence; those of differences are paired, by scenario."
    means = [
        Column("Mean ($)", "mean_cost", interval),
        Column(f"Above {against} ($)", "difference", interval),
        Column("Mean if served ($)", "mean_cost_served", interval),
    ]
    note = f"{paired} The mean if served leaves out the scenarios in which any seed falls short."
    if any(row["seeds"] > 1 for row in rows):
        deviation = Column("SD over seeds ($)", "mean_cost_by_seed", lambda s: money(s.deviation))
        means += [SEEDS, deviation]
    yield ReportTable("out-of-sample-details", "Paired differences", note, [*keys, *means], rows)
    tails = [
        Column("CVaR ($)", "cvar", interval),
        Column(f"Above {against} ($)", "cvar_difference", interval),
        Column("Shortfalls", "shortfall_share", share_range),
        Column(f"Above {against} (points)", "shortfall_difference", points),
    ]
    note = f"{paired} {CVAR_NOTE}"
    yield ReportTable(
        "out-of-sample-tails", "Tail costs and shortfalls", note, [*keys, *tails], rows
    )


def _looks(joined: Joined, tests: list[Test], *, marker: bool) -> dict[str, Look]:
    looks = method_looks(joined, marker=marker)
    return {test.method: looks[test.trial.variant] for test in tests}


def _trends(name: str, tests: list[Test], looks: Mapping[str, Look]) -> Iterator[Plot]:
    if len({test.evaluation.multiple for test in tests}) < FEWEST_MULTIPLES:
        return
    curves = []
    for method, of_method in grouped(tests, lambda test: test.method).items():
        by_distribution = grouped(of_method, lambda test: test.evaluation.distribution)
        for distribution, line in by_distribution.items():
            line.sort(key=lambda test: test.evaluation.multiple)
            curve = sampled.TrendCurve(
                method,
                distribution,
                multiples=[test.evaluation.multiple for test in line],
                means=[test.mean for test in line],
                cvars=[test.cvar for test in line],
                shortfalls=[test.shortfalls for test in line],
            )
            curves.append(curve)
    first_distribution = tests[0].evaluation.distribution
    yield sampled.trends(name, curves, looks, solid=first_distribution)


def _distributions(name: str, tests: list[Test], looks: Mapping[str, Look]) -> Plot:
    """At the multiple nearest to 1, and at the largest."""
    multiples = {test.evaluation.multiple for test in tests}
    shown = {min(multiples, key=lambda multiple: abs(multiple - 1)), max(multiples)}
    panels: dict[str, list[sampled.MethodCost]] = {}
    for test in tests:
        row = test.evaluation
        if row.multiple in shown:
            title = f"{row.distribution} × {setting(row.multiple)}"
            panels.setdefault(title, []).append((test.method, test.cost.ravel()))
    return sampled.distributions(name, panels, looks)


def _draws(test: Test) -> str:
    return f"{test.evaluation.distribution} errors × {setting(test.evaluation.multiple)}"


def _on_study(name: str, tests: list[Test], records: dict[Test, Record]) -> str:
    """At the draws nearest to the model's own assumption."""
    first = min(tests, key=lambda test: abs(test.evaluation.multiple - 1))
    others = [
        f"{test.name} {beside(records[test]['difference'], 'scenario')}"
        for test in tests
        if test.evaluation.pairing == first.evaluation.pairing and test.name != first.name
    ]
    opening = f"On {name}, with {_draws(first)}, {first.name} averages {in_dollars(first.mean)}"
    return "; ".join([opening, *first_clauses(others)]) + "."


def _on_all_costs(records: dict[Test, Record], references: dict[Test, Test]) -> list[str]:
    """Each method against its table's first, over every test."""
    findings = []
    by_pair = grouped(records, lambda test: (test.name, references[test].name))
    for (name, first), tests in by_pair.items():
        if name != first and len(tests) > 1:
            mean = tally([records[test]["difference"] for test in tests])
            cvar = tally([records[test]["cvar_difference"] for test in tests])
            findings.append(
                f"In all {len(tests):,} tests of {name} against {first}, its mean cost is {mean}; "
                f"its CVaR is {cvar}."
            )
    return first_few(findings, "method")
