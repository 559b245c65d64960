"""What predictions are worth with and without commitment, storage or DC links."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from rgd.analysis.data.names import describe, grouped
from rgd.analysis.data.records import SolveOutcome
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.figures import savings
from rgd.analysis.render.document import Block, Column, ReportTable, Section
from rgd.analysis.sections.common import OUTCOME, proven_excess, synthetic_caveat
from rgd.analysis.sections.featured import MOST_FEATURED, preferred_pair
from rgd.analysis.sections.verdicts import proven_range
from rgd.analysis.text import dollars, listing, money

NOT_FLEET = ("foresight", "outages")  # what else the override `without` can leave out


class _FleetStudy(NamedTuple):
    """One case with several fleets."""

    case: str
    records: list[dict[str, Any]]
    caveat: str


def sections(joined: Joined) -> Iterator[Section]:
    """For a case that is solved with and without purchases, under the override `without`."""
    studies = list(_studies(joined))
    for order, study in enumerate(studies[:MOST_FEATURED], 1):
        blocks: list[Block] = [_table(study)]
        findings = []
        known = [
            savings.NamedSaving(row["fleet"], row["worth"], row["worth_lower"], row["worth_upper"])
            for row in study.records
            if math.isfinite(row["worth"])
        ]
        if known:
            blocks.append(savings.by_fleet(known))
            clauses = "; ".join(map(_on_saving, known))
            findings.append(
                f"On {study.case}, net of their price, predictions {clauses}.{study.caveat}"
            )
        needed = [row["fleet"] for row in study.records if row["needed"]]
        if needed:
            findings.append(
                f"On {study.case}, no robust decision does without them {listing(needed)}."
            )
        if order == MOST_FEATURED < len(studies):
            findings.append(
                f"These are {MOST_FEATURED} of {len(studies):,} cases; solves.csv has them all."
            )
        yield Section(f"What predictions are worth on {study.case}", blocks, findings)


def _without(trial: Trial) -> str:
    return str(trial.best.settings.get("without", ""))


def _left_out(trial: Trial) -> list[str]:
    return _without(trial).replace(",", " ").split()


def _case_name(trial: Trial) -> str:
    """With every override but that of the fleet."""
    overrides = {key: value for key, value in trial.best.settings.items() if key != "without"}
    words = [trial.best.case, *describe(overrides)]
    words += [f"without {part}" for part in NOT_FLEET if part in _left_out(trial)]
    return ", ".join(words)


def _studies(joined: Joined) -> Iterator[_FleetStudy]:
    robust = [trial for trial in joined.trials if trial.robust]
    by_case = grouped(robust, lambda trial: (_case_name(trial), trial.best.agents))
    for (case, _), trials in by_case.items():
        pairs = [preferred_pair(one_fleet) for one_fleet in grouped(trials, _without).values()]
        records = [_record(*pair) for pair in pairs if pair]
        if len(records) > 1:
            yield _FleetStudy(case, records, synthetic_caveat(trials[0]))


def _record(buying: Trial, not_buying: Trial) -> dict[str, Any]:
    least, most = proven_excess(not_buying, buying)
    missing = [part for part in _left_out(buying) if part not in NOT_FLEET]
    return {
        "fleet": f"without {' or '.join(missing)}" if missing else "with the whole fleet",
        "total_cost_with": buying.cost,
        "total_cost_without": not_buying.cost,
        "payments": buying.best.payments if buying.best.decided else math.nan,
        "worth": max(not_buying.cost - buying.cost, 0.0),
        "worth_lower": max(least, 0.0),
        "worth_upper": max(most, 0.0),
        "outcome": listing(dict.fromkeys([buying.outcome, not_buying.outcome])),
        "needed": buying.best.decided and not_buying.always(SolveOutcome.INFEASIBLE),
    }


def _on_saving(row: savings.NamedSaving) -> str:
    if row.least > 0:
        limits = proven_range(row.least, row.most)
        return f"save {dollars(row.saving)} {row.name} (proven: {limits})"
    text = f"bring no proven saving {row.name}"
    if math.isfinite(row.most):
        text += f" (at most {dollars(row.most)})"
    return text


def _table(study: _FleetStudy) -> ReportTable:
    columns = [
        Column("Fleet", "fleet"),
        Column("Buying none ($)", "total_cost_without", money),
        Column("Buying ($)", "total_cost_with", money),
        Column("Payments ($)", "payments", money),
        Column("Saving ($)", "worth", money),
        Column("At least ($)", "worth_lower", money),
        Column("At most ($)", "worth_upper", money),
        OUTCOME,
    ]
    note = (
        "Costs are worst-case totals, with payments. The limits on a saving are proven. Without "
        "commitment every committable generator stays on, and without storage the stores are off."
    )
    title = f"Savings from predictions on {study.case}"
    return ReportTable("fleet", title, note, columns, study.records)
