"""Write a case folder."""

import csv
import io
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.constraints import FLOW, QUANTITIES
from rgd_core.data.quantities import used
from rgd_core.errors import InputError
from rgd_core.io.folders import elements
from rgd_core.io.folders.folder import SELLERS, case_files
from rgd_core.io.folders.settings import NUMBER_KEYS
from rgd_core.io.folders.timing import REQUIREMENT
from rgd_core.io.folders.validation import validate
from rgd_core.io.tables.cells.numerals import written
from rgd_core.io.tables.layout import Layout
from rgd_core.io.tables.names import escape

Columns = list[tuple[str, Any]]  # of a table, each with its heading; the first is its index

_EXAMPLE = Path(__file__).parent / "example"


def write_case(case: Case, folder: str | Path) -> None:
    """Write a case so that `load_case` gives it back, to the last digit.

    The files are CSV in UTF-8 and a case.toml, in the lowest format that holds the case. Optional
    files and columns are written only where needed. A limit set by `Case.with_max_accuracy`
    becomes the written case's own `max_accuracy`.

    Parameters
    ----------
    case : Case
        It is checked first, as its files would be.
    folder : str or Path
        It is made if need be. It must hold no file of a case, since nothing is ever overwritten.

    Raises
    ------
    InputError
        If the case has a fault, or the folder holds a case or cannot be written. No file is left.

    Examples
    --------
    >>> from rgd_core.io import load_case, write_case
    >>> case = load_case("bus5", agents=2, overrides={"delta": 0.9})
    >>> write_case(case, "two-farms")
    >>> again = load_case("two-farms")
    >>> again.delta, again.agents.names
    (0.9, ('wind1', 'wind2'))
    """
    validate(case)
    files = {f"{stem}.csv": csv_text(columns) for stem, columns in case_tables(case).items()}
    files["case.toml"] = tomli_w.dumps({"format": case.lowest_format} | case_settings(case))
    _create(Path(folder), files)


def write_example(folder: str | Path) -> None:
    """Write a small case with comments, to start from."""
    _create(Path(folder), {p.name: p.read_text(encoding="utf-8") for p in case_files(_EXAMPLE)})


def _create(folder: Path, files: Mapping[str, str]) -> None:
    """Write all of the files or none. One left from another case would become part of this one."""
    taken = case_files(folder) if os.path.isdir(folder) else []
    if taken:
        raise InputError(f"{taken[0]}: already exists, and is not overwritten; name a new folder")
    created = []
    try:
        # case.toml comes last, so that a folder cut short by a kill is no case.
        for name in sorted(files, key=lambda name: name == "case.toml"):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with (folder / name).open("x", encoding="utf-8", errors="replace", newline="") as file:
                created.append(folder / name)
                file.write(files[name])
    except OSError as error:
        for path in created:
            with suppress(OSError):
                path.unlink()
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None


def case_settings(case: Case) -> dict[str, Any]:
    """The keys of case.toml that the case sets."""
    settings: dict[str, Any] = {"name": case.name}
    for key in NUMBER_KEYS:
        value = getattr(case, key)
        if value is not None:
            settings[key] = float(value)
    if case.period_hours == 1:
        del settings["period_hours"]
    if case.outages and case.outages.key:
        settings["outages"] = case.outages.key
    if case.notes:
        settings["notes"] = list(case.notes)
    return settings


def csv_text(columns: Columns) -> str:
    """A table with every digit, in which no spreadsheet runs a name."""
    text = io.StringIO()
    rows = zip(*([heading, *values] for heading, values in columns), strict=True)
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return escape(value)
    if not math.isfinite(value):
        return ""
    return written(float(value) + 0.0)  # adding 0 turns −0 into 0


def case_tables(case: Case, everything: bool = False) -> dict[str, Columns]:
    """Each table. Unless `everything` is asked for, what only repeats a default is left out."""
    tables = _Tables(case, everything)
    of_agents = tables.agents() | tables.forecast_errors() | tables.offers()
    return tables.grid() | of_agents | tables.by_period() | tables.optional()


