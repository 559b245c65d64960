"""Read a case folder."""

import csv
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.case import Agents, Case, Generators
from rgd_core.errors import InputError
from rgd_core.io.text import read_text, read_toml
from rgd_core.network import Network

BUILT_IN = Path(__file__).parent.parent / "cases"
Rows = list[dict[str, str]]


def load_case(
    source: str | Path, *, agents: int | None = None, overrides: Mapping[str, object] | None = None
) -> Case:
    """Read a case folder, its case.toml, or a built-in case."""
    folder = Path(source).parent if Path(source).is_file() else Path(source)
    if not folder.is_dir():
        folder = BUILT_IN / source
    if not folder.is_dir():
        raise InputError(f"{source}: no such case")
    keys = read_toml(folder / "case.toml") | dict(overrides or {})
    name, notes = keys.pop("name"), tuple(keys.pop("notes", ()))
    del keys["format"]
    multiple = float(keys.pop("variance_multiple", 1))

    def rows(stem: str) -> Rows:
        path = folder / f"{stem}.csv"
        return list(csv.DictReader(read_text(path).splitlines())) if path.exists() else []

    def numbers(table: Rows, key: str, default: float = np.nan) -> Floats:
        return np.array([float(row.get(key) or default) for row in table])

    lines, units, people = rows("lines"), rows("generators"), rows("agents")
    periods = len(rows("forecast"))
    ends = [row[end] for row in lines for end in ("from_bus", "to_bus")]
    buses = [row["name"] for row in rows("buses")] or [*dict.fromkeys(ends)] or [units[0]["bus"]]
    index = {bus: k for k, bus in enumerate(buses)}

    def at(table: Rows, key: str) -> Ints:
        return np.array([index[row[key]] for row in table], dtype=np.int64)

    def series(stem: str, columns: Sequence[str], default: Floats | float = 0.0) -> Floats:
        values = np.zeros((periods, len(columns))) + default
        table = rows(stem)
        for k, column in enumerate(columns):
            if table and column in table[0]:
                values[:, k] = numbers(table, column)
        return values

    names, unit_names = (tuple(row["name"] for row in table) for table in (people, units))
    case = Case(
        name,
        Network(
            tuple(buses),
            tuple(row["name"] for row in lines),
            at(lines, "from_bus"),
            at(lines, "to_bus"),
            numbers(lines, "reactance"),
            numbers(lines, "limit", np.inf),
            numbers(lines, "shift", 0),
        ),
        Generators(
            unit_names, at(units, "bus"), *(numbers(units, f.name) for f in fields(Generators)[2:])
        ),
        Agents(
            names,
            at(people, "bus"),
            np.array([row["kind"] == "renewable" for row in people], dtype=bool),
            multiple * series("variance", names, numbers(people, "variance")),
            series("forecast", names),
            series("prediction", names),
            series("actual", names) if rows("actual") else None,
            numbers(people, "prediction_cost"),
            numbers(people, "prediction_offset", 0),
            numbers(people, "max_accuracy", 1),
            numbers(people, "min", -np.inf),
            numbers(people, "max", np.inf),
        ),
        series("demand", buses),
        series("injection", buses),
        series("commitment", unit_names, 1.0) > 0,
        notes=notes,
        **{key: float(value) for key, value in keys.items()},
    )
    return case if agents is None else case.first_agents(agents)
