"""What one decision buys from whom, for the section on its dispatch."""

import numpy as np

from rgd.analysis.plain import AgentData, OfferData, Purchase
from rgd.analysis.render.document import Column, ReportTable
from rgd.analysis.text import listing, money, number

MOST_OPEN_ROWS = 20  # a longer table is folded, so that it does not push the figures away


def _sellers(offered: OfferData) -> dict[int, str]:
    """Of the offers that are bought, by the agent's place."""
    rows = np.flatnonzero(offered.bought).tolist()
    return {int(offered.agent[row]): offered.seller[row] for row in rows}


def on_offers(agents: AgentData, purchase: Purchase) -> str:
    """A sentence to end a finding, if any offer is bought."""
    sellers = _sellers(purchase.offers) if purchase.offers else {}
    bought = listing(f"{agents.names[i]} from {sellers[i]}" for i in sorted(sellers))
    return f" Of the offers, it buys {bought}." if bought else ""


def by_agent(agents: AgentData, purchase: Purchase) -> ReportTable | None:
    """What a decision buys of each agent."""
    if not agents.names:
        return None
    values = {
        "agent": agents.names,
        "kind": ["renewable" if renewable else "load" for renewable in agents.renewable],
        "variance": agents.variance.mean(axis=0),
        "accuracy": purchase.mean_accuracy,
        "payment": purchase.payment,
        "original_half_width": agents.original.half_width.mean(axis=0),
        "half_width": purchase.improved.half_width.mean(axis=0),
    }
    if purchase.offers:
        sellers = _sellers(purchase.offers)
        values["seller"] = [sellers.get(i, "") for i in range(len(agents.names))]
    rows = [dict(zip(values, row, strict=True)) for row in zip(*values.values(), strict=True)]
    columns = [
        Column("Agent", "agent"),
        Column("Kind", "kind"),
        Column("Seller", "seller"),
        Column("Variance (MW²)", "variance", number),
        Column("Accuracy τ", "accuracy", "{:.4f}".format),
        Column("Payment ($)", "payment", money),
        Column("Original half-width (MW)", "original_half_width", number),
        Column("Improved half-width (MW)", "half_width", number),
    ]
    note = "Variances, accuracies" if purchase.by_block else "Variances"
    note += " and half-widths are means over the periods."
    folded = len(rows) > MOST_OPEN_ROWS
    return ReportTable("purchases", "What is bought from whom", note, columns, rows, folded=folded)


def offers(agents: AgentData, purchase: Purchase) -> ReportTable | None:
    """Every offer of the case."""
    offered = purchase.offers
    if offered is None:
        return None
    state = np.select([offered.bought, offered.withdrawn], ["bought", "not for sale"], "not bought")
    rows = [
        {
            "agent": agents.names[offered.agent[row]],
            "seller": offered.seller[row],
            "accuracy": offered.accuracy[row],
            "fee": offered.fee[row],
            "state": str(state[row]),
        }
        for row in np.lexsort([-offered.accuracy, offered.agent])
    ]
    columns = [
        Column("Agent", "agent"),
        Column("Seller", "seller"),
        Column("Accuracy τ", "accuracy", "{:.4f}".format),
        Column("Fee ($/h)", "fee", money),
        Column("Decision", "state"),
    ]
    note = (
        "Of an agent's offers, one or none is bought. rgd value gives the highest fee at which "
        'each is bought, and a job with contract = "each" also ranks the sellers.'
    )
    folded = len(rows) > MOST_OPEN_ROWS
    return ReportTable("offers", "The offers", note, columns, rows, folded=folded)