class _Tables:
    """Turns the parts of a case into tables, by their file's name."""

    def __init__(self, case: Case, everything: bool) -> None:
        self._case = case
        self._everything = everything

    def grid(self) -> dict[str, Columns]:
        """The buses, the lines and the generators."""
        network = self._case.network
        generators = self._case.generators
        start = self._buses(network.from_bus)
        end = self._buses(network.to_bus)
        at_bus = self._buses(generators.bus)
        tables: dict[str, Columns] = {}
        implied = elements.implied_buses([*start, *end] or at_bus[:1])
        if self._everything or self._case.links or implied != tuple(network.buses):
            tables["buses"] = [("name", network.buses)]
        tables["lines"] = self._elements(
            elements.LINES, network, name=network.lines, from_bus=start, to_bus=end
        )
        tables["generators"] = self._elements(
            elements.GENERATORS, generators, name=generators.names, bus=at_bus
        )
        return tables

    def agents(self) -> dict[str, Columns]:
        """The agents, and their tables by period."""
        agents = self._case.agents
        variance_varies = (agents.variance != agents.variance[0]).any()
        variance = agents.variance.max(axis=0)
        if variance_varies and self._everything:
            # A figure that the table by period overrides would invite an edit with no effect.
            variance = np.full(len(agents.names), np.nan)
        columns = self._elements(
            elements.AGENTS,
            agents,
            name=agents.names,
            bus=self._buses(agents.bus),
            kind=["renewable" if renewable else "load" for renewable in agents.renewable],
            variance=variance,
        )
        tables = {"agents": columns, "forecast": self._series(agents.names, agents.forecast)}
        if agents.max_accuracy.any() or (agents.prediction != agents.forecast).any():
            tables["prediction"] = self._series(agents.names, agents.prediction)
        else:  # having no such table says that nothing is for sale
            tables["agents"] = [(key, values) for key, values in columns if key != "max_accuracy"]
        if agents.actual is not None:
            tables["actual"] = self._series(agents.names, agents.actual)
        if variance_varies:
            tables["variance"] = self._series(agents.names, agents.variance)
        return tables

    def forecast_errors(self) -> dict[str, Columns]:
        """The agents' variance by level, and the correlation of each pair that has its own."""
        tables = {}
        if levels := self._case.variance_by_level:
            layout = elements.VARIANCE_BY_LEVEL
            owners = self._agents(levels.agent)
            tables["variance_by_level"] = self._elements(layout, levels, agent=owners)
        if (matrix := self._case.correlation) is not None:
            first, second = np.triu(~np.isnan(matrix), k=1).nonzero()
            tables["correlation"] = [
                ("agent", self._agents(first)),
                ("other", self._agents(second)),
                ("correlation", matrix[first, second]),
            ]
        return tables

    def offers(self) -> dict[str, Columns]:
        """The offers, the bundles, and each seller's predictions."""
        offers = self._case.offers
        if offers is None:
            return {}
        seller = np.array(offers.seller, dtype=object)
        owners = self._agents(offers.agent)
        tables = {"offers": self._elements(elements.OFFERS, offers, agent=owners)}
        is_stated = np.ones(len(seller), dtype=bool)
        if bundles := self._case.bundles:
            is_stated[bundles.bundle] = False
            tables["bundles"] = self._elements(
                elements.BUNDLES,
                bundles,
                bundle=list(seller[bundles.bundle]),
                agent=self._agents(offers.agent[bundles.bundle]),
                seller=list(seller[bundles.member]),
            )
        for name in dict.fromkeys(seller[is_stated]):
            rows = np.flatnonzero(is_stated & (seller == name))
            owners = self._agents(offers.agent[rows])
            tables[SELLERS + name] = self._series(owners, offers.prediction[:, rows])
        return tables

    def by_period(self) -> dict[str, Columns]:
        """The tables by period of the buses, of the generators and of the whole system."""
        case = self._case
        tables = {}
        for stem, values in (("demand", case.demand), ("injection", case.injection)):
            listed = np.flatnonzero(values.any(axis=0) | self._everything)
            if len(listed):
                tables[stem] = self._series(self._buses(listed), values[:, listed])
        if self._everything or not case.commitment.all():
            # A column fixes its generator. So a frame, whose `committable` may yet be set, lists
            # only those that are ever off.
            ever_off = ~case.commitment.all(axis=0)
            listed = np.flatnonzero(ever_off if self._everything else ~case.chosen)
            on = case.commitment[:, listed].astype(float)
            tables["commitment"] = self._series(self._generators(listed), on)
        for stem, given in (("availability", case.availability), ("cost", case.cost)):
            if given is not None:
                listed = np.flatnonzero(np.isfinite(given).any(axis=0))
                tables[stem] = self._series(self._generators(listed), given[:, listed])
        if (stores := case.storage) and stores.inflow is not None:
            tables["inflow"] = self._series(self._generators(stores.generator), stores.inflow)
        if case.spinning_reserve is not None:
            tables["spinning_reserve"] = self._series([REQUIREMENT], case.spinning_reserve[:, None])
        return tables

    def optional(self) -> dict[str, Columns]:
        """The tables of elements that a case may lack."""
        case = self._case
        tables = {}
        if curves := case.cost_curves:
            owners = self._generators(curves.generator)
            tables["cost_curves"] = self._elements(elements.COST_CURVES, curves, generator=owners)
        if starts := case.start_costs:
            owners = self._generators(starts.generator)
            tables["start_costs"] = self._elements(elements.START_COSTS, starts, generator=owners)
        if stores := case.storage:
            owners = self._generators(stores.generator)
            tables["storage"] = self._elements(elements.STORAGE, stores, generator=owners)
        if spill := case.spill:
            farms = self._agents(spill.agent)
            tables["spill"] = [("generator", self._generators(spill.generator)), ("agent", farms)]
        if (outages := case.outages) and outages.lists_any:
            kinds = ["line"] * len(outages.line) + ["generator"] * len(outages.generator)
            lines = [case.network.lines[k] for k in outages.line]
            names = [*lines, *self._generators(outages.generator)]
            tables["outages"] = [("kind", kinds), ("name", names)]
        if links := case.links:
            tables["links"] = self._elements(
                elements.LINKS,
                links,
                name=links.names,
                from_bus=self._buses(links.from_bus),
                to_bus=self._buses(links.to_bus),
            )
        if terms := case.constraints:
            tables["constraints"] = self._elements(
                elements.CONSTRAINTS,
                terms,
                name=terms.names,
                scope=["period" if each else "total" for each in terms.each_period],
                quantity=[QUANTITIES[k] for k in terms.quantity],
                element=[
                    case.network.lines[k] if quantity == FLOW else case.generators.names[k]
                    for quantity, k in zip(terms.quantity, terms.element, strict=True)
                ],
            )
        return tables

    def _buses(self, indices: Iterable[int]) -> list[str]:
        return [self._case.network.buses[k] for k in indices]

    def _agents(self, indices: Iterable[int]) -> list[str]:
        return [self._case.agents.names[i] for i in indices]

    def _generators(self, indices: Iterable[int]) -> list[str]:
        return [self._case.generators.names[j] for j in indices]

    def _elements(self, layout: Layout, part: object, **given: Sequence[str] | Floats) -> Columns:
        """A layout's columns: those that are `given`, and else the part's fields of their names."""
        optional = [key for key in layout.optional if self._everything or used(part, key)]
        keys = [*layout.required, *optional]
        return [(key, given[key] if key in given else getattr(part, key)) for key in keys]

    def _series(self, names: Sequence[str], values: Floats) -> Columns:
        return [("period", range(1, self._case.periods + 1)), *zip(names, values.T, strict=True)]
