"""One case in detail: what is bought, what is scheduled, and what it costs (the paper's V-A)."""

import math
from collections.abc import Iterator

from rgd.analysis.data.names import grouped
from rgd.analysis.data.seeds import cost_limits, cost_spread, distance_spread, seeds_differ
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.figures import agents as agent_figures
from rgd.analysis.figures import fleet as fleet_figures
from rgd.analysis.plain import CaseParameters, Horizon, Purchase
from rgd.analysis.render.document import Column, Listing, ReportTable, Section, present
from rgd.analysis.sections import purchases
from rgd.analysis.sections.common import METHOD, OUTCOME, identity, proven_excess, synthetic_caveat
from rgd.analysis.sections.featured import featured, preferred
from rgd.analysis.sections.spreads import (
    COST_OVER_SEEDS,
    MEDIAN_SEED_NOTE,
    SEEDS,
    SPREAD_NOTE,
    cost_cell,
    distance_columns,
    distance_note,
    distance_phrase,
    has_seeds,
    outcome_phrase,
    over_seeds,
)
from rgd.analysis.sections.verdicts import proven_range
from rgd.analysis.text import count, dollars, money, number, one_line, percent, rounded_up, setting

COST_TITLES = {
    "energy_cost": "Energy ($)",
    "reserve_cost": "Reserve ($)",
    "commitment_cost": "Starts, no-load ($)",
    "payments": "Payments ($)",
    "redispatch_cost": "Worst redispatch ($)",
    "total_cost": "Worst-case total ($)",
    "lower_bound": "Lower bound ($)",
    "realised_cost": "At actual values ($)",
}
GENERATOR_TITLES = {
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
    "spinning_cost": "Spinning ($/MWh)",
    "spinning_max": "Spinning (MW)",
}


def sections(joined: Joined) -> Iterator[Section]:
    """A section for each featured case."""
    for trials in featured(joined):
        yield _section(trials)


def _section(trials: list[Trial]) -> Section:
    chosen = preferred(trials)
    agents = chosen.arrays.agents()
    purchase = chosen.arrays.purchase()
    schedule = chosen.arrays.schedule()
    notes = "\n".join(map(one_line, chosen.arrays.notes()))
    by_method = grouped(trials, lambda trial: trial.name)
    shown = [preferred(alike) for alike in by_method.values()]
    blocks = [
        _costs(shown),
        _costs_over_seeds(shown),
        purchases.by_agent(agents, purchase),
        purchases.offers(agents, purchase),
        agent_figures.forecasts(agents) if agents.actual is not None else None,
        agent_figures.intervals(agents, purchase),
        agent_figures.widths(agents, purchase, optimal=chosen.best.solved) if chosen.buys else None,
        agent_figures.accuracies(agents, purchase),
        fleet_figures.reserves(schedule, agents, purchase),
        fleet_figures.spinning_reserve(schedule),
        fleet_figures.commitment(schedule),
        fleet_figures.state_of_charge(schedule),
        fleet_figures.link_flows(schedule),
        _parameters(chosen.case, chosen.arrays.parameters()),
        Listing("What was assumed about this case", notes) if notes else None,
    ]
    finding = _on_cost(chosen)
    if seeds_differ(chosen):
        costs = cost_spread(chosen)
        finding += (
            f" That is the median of {costs.seeds:,} seeds, which average ${cost_cell(costs)}."
        )
    if chosen.robust and chosen.buys:
        finding += (
            " " + _on_purchases(chosen, purchase, trials) + purchases.on_offers(agents, purchase)
        )
    return Section(
        f"Dispatch of {chosen.case}",
        present(blocks),
        [finding + synthetic_caveat(chosen)],
        intro=_intro(chosen, agents.horizon),
    )


def _intro(chosen: Trial, horizon: Horizon) -> str:
    best = chosen.best
    periods = count(best.periods, "period")
    if horizon.period_hours != 1:
        periods += f" of {setting(60 * horizon.period_hours)} minutes"
    whose = f"the median seed of {chosen.name}" if seeds_differ(chosen) else chosen.name
    return (
        f"{count(best.buses, 'bus', 'buses')}, {count(best.generators, 'generator')}, "
        f"{count(best.agents, 'agent')} and {periods}. "
        f"The figures show the decision of {whose} ({outcome_phrase(chosen)})."
    )


def _on_cost(chosen: Trial) -> str:
    best = chosen.best
    if not chosen.robust:
        return f"The cost of {chosen.name} is {dollars(best.total_cost)} by its own measure."
    if math.isnan(best.gap):
        proof = "with no proof of how far from the optimum"
        if math.isfinite(best.best_bound):
            proof = distance_phrase(distance_spread([best])) or proof
    else:
        proof = "proven optimal"
        if best.gap > 0:
            proof = f"proven within {percent(rounded_up(best.gap))} of the optimum"
        if not chosen.buys:
            proof += " among decisions that buy nothing"
    return f"The worst-case cost with {chosen.name} is {dollars(best.total_cost)}, {proof}."


