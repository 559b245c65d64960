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
from rgd_core.data.case import FORMAT_3, Case
from rgd_core.data.constraints import FLOW, QUANTITIES, SCOPES
from rgd_core.data.quantities import used
from rgd_core.errors import InputError
from rgd_core.io.folders import elements
from rgd_core.io.folders.folder import case_files
from rgd_core.io.folders.validation import validate
from rgd_core.io.tables.cells.numerals import written
from rgd_core.io.tables.header import Layout
from rgd_core.io.tables.names import escape

Columns = list[tuple[str, Any]]  # of a table, each with its heading; the first is its index

_EXAMPLE = Path(__file__).parent / "example"
_KEYS = (
    *("delta", "xi", "prediction_cost", "curtailment_cost"),
    *("budget_space", "budget_time", "shortfall_cost", "shedding_cost"),
    *("period_hours", "accuracy_hours", "width"),
    *("start_hour", "time_correlation", "agent_correlation"),
)


def write_case(case: Case, folder: str | Path) -> None:
    """Write a case so that `load_case` gives it back, to the last digit.

    Optional files and columns are written only where needed. Nothing is ever overwritten.
    A limit set by `Case.with_max_accuracy` becomes the written case's own `max_accuracy`.
    """
    validate(case)
    tables = {f"{stem}.csv": csv_text(columns) for stem, columns in case_tables(case).items()}
    _create(Path(folder), tables | {"case.toml": _settings(case)})


def write_example(folder: str | Path) -> None:
    """Write a small case with comments, to start from."""
    _create(Path(folder), {p.name: p.read_text(encoding="utf-8") for p in case_files(_EXAMPLE)})


def _create(folder: Path, files: Mapping[str, str]) -> None:
    """Write all of the files or none. One left from another case would become part of this one."""
    if os.path.isdir(folder) and (taken := case_files(folder)):
        raise InputError(f"{taken[0]}: already exists, and is not overwritten; name a new folder")
    written = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # case.toml comes last, so that a folder cut short by a kill is no case.
        for name in sorted(files, key=lambda name: name == "case.toml"):
            with (folder / name).open("x", encoding="utf-8", errors="replace", newline="") as file:
                written.append(folder / name)
                file.write(files[name])
    except OSError as error:
        for path in written:
            with suppress(OSError):
                path.unlink()
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None


def case_settings(case: Case) -> dict[str, Any]:
    """The keys of case.toml that the case sets."""
    numbers = {key: float(value) for key in _KEYS if (value := getattr(case, key)) is not None}
    if case.period_hours == 1:
        del numbers["period_hours"]
    return {"name": case.name, **numbers} | ({"notes": list(case.notes)} if case.notes else {})


def _settings(case: Case) -> str:
    """In the lowest format that holds the case."""
    version = max((3 if name in FORMAT_3 else 2 for name in case.extensions), default=1)
    return tomli_w.dumps({"format": version} | case_settings(case))


def csv_text(columns: Columns) -> str:
    """A table with every digit, in which no spreadsheet runs a name."""

    def cell(value: str | float) -> str:
        if isinstance(value, str):
            return escape(value)
        return written(float(value) + 0.0) if math.isfinite(value) else ""

    text, rows = io.StringIO(), zip(*([head, *values] for head, values in columns), strict=True)
    csv.writer(text, lineterminator="\n").writerows(map(cell, row) for row in rows)
    return text.getvalue()


def case_tables(case: Case, everything: bool = False) -> dict[str, Columns]:
    """Each table. Unless `everything` is asked for, what only repeats a default is left out."""
    network, units, agents = case.network, case.generators, case.agents

    def buses(indices: Iterable[int]) -> list[str]:
        return [network.buses[k] for k in indices]

    def generators(indices: Iterable[int]) -> list[str]:
        return [units.names[j] for j in indices]

    def table(layout: Layout, source: object, **given: Sequence[str] | Floats) -> Columns:
        columns = [(k, given[k] if k in given else getattr(source, k)) for k in layout.required]
        for key in layout.optional:
            if everything or used(source, key):
                columns.append((key, getattr(source, key)))
        return columns

    def series(names: Sequence[str], values: Floats) -> Columns:
        return [("period", range(1, case.periods + 1)), *zip(names, values.T, strict=True)]

    start, end = buses(network.from_bus), buses(network.to_bus)
    varies = (agents.variance != agents.variance[0]).any()
    tables = {
        "buses": [("name", network.buses)],
        "lines": table(elements.LINES, network, name=network.lines, from_bus=start, to_bus=end),
        "generators": table(elements.GENERATORS, units, name=units.names, bus=buses(units.bus)),
        "agents": table(
            elements.AGENTS,
            agents,
            name=agents.names,
            bus=buses(agents.bus),
            kind=["renewable" if renewable else "load" for renewable in agents.renewable],
            # A figure that the table by period overrides would invite an edit with no effect.
            variance=agents.variance.max(axis=0) * (np.nan if varies and everything else 1),
        ),
        "forecast": series(agents.names, agents.forecast),
        "prediction": series(agents.names, agents.prediction),
    }
    same = (agents.prediction == agents.forecast).all()
    if same and not agents.max_accuracy.any():  # as with no such table
        del tables["prediction"]
        tables["agents"] = [column for column in tables["agents"] if column[0] != "max_accuracy"]
    implied = elements.implied_buses([*start, *end] or buses(units.bus[:1]))
    if implied == tuple(network.buses) and not (everything or case.links):
        del tables["buses"]
    if agents.actual is not None:
        tables["actual"] = series(agents.names, agents.actual)
    if varies:
        tables["variance"] = series(agents.names, agents.variance)
    for stem, values in (("demand", case.demand), ("injection", case.injection)):
        if len(some := np.flatnonzero(values.any(axis=0) | everything)):
            tables[stem] = series(buses(some), values[:, some])
    # A column fixes its generator. So a frame, whose `committable` may yet be set, has the fewest.
    fixed = np.flatnonzero(~case.commitment.all(axis=0) if everything else ~case.chosen)
    if everything or not case.commitment.all():
        tables["commitment"] = series(generators(fixed), case.commitment[:, fixed].astype(float))
    if (given := case.availability) is not None:
        some = np.flatnonzero(np.isfinite(given).any(axis=0))
        tables["availability"] = series(generators(some), given[:, some])
    for stem, layout in (("cost_curves", elements.COST_CURVES), ("storage", elements.STORAGE)):
        if part := getattr(case, stem):
            tables[stem] = table(layout, part, generator=generators(part.generator))
    if spill := case.spill:
        farms = [agents.names[i] for i in spill.agent]
        tables["spill"] = [("generator", generators(spill.generator)), ("agent", farms)]
    if links := case.links:
        ends = {"from_bus": buses(links.from_bus), "to_bus": buses(links.to_bus)}
        tables["links"] = table(elements.LINKS, links, name=links.names, **ends)
    if own := case.constraints:
        terms = zip(own.quantity, own.element, strict=True)
        tables["constraints"] = table(
            elements.CONSTRAINTS,
            own,
            name=own.names,
            scope=[SCOPES[int(each)] for each in own.each_period],
            quantity=[QUANTITIES[k] for k in own.quantity],
            element=[(network.lines if q == FLOW else units.names)[k] for q, k in terms],
        )
    return tables
