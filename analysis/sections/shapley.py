"""Who is paid what: the Shapley values of a case's predictions."""

import math
from collections.abc import Iterator
from dataclasses import asdict

from rgd.analysis.data.trials import Joined
from rgd.analysis.data.valuations import ValuedCase, optimum_of, valued_cases
from rgd.analysis.figures import savings
from rgd.analysis.render.document import Column, Plot, Record, ReportTable, Section, present
from rgd.analysis.sections.common import first_few, note_or_caveat
from rgd.analysis.sections.featured import MOST_FEATURED
from rgd.analysis.sections.verdicts import proven_range
from rgd.analysis.text import count, dollars, listing, money
from rgd_core.solving.indispensable import share_saving
from rgd_core.solving.shapley import Game, ShapleyValue, Shares

MOST_DRAWN_PLAYERS = 30  # whose bars fit half a page


def sections(joined: Joined) -> Iterator[Section]:
    """With any table that has the key `shapley`."""
    games = {valued: _shares(valued) for valued in valued_cases(joined, "shapley")}
    if not games:
        return
    with_values = {valued: shares for valued, shares in games.items() if shares.saving}
    figures = [
        _figure(valued, shares) for valued, shares in list(with_values.items())[:MOST_FEATURED]
    ]
    findings = [_finding(valued, shares) for valued, shares in with_values.items()]
    warnings = [
        f"{valued.name}, {valued.method_name}: {shares.message}"
        for valued, shares in games.items()
        if shares.message
    ]
    yield Section(
        "Shapley values",
        present([_values(with_values), *figures, _without_values(games)]),
        first_few(findings, "case"),
        first_few(warnings, "such case"),
        "A coalition saves the fall in the optimal worst-case cost when only its predictions are "
        "for sale. Payments and fees are part of that cost, so a value is what a player adds on "
        "top of what it is paid. It is the mean of what the player adds to those before it, over "
        "the orders in which all can join. The values add up to the whole saving.",
    )


def _shares(valued: ValuedCase) -> Shares:
    optima = {frozenset(terms["for_sale"]): optimum_of(trial) for terms, trial in valued.versions}
    everyone = max((terms["for_sale"] for terms, _ in valued.versions), key=len)
    game = Game(tuple(everyone), valued.settings["orders"], valued.settings["seed"])
    return share_saving(game, optima, valued.settings["sheds"])


def _ranked(shares: Shares) -> list[tuple[str, ShapleyValue]]:
    return sorted(shares.values.items(), key=lambda pair: -(pair[1].value or pair[1].lower))


def _upper(share: ShapleyValue) -> float:
    return math.nan if share.upper is None else share.upper


def _finding(valued: ValuedCase, shares: Shares) -> str:
    saving = shares.saving
    assert saving is not None
    whole = valued.whole
    if not shares.values:
        return f"On {valued.name}, no prediction is for sale, so there is no saving to share."
    text = (
        f"With {whole.name}{whole.detail} on {valued.name}, predictions save "
        f"{proven_range(saving.lower, _upper(saving))} in the worst case, net of their price."
    )
    if saving.value:
        named = listing(
            f"{name} {dollars(share.value or 0.0)} ({proven_range(share.lower, _upper(share))})"
            for name, share in _ranked(shares)
        )
        limits = "proven limits"
        if shares.game.orders:
            limits = f"95% intervals from {count(shares.game.orders, 'order')}"
        text += f" The Shapley values, with {limits}, are: {named}."
    return text + note_or_caveat(valued.settings["note"], whole)


def _records(valued: ValuedCase, shares: Shares) -> Iterator[Record]:
    assert shares.saving is not None
    for player, share in (*_ranked(shares), (None, shares.saving)):
        yield {
            "case": valued.name,
            "method": valued.method_name,
            "player": player,
            **asdict(share),
            "orders": shares.game.orders,
        }


def _values(games: dict[ValuedCase, Shares]) -> ReportTable | None:
    records = [record for game in games.items() for record in _records(*game)]
    if not records:
        return None
    rows = [
        {**record, "player": record["player"] or "The saving"}
        | {"game": f"{record['case']}, {record['method']}"}
        for record in records
    ]
    columns = [
        Column("Player", "player"),
        Column("Value ($)", "value", money),
        Column("At least ($)", "lower", money),
        Column("At most ($)", "upper", money),
    ]
    note = "The limits are proven by the bounds of the coalitions' solves."
    if any(record["orders"] for record in records):
        columns.append(Column("From sampling (± $)", "sampling_error", money))
        columns.append(Column("From the gaps (± $)", "gap_error", money))
        note = (
            "Where the orders are drawn, a player's limits are a 95% interval that allows for both "
            "the sampling and the gaps of the solves. The other limits are proven."
        )
    note += " A smaller gap narrows them. A player with nothing for sale has no row."
    return ReportTable(
        "shapley", "Shares of the saving", note, columns, rows, records, heading="game"
    )


def _without_values(games: dict[ValuedCase, Shares]) -> ReportTable | None:
    rows = [
        {
            "case": valued.name,
            "method": valued.method_name,
            "needed": ", ".join(group),
            "reason": "" if group else shares.message,
        }
        for valued, shares in games.items()
        if shares.saving is None
        for group in shares.indispensable or [()]
    ]
    if not rows:
        return None
    columns = [
        Column("Case", "case"),
        Column("Method", "method"),
        Column("At least one is needed of", "needed", limit=400),
        Column("Why", "reason", limit=400),
    ]
    note = "A schedule that buys from none of a row's players cannot be robust."
    return ReportTable("indispensable", "Cases with no Shapley values", note, columns, rows)


def _figure(valued: ValuedCase, shares: Shares) -> Plot | None:
    bars = [
        savings.NamedSaving(name, share.value, share.lower, _upper(share))
        for name, share in _ranked(shares)[:MOST_DRAWN_PLAYERS]
        if share.value is not None
    ]
    if len(bars) < 2:
        return None
    limits = "95% interval" if shares.game.orders else "Proven limits"
    note = "Net of the payments, and for the worst case."
    if len(bars) < len(shares.values):
        note += f" Shown are the largest {len(bars)} of {len(shares.values):,}."
    canvas = savings.bars_with_limits(bars, "Shapley value", limits)
    title = f"Shapley values on {valued.name}{valued.method_detail}"
    return Plot("shapley", title, note, canvas)
