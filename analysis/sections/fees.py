"""The highest fee at which each offer is still bought, for the section on whom to buy from."""

import math
from collections.abc import Iterator

from rgd.analysis.data.contracts import ValuedDays, Version, decided_days
from rgd.analysis.data.names import grouped
from rgd.analysis.data.trials import Trial
from rgd.analysis.data.valuations import optimum_of
from rgd.analysis.render.document import Column, Record, ReportTable
from rgd.analysis.sections.common import first_clauses, note_or_caveat
from rgd.analysis.sections.verdicts import proven_range
from rgd.analysis.text import dollars, money, setting
from rgd_core.solving.fees import highest_fee
from rgd_core.solving.shapley import Optimum


def records(valued: ValuedDays) -> list[Record]:
    """One for each offer."""
    by_agent = grouped(valued.versions, lambda version: version[0]["agent"])
    return [record for choices in by_agent.values() for record in _of_agent(valued, choices)]


def _of_agent(valued: ValuedDays, choices: list[Version]) -> Iterator[Record]:
    all_days = list(range(len(valued.days)))
    days = decided_days([trials for _, trials in choices]) or all_days
    optima = [_summed([trials[day] for day in days]) for _, trials in choices]
    for place, (terms, _) in enumerate(choices):
        if terms["seller"] is None:
            continue
        others = optima[:place] + optima[place + 1 :]
        limits = highest_fee(optima[place], others, terms["fee"], valued.hours * len(days))
        yield {
            "case": valued.name,
            "method": valued.method,
            "agent": terms["agent"],
            "seller": terms["seller"],
            "fee": terms["fee"],
            **limits._asdict(),
            "days": len(days),
        }


def _summed(trials: list[Trial]) -> Optimum:
    optima = [optimum_of(trial) for trial in trials]
    if any(optimum.infeasible for optimum in optima):
        return Optimum(lower=math.inf)
    return Optimum(sum(each.lower for each in optima), sum(each.upper for each in optima))


def table(offers: list[Record]) -> ReportTable | None:
    """A row for each offer."""
    if not offers:
        return None
    rows = [{**offer, "heading": f"{offer['case']}, {offer['method']}"} for offer in offers]
    columns = [
        Column("Agent", "agent"),
        Column("Seller", "seller"),
        Column("Fee ($/h)", "fee", money),
        Column("Highest fee ($/h)", "highest_fee", money),
        Column("At least ($/h)", "highest_fee_lower", money),
        Column("At most ($/h)", "highest_fee_upper", money),
        Column("Why none", "remark"),
    ]
    note = (
        "Up to this fee an offer gives the least worst-case cost, while its rivals and the bundles "
        "keep their fees. Below 0, it is not bought even if it is free. The limits are proven."
    )
    if any(offer["days"] > 1 for offer in offers):
        columns.insert(-1, Column("Days", "days", setting))
        note += (
            " In a back-test the offer is bought on all the days or on none. Only the days count "
            "on which every choice for its agent has a decision."
        )
    title = "The highest fee at which each offer is still bought"
    return ReportTable("highest-fees", title, note, columns, rows, offers, heading="heading")


def finding(valued: ValuedDays, offers: list[Record]) -> Iterator[str]:
    """On the offers that are proven to be bought at their fees, if any is."""
    clauses = []
    for record in offers:
        least = record["highest_fee_lower"]
        if least is not None and least > record["fee"]:
            most = record["highest_fee_upper"]
            limits = proven_range(least, math.nan if most is None else most)
            clauses.append(
                f"{record['seller']} is bought for {record['agent']} at {dollars(record['fee'])} "
                f"an hour, and its highest fee is {limits}"
            )
    if clauses:
        named = "; ".join(first_clauses(clauses, "offer"))
        caveat = note_or_caveat(valued.note, valued.first)
        yield f"On {valued.label}, by the worst-case cost: {named}.{caveat}"
