"""What it costs to withstand a case's outages, and which of them bind."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from rgd.analysis.data.names import describe, grouped
from rgd.analysis.data.records import SolveOutcome
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.figures import outages as figures
from rgd.analysis.plain import OutageData
from rgd.analysis.render.document import Block, Column, ReportTable, Section, present
from rgd.analysis.sections.common import CASE, METHOD, OUTCOME, proven_excess, synthetic_caveat
from rgd.analysis.sections.featured import MOST_FEATURED, featured, preferred
from rgd.analysis.sections.verdicts import proven_range
from rgd.analysis.text import count, dollars, listing, money, number, percent, setting

OUTAGES = "outages"  # the key, and the word of the override `without`
LEAST_ROWS = 5  # of the table of outages, which are the nearest to binding if fewer bind
LEAST_PRICE = 1e-6  # $/MW; a smaller one is a solver's rounding of none


class Comparison(NamedTuple):
    """One method on a case with outages, and on the same case with none."""

    secure: Trial
    insecure: Trial


def sections(joined: Joined) -> Iterator[Section]:
    """For each case with outages that is also solved without them, or that is featured."""
    studies = [study for study in _studies(joined) if study]
    for study in studies[:MOST_FEATURED]:
        yield section(preferred(pair.secure for pair in study), study)
    compared = {pair.secure.best.case_id for study in studies[:MOST_FEATURED] for pair in study}
    for chosen in map(preferred, featured(joined)):
        if chosen.best.case_id not in compared and chosen.arrays.has_outages():
            yield section(chosen, [])


def _apart_from_outages(trial: Trial) -> tuple[object, ...]:
    best = trial.best
    settings = {key: value for key, value in best.settings.items() if key != OUTAGES}
    without = set(str(settings.pop("without", "")).replace(",", " ").split()) - {OUTAGES}
    overrides = frozenset(describe(settings))
    return best.case, best.case_seed, best.size, best.generators, overrides, frozenset(without)


def _studies(joined: Joined) -> Iterator[list[Comparison]]:
    """For each case, its robust trials whose overrides differ in the outages alone."""
    robust = [trial for trial in joined.studied_trials if trial.robust and trial.best.ran]
    for trials in grouped(robust, _apart_from_outages).values():
        versions = grouped(trials, lambda trial: trial.best.case_id).values()
        overrides = {version[0].best.overrides for version in versions}
        # Different cases of one name and size cannot be told apart.
        if not 1 < len(versions) == len(overrides):
            continue
        by_security = grouped(versions, lambda version: version[0].arrays.has_outages())
        insecure = [trial for version in by_security.get(False, []) for trial in version]
        baselines = grouped(insecure, lambda trial: trial.buys)
        yield [
            Comparison(preferred(alike), preferred(baselines[buys]))
            for version in by_security.get(True, [])
            for buys, alike in grouped(version, lambda trial: trial.buys).items()
            if buys in baselines
        ]


def section(
    chosen: Trial, comparisons: Sequence[Comparison], prices: Sequence[float] | None = None
) -> Section:
    """On a trial with outages. `prices` has each outage's shadow price, if they are known."""
    outages = chosen.arrays.outages() if chosen.best.decided else None
    blocks: list[Block | None] = [_costs(comparisons) if comparisons else None]
    finding = [_on_cost(pair) for pair in comparisons if pair.secure is chosen]
    intro = ""
    if outages:
        records = _records(outages, prices)
        blocks += [_outages(chosen, records), figures.binding(outages)]
        finding.append(_on_binding(records))
        intro = f"The outages are shown for the decision of {chosen.name} on {chosen.case}."
    if not comparisons:
        intro += (
            " What security costs appears where a robust method also solves the case with the "
            'override without = "outages".'
        )
    findings = [" ".join(finding) + synthetic_caveat(chosen)] if finding else []
    return Section(f"Security of {chosen.case}", present(blocks), findings, intro=intro.strip())


