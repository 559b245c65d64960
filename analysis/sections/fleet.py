"""What predictions are worth with and without commitment, storage or DC links."""

import math
from collections.abc import Iterator
from typing import Any

from rgd.analysis.data.names import describe, grouped
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.render.canvas import Canvas
from rgd.analysis.render.document import Column, Plot, Section, Table, present
from rgd.analysis.render.style import BLACK, BLUE
from rgd.analysis.sections.common import FEATURED, SYNTHETIC, preference, proven_excess, synthetic
from rgd.analysis.sections.verdicts import proven_range
from rgd.analysis.text import dollars, listing, money


def sections(joined: Joined) -> Iterator[Section]:
    """For a case that is solved with and without purchases, under the override `without`."""

    def family(trial: Trial) -> tuple[Any, ...]:
        others = {key: value for key, value in trial.best.settings.items() if key != "without"}
        blind = ["without foresight"] * ("foresight" in trial.best.settings.get("without", ""))
        return trial.best.case, trial.best.agents, *describe(others), *blind

    found, robust = [], [trial for trial in joined.trials if trial.robust]
    for (name, _, *others), trials in grouped(robust, family).items():
        fleets = grouped(trials, lambda trial: trial.best.settings.get("without", ""))
        rows = [_row(*pair) for pair in fleets.items() if len({t.buys for t in pair[1]}) == 2]
        if len(rows) > 1:
            found.append((", ".join([name, *others]), rows, SYNTHETIC * synthetic(trials[0])))
    for order, (name, rows, caveat) in enumerate(found[:FEATURED], 1):
        known = [row for row in rows if math.isfinite(row["worth"])]
        worth = "; ".join(map(_saving, known))
        findings = [f"On {name}, net of their price, predictions {worth}.{caveat}"] * bool(known)
        if needed := [row["fleet"] for row in rows if row["needed"]]:
            findings.append(f"On {name}, no robust decision does without them {listing(needed)}.")
        if order == FEATURED < len(found):
            findings.append(
                f"These are {FEATURED} of {len(found):,} cases; solves.csv has them all."
            )
        blocks = present([_table(name, rows), _figure(known) if known else None])
        yield Section(f"What predictions are worth on {name}", blocks, findings)


def _row(without: str, trials: list[Trial]) -> dict[str, Any]:
    buying, plain = (min((t for t in trials if t.buys == k), key=preference) for k in (True, False))
    least, most = proven_excess(plain, buying)
    parts = without.replace(",", " ").replace("foresight", "").split()
    return {
        "fleet": f"without {' or '.join(parts)}" if parts else "with the whole fleet",
        "total_cost_with": buying.cost,
        "total_cost_without": plain.cost,
        "payments": buying.best.payments if buying.best.decided else math.nan,
        "worth": max(plain.cost - buying.cost, 0.0),
        "worth_lower": max(least, 0.0),
        "worth_upper": max(most, 0.0),
        "outcome": listing(dict.fromkeys([buying.outcome, plain.outcome])),
        "needed": buying.best.decided and plain.outcome == "infeasible",
    }


def _saving(row: dict[str, Any]) -> str:
    least, most = row["worth_lower"], row["worth_upper"]
    if not least > 0:
        ceiling = f" (at most {dollars(most)})" * math.isfinite(most)
        return f"bring no proven saving {row['fleet']}{ceiling}"
    return f"save {dollars(row['worth'])} {row['fleet']} (proven: {proven_range(least, most)})"


def _table(name: str, rows: list[dict[str, Any]]) -> Table:
    titles = {
        "total_cost_without": "Buying none ($)",
        "total_cost_with": "Buying ($)",
        "payments": "Payments ($)",
        "worth": "Saving ($)",
        "worth_lower": "At least ($)",
        "worth_upper": "At most ($)",
    }
    columns = [Column("Fleet", "fleet"), *(Column(t, key, money) for key, t in titles.items())]
    note = (
        "Costs are worst-case totals, with payments. The limits on a saving are proven. Without "
        "commitment every committable generator stays on, and without storage the stores are off."
    )
    title = f"Savings from predictions on {name}"
    return Table("fleet", title, note, [*columns, Column("Outcome", "outcome")], rows)


def _figure(rows: list[dict[str, Any]]) -> Plot:
    canvas = Canvas(height=0.3 + 0.25 * len(rows))
    axes, places = canvas.panel("Saving from predictions ($)", ""), range(len(rows))
    canvas.name_rows(axes, [row["fleet"].capitalize() for row in rows])
    canvas.bars(axes, places, [0] * len(rows), [row["worth"] for row in rows], "Saving", BLUE)
    for place, row in enumerate(rows):
        limits = [row["worth_lower"], row["worth_upper"]]
        canvas.line(axes, limits, [place] * 2, "Proven limits", color=BLACK, marker="|")
    axes.autoscale_view(scaley=False)
    axes.set_xlim(left=0)
    note = "A saving is the fall in the worst-case cost, net of the payments."
    return Plot("fleet-savings", "What predictions save", note, canvas)
