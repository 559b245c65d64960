"""The versions of a dispatch case that a table's `agents`, `day`, `fit` and `set` ask for."""

import datetime
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from rgd.harness.console import say
from rgd.harness.jobfile.reading import JobSection, beside, under
from rgd.harness.jobfile.schema import Fitting, points
from rgd.harness.store.records import Fields
from rgd_core import Case, InputError
from rgd_core.data.history import History
from rgd_core.errors import WARNING, some, suggestion
from rgd_core.fitting.fit import fit_history
from rgd_core.io import adjust, load_history
from rgd_core.uncertainty import prediction_costs

PRICE_MULTIPLE = "prediction_cost_multiple"

Day = datetime.date | None  # None is the case's own
# A case with its `set`, the days that it may resample, its own day, and the way to their mean.
Swept = tuple[Case, Fields, History | None, Day, Callable[[], Case] | None]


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
    notes = [table.note] if table.note else []
    if table.history:
        with under("history"):
            whole = adjust(whole, agents=agents)  # the history is read for these agents alone
            agents = None
            history = _read_history(section, table.history, whole)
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
        usual_day = None
        if table.trials:
            overrides = _without_foresight(overrides)
        if history:
            earlier = history.before(day, table.fit.days if table.fit else None)
            if day:
                usual_day = partial(_usual_day, whole, table.fit, overrides, earlier)
                with under("day"):
                    case = replace(history.on(case, day), name=f"{case.name}-{day}")
            if table.fit:
                with under(f"fit before {day}" if day else "fit"):
                    case = _fitted(case, table.fit, overrides, earlier)
                case = history.on(case, day) if day else case
        case = adjust(case, agents=agents, overrides=overrides)
        case = replace(case, notes=(*case.notes, *notes))
        yield case, _as_applied(case, overrides), earlier, day, usual_day


def _without_foresight(overrides: Fields) -> Fields:
    return overrides | {"without": f"{overrides.get('without', '')} foresight".strip()}


def _read_history(section: JobSection, name: str, case: Case) -> History:
    """With the fees that the table's `fit` gives."""
    path = Path(name) if section.history_replaced else beside(section.folder, name)
    if path is None or not os.path.exists(path):
        where = name if section.history_replaced else f"'{name}' beside the job"
        raise InputError(
            f"there is no folder {where}; give the folder of your history with --history DIR"
        )
    history = load_history(path, case)
    fees = section.table.fit.fees if section.table.fit else {}
    for seller in fees:
        if seller not in history.offers:
            hint = suggestion(seller, history.offers) if history.offers else "it has no offers/"
            raise InputError(f"{path}: has no seller '{seller}', whom fit.fees names; {hint}")
    return replace(history, fees={**history.fees, **fees})


def _fitted(case: Case, fit: Fitting, overrides: Fields, earlier: History) -> Case:
    """A fit comes after δ and ξ are set, and before the other keys, which may override it."""
    levels: Fields = {key: overrides[key] for key in ("delta", "xi") if key in overrides}
    return fit_history(adjust(case, overrides=levels), earlier, plain=fit.plain).case


def _usual_day(case: Case, fit: Fitting | None, overrides: Fields, earlier: History) -> Case:
    """The case with the mean forecast of the earlier days, and no prediction known."""
    whole_days = earlier.forecast[~np.isnan(earlier.forecast).any(axis=(1, 2))]
    if not len(whole_days):
        raise InputError(f"{earlier.name}: has no whole day before the first that is tested")
    case = replace(case, agents=replace(case.agents, forecast=whole_days.mean(axis=0)))
    if fit:
        case = _fitted(case, fit, overrides, earlier)
    return adjust(case, overrides=_without_foresight(overrides))


def _as_applied(case: Case, overrides: Fields) -> Fields:
    """Where all agents have the case's m, a multiple of it is shown as the m that it gives."""
    if PRICE_MULTIPLE not in overrides or not np.isnan(case.agents.prediction_cost).all():
        return overrides
    others = {key: value for key, value in overrides.items() if key != PRICE_MULTIPLE}
    return others | {"prediction_cost": case.prediction_cost}
