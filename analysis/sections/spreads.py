"""Figures over seeds, and distances to the best that is known, in tables and in words."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from rgd.analysis.data.seeds import cost_spread, distance_of, is_unproven, timed_spread
from rgd.analysis.data.trials import Trial
from rgd.analysis.render.document import Column
from rgd.analysis.statistics import Distance, Spread
from rgd.analysis.text import UNKNOWN, money, number, percent

SPREAD_NOTE = " Over seeds, a figure is the mean ± the standard deviation."
MEDIAN_SEED_NOTE = " A method with several seeds is shown by its median seed, by cost."


def with_deviation(spread: Spread, show: Callable[[float], str] = number) -> str:
    """`1.25 ± 0.31`, with the deviation to the mean's last digit. None is shown for equal seeds."""
    text = show(spread.mean)
    if spread.deviation > 0:
        _, _, fraction = text.partition(".")
        plain = fraction.isdigit() or not fraction
        deviation = f"{spread.deviation:,.{len(fraction)}f}"
        text += f" ± {deviation if plain else number(spread.deviation, 2)}"
    return text


def _of_seeds(spread: Spread) -> str:
    return f" ({spread.known:,} of {spread.seeds:,})" if 0 < spread.known < spread.seeds else ""


def cost_cell(spread: Spread) -> str:
    """With how many seeds have a cost, unless all do."""
    return with_deviation(spread, money) + _of_seeds(spread)


def _in_percent(distance: Distance) -> str:
    if not distance.deviation > 0:
        return percent(distance.mean)
    scaled = Spread(100 * distance.mean, 100 * distance.deviation, distance.known, distance.seeds)
    return with_deviation(scaled, lambda value: number(value, 2)) + "%"


def distance_cell(distance: Distance) -> str:
    """`5.9 ± 1.2%`, with a star if it is to a cost, and how many seeds have it unless all do."""
    if not distance.known:
        return UNKNOWN
    return _in_percent(distance) + ("" if distance.to_bound else "*") + _of_seeds(distance)


def distance_phrase(distance: Distance) -> str:
    """`5.9% from the best known bound`, or nothing if it is unknown."""
    if not distance.known:
        return ""
    text = f"{percent(distance.mean)} from the best known "
    text += "bound" if distance.to_bound else "cost"
    if distance.known < distance.seeds:
        text += f", on average over the {distance.known:,} of {distance.seeds:,} with a decision"
    elif distance.seeds > 1:
        text += " on average"
    return text if distance.to_bound else f"{text}, for want of a bound"


def outcome_phrase(trial: Trial) -> str:
    """How it ended, with its distance if it has no proof."""
    phrase = distance_phrase(distance_of([trial])) if is_unproven(trial) else ""
    return f"{trial.outcome}, {phrase}" if phrase else trial.outcome


DISTANCE = Column("Distance", "distance", distance_cell)
SEEDS = Column("Seeds", "seeds", "{:,}".format)
COST_OVER_SEEDS = Column("Cost over seeds ($)", "mean_total_cost", cost_cell)


def has_seeds(trials: Iterable[Trial]) -> bool:
    """Whether any method ran with several."""
    return any(len(trial.seeds) > 1 for trial in trials)


def distance_columns(trials: Iterable[Trial]) -> list[Column]:
    """The column DISTANCE, if a decision has no proof."""
    return [DISTANCE] if any(map(is_unproven, trials)) else []


def distance_note(trials: Sequence[Trial]) -> str:
    """What the column DISTANCE means, if a table has it."""
    if not distance_columns(trials):
        return ""
    note = " A distance is from a decision's cost to the best bound known for its problem."
    decided = (solve for trial in trials if trial.robust for solve in trial.seeds if solve.decided)
    if any(math.isnan(solve.best_bound) for solve in decided):
        note += " * No bound is known, so it is to the best known cost."
    return note


def over_seeds(trial: Trial) -> dict[str, Any]:
    """The end of a record about a trial."""
    return {
        "distance": distance_of([trial]),
        "seeds": len(trial.seeds),
        "mean_total_cost": cost_spread(trial),
        "mean_seconds": timed_spread([trial], lambda solve: solve.seconds),
        "case_seed": trial.best.case_seed if trial.best.case_seed >= 0 else None,
        "only_oversubscribed": trial.oversubscribed,
    }