def _on_purchases(chosen: Trial, purchase: Purchase, trials: list[Trial]) -> str:
    """What is paid, and what it saves against a trial that buys nothing, if there is one."""
    if not ((purchase.accuracy > 0).any() or chosen.best.payments):
        return "No prediction is bought."
    payments = chosen.best.payments
    bought = f"Predictions for {dollars(payments)}" if payments else "Free predictions"
    baselines = [trial for trial in trials if not trial.buys and trial.best.trusted]
    if baselines:
        baseline = preferred(baselines)
        if baseline.best.status == "infeasible":
            return f"{bought} make the case feasible: without them it has no robust dispatch."
        if baseline.best.decided:
            return f"{bought} {_on_saving(chosen, baseline)}"
    return f"Of that, {dollars(payments)} pays for predictions."


def _on_saving(chosen: Trial, baseline: Trial) -> str:
    least, most = proven_excess(baseline, chosen)
    if not least > 0:
        return f"bring no proven saving: buying none costs {dollars(baseline.cost)}."
    if baseline.best.solved:
        base = baseline.cost
        text = "lower it by"
    else:  # against a decision that is far from optimal, only the lower bound is fair
        base = baseline.lower_bound
        text = "lower it by at least"
    saving = base - chosen.cost
    text += f" {dollars(saving)}"
    if base:
        text += f" ({percent(saving / abs(base))})"
    text += ", net of their price."
    if math.isfinite(most):
        text += f" The bounds put that saving at {proven_range(least, most)}."
    return text


def _costs(trials: list[Trial]) -> ReportTable:
    titles = dict(COST_TITLES)
    if not any(math.isfinite(trial.best.commitment_cost) for trial in trials):
        del titles["commitment_cost"]
    rows = []
    for trial in trials:
        row = identity(trial) | {"method": trial.name + trial.detail}
        if trial.best.trusted:
            row |= {key: getattr(trial.best, key) for key in (*titles, "realised_shortfall_mwh")}
        rows.append(row | {"distance": distance_spread([trial.best])})

    columns = [METHOD, OUTCOME, *(Column(title, key, money) for key, title in titles.items())]
    note = "The worst-case total is a proven upper bound for that method's decision."
    if any(trial.best.realised_shortfall_mwh > 0 for trial in trials):
        columns.append(Column("Shortfall (MWh)", "realised_shortfall_mwh", number))
        note += " The cost at the actual values includes the price of the shortfall there."
    if has_seeds(trials):
        note += MEDIAN_SEED_NOTE
    columns += distance_columns(trials)
    note += distance_note(trials)
    chosen = preferred(trials)
    best = chosen.best
    if math.isfinite(best.in_band_share):
        note += (
            f" Of the actual values, {percent(best.in_band_share)} lie in the improved intervals"
            f" and {percent(best.in_original_band_share)} in the original ones."
        )
    if not all(trial.robust for trial in trials):
        note += " For a method that is not robust, the costs and the bound are its own problem's."
    if not all(trial.buys for trial in trials):
        note += " The lower bound of no-purchase holds only for decisions that buy nothing."
    return ReportTable("costs", f"Costs of {chosen.case}", note, columns, rows)


def _costs_over_seeds(trials: list[Trial]) -> ReportTable | None:
    if not has_seeds(trials):
        return None
    rows = [
        identity(trial)
        | {"method": trial.name + trial.detail}
        | dict(zip(("least_cost", "most_cost"), cost_limits(trial), strict=True))
        | over_seeds(trial)
        for trial in trials
    ]
    columns = [
        METHOD,
        SEEDS,
        COST_OVER_SEEDS,
        Column("Least ($)", "least_cost", money),
        Column("Most ($)", "most_cost", money),
        *distance_columns(trials),
    ]
    note = (
        "Costs are worst-case totals, or a method's own if it is not robust."
        + SPREAD_NOTE
        + distance_note(trials)
    )
    title = f"Costs of {trials[0].case} over the seeds"
    return ReportTable("costs-over-seeds", title, note, columns, rows)


def _parameters(case: str, parameters: CaseParameters) -> ReportTable:
    values = parameters.generator_columns
    keys = [key for key in GENERATOR_TITLES if key in values]
    rows = []
    for j, name in enumerate(parameters.generators):
        row: dict[str, object] = {"generator": name} | {key: values[key][j] for key in keys}
        if j in parameters.with_cost_curve:
            row["cost"] = None
        if j in parameters.with_start_costs:
            row["start_cost"] = None
        rows.append(row)
    columns = [Column("Generator", "generator")]
    columns += [Column(GENERATOR_TITLES[key], key, setting) for key in keys]
    note = (
        f"m = {setting(parameters.prediction_cost)} $·MW², δ = {setting(parameters.delta)}, "
        f"ξ = {setting(parameters.xi)}; budgets {number(parameters.budget_space)} over agents and "
        f"{number(parameters.budget_time)} over periods; "
        f"curtailment at {setting(parameters.curtailment_cost)} $/MWh."
    )
    if parameters.with_cost_curve:
        note += " A generator with no cost here has a cost curve."
    if parameters.with_start_costs:
        note += " Start costs that depend on the time off are not shown."
    return ReportTable("parameters", f"Parameters of {case}", note, columns, rows, folded=True)
