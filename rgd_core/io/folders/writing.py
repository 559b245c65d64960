"""Write a case folder."""

import csv
import io
import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.case import Case
from rgd_core.errors import InputError
from rgd_core.io.folders import elements
from rgd_core.io.folders.folder import case_files
from rgd_core.io.folders.settings import FORMAT
from rgd_core.io.tables.header import Layout
from rgd_core.io.tables.names import escape

_EXAMPLE = Path(__file__).parent / "example"
_KEYS = (
    *("delta", "xi", "prediction_cost", "curtailment_cost"),
    *("budget_space", "budget_time", "shortfall_cost", "shedding_cost"),
)


def write_case(case: Case, folder: str | Path) -> None:
    """Write a case so that `load_case` gives it back, to the last digit.

    Optional files and columns are written only where needed. Nothing is ever overwritten.
    A limit set by `Case.with_max_accuracy` becomes the written case's own `max_accuracy`.
    """
    tables = {f"{stem}.csv": text for stem, text in _tables(case).items()}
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


def _settings(case: Case) -> str:
    def quoted(text: str) -> str:
        return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")

    lines = [f"format = {FORMAT}", f"name = {quoted(case.name)}"]
    lines += [f"{k} = {float(v)!r}" for k in _KEYS if (v := getattr(case, k)) is not None]
    if case.notes:
        lines += ["notes = [", *(f"    {quoted(note)}," for note in case.notes), "]"]
    return "\n".join(lines) + "\n"


def _csv(rows: Iterable[Iterable[str | float]]) -> str:
    def cell(value: str | float) -> str:
        if isinstance(value, str):
            return escape(value)
        return repr(float(value) + 0.0).removesuffix(".0") if math.isfinite(value) else ""

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(cell, row) for row in rows)
    return text.getvalue()


def _elements(layout: Layout, source: object, **given: Sequence[str] | Floats) -> str:
    """A table of `given` columns, and the rest of the layout's from the fields of `source`."""
    columns = {key: given[key] if key in given else getattr(source, key) for key in layout.required}
    for key in layout.optional:
        values = getattr(source, key)
        if not np.array_equal(values, np.full(len(values), layout.empty[key]), equal_nan=True):
            columns[key] = values
    return _csv([columns, *zip(*columns.values(), strict=True)])


def _series(names: Sequence[str], values: Floats) -> str:
    return _csv([["period", *names], *([t, *row] for t, row in enumerate(values.tolist(), 1))])


def _tables(case: Case) -> dict[str, str]:
    network, units, agents = case.network, case.generators, case.agents

    def buses(indices: Iterable[int]) -> list[str]:
        return [network.buses[k] for k in indices]

    start, end = buses(network.from_bus), buses(network.to_bus)
    varies = (agents.variance != agents.variance[0]).any()
    tables = {
        "lines": _elements(elements.LINES, network, name=network.lines, from_bus=start, to_bus=end),
        "generators": _elements(elements.GENERATORS, units, name=units.names, bus=buses(units.bus)),
        "agents": _elements(
            elements.AGENTS,
            agents,
            name=agents.names,
            bus=buses(agents.bus),
            kind=["renewable" if renewable else "load" for renewable in agents.renewable],
            variance=agents.variance.max(axis=0),
        ),
        "forecast": _series(agents.names, agents.forecast),
        "prediction": _series(agents.names, agents.prediction),
    }
    if elements.implied_buses([*start, *end] or buses(units.bus[:1])) != tuple(network.buses):
        tables["buses"] = _csv([name] for name in ("name", *network.buses))
    if agents.actual is not None:
        tables["actual"] = _series(agents.names, agents.actual)
    if varies:
        tables["variance"] = _series(agents.names, agents.variance)
    for stem, values in (("demand", case.demand), ("injection", case.injection)):
        if len(used := np.flatnonzero(values.any(axis=0))):
            tables[stem] = _series(buses(used), values[:, used])
    if not case.commitment.all():
        tables["commitment"] = _series(units.names, case.commitment.astype(float))
    return tables
