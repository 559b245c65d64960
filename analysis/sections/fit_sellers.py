"""The sellers in the report of a fit: their ranking, and the offers made of them."""

from typing import Any

from rgd.analysis.data.names import grouped
from rgd.analysis.render.document import Column, ReportTable, Section
from rgd.analysis.text import count, listing, number, percent, setting, with_minus

Row = dict[str, Any]  # of `sellers` in `Fit.to_dict`

ALL_AGENTS = "All agents together"


def _share(value: float) -> str:
    return with_minus(f"{value:z.3f}")


def sellers_section(rows: list[Row]) -> list[Section]:
    """None if the history has no sellers."""
    if not rows:
        return []
    # The first rows are for all agents together, or for the only one that has sellers.
    first = next(iter(grouped(rows, lambda row: row["agent"]).values()))
    of_agents = [row for row in rows if row["agent"] is not None]
    findings = [*_on_ranking(first), _on_offers(of_agents)]
    return [Section("Sellers", [_ranking(rows), _offers(of_agents)], findings)]


def _ranking(rows: list[Row]) -> ReportTable:
    columns = [
        Column("Rank", "rank", setting),
        Column("Seller", "seller"),
        Column("Accuracy", "accuracy", _share),
        Column("± at 95%", "accuracy_margin", _share),
        Column("Behind the best", "behind_best", _share),
        Column("± at 95%", "behind_best_margin", _share),
        Column("Ahead of the next", "ahead_of_next", _share),
        Column("± at 95%", "ahead_of_next_margin", _share),
    ]
    note = (
        "Accuracy is the share of the error's variance that a seller removes on days left out. A "
        "difference is paired: it is taken on the values that both sellers gave. Intervals are "
        "over days, and allow for their autocorrelation. Bundles have no rank."
    )
    shown = [row | {"agent": row["agent"] or ALL_AGENTS} for row in rows]
    return ReportTable(
        "sellers", "Sellers by accuracy", note, columns, shown, rows, heading="agent"
    )


def _offers(rows: list[Row]) -> ReportTable:
    columns = [
        Column("Seller", "seller"),
        Column("Status", "status"),
        Column("Same as", "copy_of"),
        Column("Values given", "given", percent),
        Column("Fee ($/h)", "fee", number),
        Column("Accuracy offered", "offered_accuracy", _share),
        Column("In the interval", "coverage", lambda share: percent(share, 3)),
    ]
    note = (
        "An offer's accuracy is the measured one, or less where its interval would otherwise not "
        "hold δ. The last column is on days left out, with that offer bought."
    )
    return ReportTable("offers", "Offers", note, columns, rows, heading="agent")


def _on_ranking(rows: list[Row]) -> list[str]:
    ranked = [row for row in rows if row["rank"] and row["accuracy_margin"] is not None]
    if not ranked:
        return []
    best = ranked[0]
    whose = "Over all agents" if best["agent"] is None else f"For {best['agent']}"
    text = (
        f"{whose}, {best['seller']} measured the highest accuracy, "
        f"{_share(best['accuracy'])} ± {_share(best['accuracy_margin'])}."
    )
    compared = [row for row in ranked if row["behind_best_margin"] is not None]
    behind = [row for row in compared if row["behind_best"] > row["behind_best_margin"]]
    if behind:
        leads = listing(
            f"{row['seller']} by {_share(row['behind_best'])} ± {_share(row['behind_best_margin'])}"
            for row in behind
        )
        text += f" It leads {leads}."
    if undecided := [row["seller"] for row in ranked[1:] if row not in behind]:
        text += f" These days do not show it to be better than {listing(undecided)}."
    return [text]


def _on_offers(rows: list[Row]) -> str:
    offers = [row for row in rows if row["offered_accuracy"] is not None]
    bundles = sum(row["rank"] is None for row in offers)
    if not offers:
        return "No seller gets an offer."
    text = f"The case has {count(len(offers), 'offer')}"
    if bundles:
        return f"{text}, with {count(bundles, 'bundle')} among them."
    return f"{text}. No bundle is clearly better than the offers that cost no more."
