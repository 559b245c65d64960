"""One case in detail: what is bought, what is scheduled, and what it costs (the paper's V-A)."""

import math
from collections.abc import Iterator

from rgd.analysis.data.names import grouped
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.render.document import Column, Listing, Section, Table, present
from rgd.analysis.sections import dispatch_figures as figures
from rgd.analysis.sections import fleet_figures
from rgd.analysis.sections.common import (
    METHOD,
    OUTCOME,
    SYNTHETIC,
    featured,
    identity,
    preference,
    proven_excess,
    synthetic,
)
from rgd.analysis.sections.verdicts import proven_range
from rgd.analysis.text import count, dollars, money, number, one_line, percent, rounded_up, setting


def sections(joined: Joined) -> Iterator[Section]:
    """A section for each featured case."""
    for trials in featured(joined):
        chosen = min(trials, key=preference)
        best = chosen.best
        notes = "\n".join(map(one_line, chosen.data["notes"]))
        hours = figures.period_hours(chosen.data)
        length = f" of {setting(60 * hours)} minutes" * (hours != 1)
        blocks = [
            _costs(
                [min(own, key=preference) for own in grouped(trials, lambda t: t.name).values()]
            ),
            _purchases(chosen),
            figures.forecasts(chosen.data) if "agents/actual" in chosen.data else None,
            figures.bands(chosen),
            figures.widths(chosen),
            fleet_figures.accuracies(chosen),
            figures.schedule(chosen),
            fleet_figures.commitment(chosen),
            fleet_figures.state_of_charge(chosen),
            fleet_figures.link_flows(chosen),
            _generators(chosen),
            Listing("What was assumed about this case", notes) if notes else None,
        ]
        yield Section(
            f"Dispatch of {chosen.case}",
            present(blocks),
            [_finding(chosen, trials) + SYNTHETIC * synthetic(chosen)],
            intro=f"{count(best.buses, 'bus', 'buses')}, {count(best.generators, 'generator')}, "
            f"{count(best.agents, 'agent')} and {count(best.periods, 'period')}{length}. "
            f"The figures show the decision of {chosen.name} ({chosen.outcome}).",
        )


def _finding(chosen: Trial, trials: list[Trial]) -> str:
    best = chosen.best
    if not chosen.robust:
        return f"The cost of {chosen.name} is {dollars(best.total_cost)} by its own measure."
    proof = (
        f"proven within {percent(rounded_up(best.gap))} of the optimum"
        if best.gap > 0
        else "proven optimal"
    )
    if not chosen.buys:
        proof += " among decisions that buy nothing"
    if not best.gap >= 0:
        proof = "with no proof of how far from the optimum"
    text = f"The worst-case cost with {chosen.name} is {dollars(best.total_cost)}, {proof}."
    plain = min((t for t in trials if not t.buys and t.best.trusted), key=preference, default=None)
    if not chosen.buys:
        return text
    bought = f"Predictions for {dollars(best.payments)}" if best.payments else "Free predictions"
    if not (chosen.stored["decision/accuracy"] > 0).any():
        return f"{text} No prediction is bought."
    if plain and plain.best.status == "infeasible":
        return f"{text} {bought} make the case feasible: without them it has no robust dispatch."
    if plain and plain.best.decided:
        if plain.best.lower_bound > best.total_cost:
            # Against a decision that is far from optimal, only the lower bound is fair.
            base, by = (
                (plain.cost, "by") if plain.best.solved else (plain.best.lower_bound, "by at least")
            )
            saving = base - best.total_cost
            share = f" ({percent(saving / abs(base))})" if base else ""
            text += f" {bought} lower it {by} {dollars(saving)}{share}, net of their price."
            least, most = proven_excess(plain, chosen)
            limits = f" The bounds put that saving at {proven_range(least, most)}."
            return text + limits * math.isfinite(most)
        return f"{text} {bought} bring no proven saving: buying none costs {dollars(plain.cost)}."
    return f"{text} Of that, {dollars(best.payments)} pays for predictions."


