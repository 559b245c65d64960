"""The versions of a dispatch case that a table's `agents`, `day`, `fit` and `set` ask for."""

import datetime
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from rgd.harness.console import say
from rgd.harness.jobfile.reading import JobSection, beside, under
from rgd.harness.jobfile.schema import points
from rgd.harness.store.records import Fields
from rgd_core import Case
from rgd_core.data.history import History
from rgd_core.errors import WARNING, some
from rgd_core.fitting.fit import fit_history
from rgd_core.io import adjust, load_history
from rgd_core.uncertainty import prediction_costs

PRICE_MULTIPLE = "prediction_cost_multiple"

Day = datetime.date | None  # None is the case's own
# A case with its `set`, the days that it may resample, and its own day.
Swept = tuple[Case, Fields, History | None, Day]


def swept_cases(whole: Case, section: JobSection) -> Iterator[Swept]:
    """Each version of a case, as it is solved."""
    table = section.table
    if any(PRICE_MULTIPLE in keys for keys in table.set) and not prediction_costs(whole).any():
        say(f"warning: {whole.name}: its m is 0, so every {PRICE_MULTIPLE} gives the same case")
    counts = table.agents
    if section.cases_replaced:
        # A study that was written for larger cases takes as many agents as this one has.
        most = len(whole.agents.names)
        counts = [None if count is None else min(count, most) for count in counts]
    for agents in dict.fromkeys(counts):
        yield from _with_agents(whole, section, agents)


def _with_agents(whole: Case, section: JobSection, agents: int | None) -> Iterator[Swept]:
    table = section.table
    history = None
    days = table.day
    notes: list[str] = []
    if table.history:
        with under("history"):
            whole = adjust(whole, agents=agents)  # the history is read for these agents alone
            agents = None
            path = beside(section.folder, table.history) or section.folder / table.history
            history = load_history(path, whole)
        if not table.fit:  # a fit passes them on itself
            notes += history.notes
        lacking = [day for day in days if day and not history.has_whole(day)]
        if 0 < len(lacking) < len(days):
            days = [day for day in days if day not in lacking]
            note = f"Days that lack a value in the history are left out: {some(lacking)}."
            notes.append(WARNING + note)
    for day, overrides in product(days, points(table.set)):
        case = whole
        earlier = None
        if history:
            earlier = history.before(day, table.fit.days if table.fit else None)
            if day:
                with under("day"):
                    case = replace(history.on(case, day), name=f"{case.name}-{day}")
            if table.fit:
                case = _fitted(case, overrides, history, earlier, day)
        if table.trials:
            overrides |= {"without": f"{overrides.get('without', '')} foresight".strip()}
        case = adjust(case, agents=agents, overrides=overrides)
        case = replace(case, notes=(*case.notes, *notes))
        yield case, _as_applied(case, overrides), earlier, day


def _fitted(case: Case, overrides: Fields, history: History, earlier: History, day: Day) -> Case:
    """A fit comes after δ and ξ are set, and before the other keys, which may override it."""
    with under(f"fit before {day}" if day else "fit"):
        levels: Fields = {key: overrides[key] for key in ("delta", "xi") if key in overrides}
        case = fit_history(adjust(case, overrides=levels), earlier).case
        return history.on(case, day) if day else case


def _as_applied(case: Case, overrides: Fields) -> Fields:
    """Where all agents have the case's m, a multiple of it is shown as the m that it gives."""
    if PRICE_MULTIPLE not in overrides or not np.isnan(case.agents.prediction_cost).all():
        return overrides
    others = {key: value for key, value in overrides.items() if key != PRICE_MULTIPLE}
    return others | {"prediction_cost": case.prediction_cost}