def _cost_record(pair: Comparison) -> dict[str, Any]:
    secure, insecure = pair
    least, most = proven_excess(secure, insecure)
    return {
        "case": secure.case,
        "method": secure.name,
        "total_cost_without": insecure.cost,
        "total_cost_with": secure.cost,
        # Outages never lower the optimum. NaN, for what is unknown, stays NaN as the first value.
        "security_cost": max(secure.cost - insecure.cost, 0.0),
        "security_cost_lower": max(least, 0.0),
        "security_cost_upper": max(most, 0.0),
        "outcome": listing(dict.fromkeys([secure.outcome, insecure.outcome])),
    }


def _on_cost(pair: Comparison) -> str:
    record = _cost_record(pair)
    if pair.secure.always(SolveOutcome.INFEASIBLE) and pair.insecure.best.decided:
        return "No decision withstands the outages, though the case is feasible without them."
    cost = record["security_cost"]
    if math.isnan(cost):
        return "What security costs is unknown, since a solve has no decision."
    least, most = record["security_cost_lower"], record["security_cost_upper"]
    if not least > 0:
        limit = f": at most {dollars(most)}" if math.isfinite(most) else ""
        return f"Security has no proven cost{limit}."
    share = f" ({percent(cost / abs(pair.insecure.cost))})" if pair.insecure.cost else ""
    return (
        f"Security raises the worst-case cost by {dollars(cost)}{share}. "
        f"The bounds put that at {proven_range(least, most)}."
    )


def _costs(comparisons: Sequence[Comparison]) -> ReportTable:
    columns = [
        CASE,
        METHOD,
        Column("No outages ($)", "total_cost_without", money),
        Column("With outages ($)", "total_cost_with", money),
        Column("Security ($)", "security_cost", money),
        Column("At least ($)", "security_cost_lower", money),
        Column("At most ($)", "security_cost_upper", money),
        OUTCOME,
    ]
    note = "Costs are worst-case totals. The limits on the difference of the two optima are proven."
    records = [_cost_record(pair) for pair in comparisons]
    return ReportTable("security", "What security costs", note, columns, records)


def _records(outages: OutageData, prices: Sequence[float] | None) -> list[dict[str, Any]]:
    """One for each outage, those that matter most first."""
    table = outages.columns()
    if prices is not None:
        table["price"] = list(prices)
    records = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
    highest = outages.loading.highest.max(axis=0)

    def rank(k: int) -> tuple[float, ...]:
        price = records[k].get("price", 0.0)
        return -price * (price > LEAST_PRICE), -records[k]["binding_periods"], -highest[k]

    return [records[k] for k in sorted(range(len(records)), key=rank)]


def _binds(record: dict[str, Any]) -> bool:
    return bool(record["binding_periods"] or record.get("price", 0.0) > LEAST_PRICE)


def _on_binding(records: list[dict[str, Any]]) -> str:
    names = [f"{record['kind']} {record['name']}" for record in records if _binds(record)]
    among = f"Of {count(len(records), 'outage')}"
    if not names:
        return f"{among}, none binds in the schedule or in the costliest scenario."
    verb = "binds" if len(names) == 1 else "bind"
    return f"{among}, {len(names):,} {verb}: the loss of {listing(names)}."


def _outages(chosen: Trial, records: list[dict[str, Any]]) -> ReportTable:
    columns = [
        Column("Outage", "name"),
        Column("Kind", "kind"),
        Column("Periods binding", "binding_periods", setting),
        Column("Loading, schedule", "loading", percent),
        Column("Loading, costliest scenario", "worst_case_loading", percent),
        Column("Most loaded line", "line"),
        Column("In period", "period", setting),
        Column("Shadow price ($/MW)", "price", number),
    ]
    note = (
        "After a line's loss, the loading is the highest flow that it changes, as a share of that "
        "line's emergency limit. For a generator it is its output and up reserve, as a share of "
        "the others' spinning reserve. An outage may also bind in a scenario that is not shown."
    )
    if "price" in records[0]:
        note += (
            " Its shadow price counts all scenarios: it is the saving from one more MW on each of "
            "its limits, in every period."
        )
    rows = records[: max(sum(map(_binds, records)), LEAST_ROWS)]
    if len(rows) < len(records):
        note += f" The CSV file has all {len(records):,} outages."
    title = f"The outages nearest to their limits in {chosen.case}"
    return ReportTable("outages", title, note, columns, rows, records)