def _costs(trials: list[Trial]) -> Table:
    parts = {
        "energy_cost": "Energy ($)",
        "reserve_cost": "Reserve ($)",
        "commitment_cost": "Starts, no-load ($)",
        "payments": "Payments ($)",
        "redispatch_cost": "Worst redispatch ($)",
        "total_cost": "Worst-case total ($)",
        "lower_bound": "Lower bound ($)",
        "realised_cost": "At actual values ($)",
    }
    if not any(math.isfinite(trial.best.commitment_cost) for trial in trials):
        del parts["commitment_cost"]
    keys = [*parts, "realised_shortfall_mwh"]
    rows = [
        identity(trial)
        | {"method": trial.name + trial.detail}
        | {key: getattr(trial.best, key) for key in keys if trial.best.trusted}
        for trial in trials
    ]
    columns = [METHOD, OUTCOME, *(Column(title, key, money) for key, title in parts.items())]
    note = "The worst-case total is a proven upper bound for that method's decision."
    if any(trial.best.realised_shortfall_mwh > 0 for trial in trials):
        columns.append(Column("Shortfall (MWh)", "realised_shortfall_mwh", number))
        note += " The cost at the actual values includes the price of the shortfall there."
    if (best := min(trials, key=preference).best).in_band_share >= 0:
        note += (
            f" Of the actual values, {percent(best.in_band_share)} lie in the improved intervals"
            f" and {percent(best.in_original_band_share)} in the original ones."
        )
    if not all(trial.robust for trial in trials):
        note += " For a method that is not robust, the costs and the bound are its own problem's."
    if any(not trial.buys for trial in trials):
        note += " The lower bound of no-purchase holds only for decisions that buy nothing."
    return Table("costs", f"Costs of {trials[0].case}", note, columns, rows)


def _purchases(trial: Trial) -> Table | None:
    case, stored = trial.data, trial.stored
    fields = {
        "agent": case["agents/names"],
        "kind": ["renewable" if flag else "load" for flag in case["agents/renewable"]],
        "variance": case["agents/variance"].mean(axis=0),
        "accuracy": figures.mean_accuracy(stored),
        "payment": stored["decision/payment"],
        "original_half_width": case["original/half_width"].mean(axis=0),
        "half_width": stored["decision/half_width"].mean(axis=0),
    }
    rows = [dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)]
    columns = [
        *(Column("Agent", "agent"), Column("Kind", "kind")),
        Column("Variance (MW²)", "variance", number),
        Column("Accuracy τ", "accuracy", "{:.4f}".format),
        Column("Payment ($)", "payment", money),
        Column("Original half-width (MW)", "original_half_width", number),
        Column("Improved half-width (MW)", "half_width", number),
    ]
    note = "Variances, accuracies" if figures.by_block(stored) else "Variances"
    note += " and half-widths are means over the periods."
    table = Table(
        "purchases", "What is bought from whom", note, columns, rows, folded=len(rows) > 20
    )
    return table if rows else None


def _generators(trial: Trial) -> Table:
    case = trial.data
    titles = {
        "cost": "Cost ($/MWh)",
        "p_min": "Min. (MW)",
        "p_max": "Max. (MW)",
        "reserve_up_max": "Reserve up (MW)",
        "reserve_down_max": "Reserve down (MW)",
        "ramp_up": "Ramp up (MW/h)",
        "ramp_down": "Ramp down (MW/h)",
        "start_cost": "Start ($)",
        "min_up": "Min. up (h)",
        "min_down": "Min. down (h)",
    }
    titles = {key: title for key, title in titles.items() if f"generators/{key}" in case}
    values = zip(*(case[f"generators/{key}"] for key in ("names", *titles)), strict=True)
    rows = [dict(zip(("generator", *titles), row, strict=True)) for row in values]
    for j in case["cost_curves/generator"] if "cost_curves" in case else ():
        rows[j]["cost"] = None
    columns = [
        Column("Generator", "generator"),
        *(Column(t, k, setting) for k, t in titles.items()),
    ]
    note = (
        f"m = {setting(case.number('prediction_cost'))} $·MW², "
        f"δ = {setting(case.number('delta'))}, "
        f"ξ = {setting(case.number('xi'))}; budgets {number(case.number('gamma_space'))} over "
        f"agents and {number(case.number('gamma_time'))} over periods; "
        f"curtailment at {setting(case.number('curtailment_cost'))} $/MWh."
    ) + " A generator with no cost here has a cost curve." * ("cost_curves" in case)
    return Table("parameters", f"Parameters of {trial.case}", note, columns, rows, folded=True)
