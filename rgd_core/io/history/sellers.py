"""The sellers of a history: their tables, their fees, and predictions that were filled in later."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from rgd_core.arrays import Bools, Floats
from rgd_core.data.offers import BUNDLE_MARK
from rgd_core.errors import InputError, some, suggestion
from rgd_core.io.folders.folder import SELLERS, Folder
from rgd_core.io.folders.offers import seller_name_fault
from rgd_core.io.history.keys import HistoryKeys
from rgd_core.io.history.rows import HistoryRows
from rgd_core.io.tables.findings import LONGEST_QUOTE, shown
from rgd_core.io.tables.layout import owner_of
from rgd_core.io.tables.names import Names, clean, defect, fold
from rgd_core.io.tables.table import Table

_LEAST_MATCHES = 6  # values; fewer may be right by luck
_NEARLY_EXACT = 1e-4  # of the forecast's squared error on a day, which is 1% of its error
# Rounded values match by chance, but then miss by one step about twice as often.
_MATCHES_PER_NEAR_MISS = 5
_ROUNDING = 1e-9  # relative, of a mean over a period


def with_sellers_named(frames: Mapping[str, object]) -> dict[str, object]:
    """A dictionary `offers` of DataFrames by seller becomes the tables `offers/SELLER`."""
    tables = dict(frames)
    offers = tables.pop("offers", None)
    if offers is None:
        return tables
    if not isinstance(offers, Mapping):
        kind = type(offers).__name__
        raise InputError(f"offers: expected a dictionary of DataFrames by seller, not {kind}")
    return tables | {f"{SELLERS}{seller}": frame for seller, frame in offers.items()}


def seller_stems(folder: Folder) -> list[str]:
    """The names of the sellers' tables. One whose name no offer can have is a fault."""
    stems: dict[str, str] = {}
    for stem, path in folder.files.items():
        if not stem.startswith(SELLERS):
            continue
        name = stem.removeprefix(SELLERS)
        cause = defect(name) or seller_name_fault(name)
        if BUNDLE_MARK in name:
            cause = f"'{BUNDLE_MARK}' marks a bundle, which the fit makes; rename the seller"
        elif name != clean(name):
            cause = f"write the seller's name as {shown(clean(name))}"
        elif fold(name) in stems:
            cause = f"{stems[fold(name)]} is the same seller's; keep one of them"
        if cause:
            folder.findings.fault(path, cause)
        else:
            stems[fold(name)] = stem
    return list(stems.values())


def read_fees(keys: HistoryKeys, sellers: list[str], folder: Folder) -> dict[str, float]:
    """By each seller's name as its table spells it."""
    names = Names("seller", sellers)
    fees = {}
    for name, fee in keys.fees.items():
        place = names.find(name)
        if place is None:
            hint = suggestion(name[:LONGEST_QUOTE], sellers) if sellers else "there is none"
            text = f"the fee of {shown(name)} is for no seller in {SELLERS}; {hint}"
            folder.findings.warn(Path(keys.source), text)
        elif sellers[place] in fees:
            folder.findings.fault(keys.source, f"key 'fees': {shown(name)} has two fees")
        else:
            fees[sellers[place]] = fee
    return fees


def warn_of_sellers_columns(tables: Mapping[str, HistoryRows], agents: Names) -> None:
    """Names in the agents' own predictions that not even the forecasts have are likely sellers."""
    if "prediction" not in tables:
        return
    table = tables["prediction"].table
    of_other_agents = set(map(fold, _other_names(tables["forecast"].table, agents)))
    if names := [name for name in _other_names(table, agents) if fold(name) not in of_other_agents]:
        table.warn(
            f"these are no agents, and are not read: {some(list(map(shown, names)))}. If they are "
            f"sellers, give each a table {SELLERS}SELLER.csv with a column for each agent"
        )


def _other_names(table: Table, agents: Names) -> Iterable[str]:
    """Of the series in a table that are no agent's."""
    if table.header.is_long:
        names = list(dict.fromkeys(table.labels["name"]))
    else:
        names = [table.header.cells[k] for k in sorted(table.with_numbers(table.others))]
    return [name for name in names if name and owner_of(name, agents)[0] is None]


def without_hindsight(
    prediction: Floats, forecast: Floats, actual: Floats, names: tuple[str, ...], table: Table
) -> Floats:
    """A seller's values [D, T, I], without the days on which they are the actual values.

    Gaps in an archive are often filled that way, which would earn an accuracy that is false.
    """
    # Anyone may foresee that a plant stays off, or at its rating.
    moving = (actual != 0) & (np.diff(actual, axis=1, prepend=np.nan) != 0)
    telling = moving & ~np.isnan(prediction + forecast + actual) & (forecast != actual)
    missed = np.where(telling, np.abs(prediction - actual), 0.0)
    forecast_missed = np.where(telling, actual - forecast, 0.0)
    is_close = (missed**2).sum(axis=1) < _NEARLY_EXACT * (forecast_missed**2).sum(axis=1)
    exact = telling & (missed <= _ROUNDING * np.abs(actual))
    copied = is_close & (telling.sum(axis=1) >= _LEAST_MATCHES)
    copied |= exact.any(axis=1) & _beyond_chance(exact, np.where(telling & ~exact, missed, np.inf))
    if not copied.any():
        return prediction
    days = copied.sum(axis=0)
    which = some([f"{names[i]} on {days[i]:,} days" for i in np.flatnonzero(days)])
    table.warn(
        f"it matches the actual values too well, for {which}, which are left out. Were those "
        "predictions made beforehand?"
    )
    return np.where(copied[:, None], np.nan, prediction)


def _beyond_chance(exact: Bools, missed: Floats) -> Bools:
    """[I] Whether far more values are `exact` than are `missed` by the least step, or by two."""
    near = np.isfinite(missed) & (missed <= 2.5 * missed.min(axis=(0, 1)))
    chance = np.maximum(_MATCHES_PER_NEAR_MISS * near.sum(axis=(0, 1)), _LEAST_MATCHES)
    beyond: Bools = exact.sum(axis=(0, 1)) > chance
    return beyond
