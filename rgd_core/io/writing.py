"""Write a case folder."""

import csv
import json
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.case import Case, Generators


def _cell(value: object) -> str:
    if isinstance(value, str):
        return value
    number = float(value)  # type: ignore[arg-type]
    return repr(number).removesuffix(".0") if np.isfinite(number) else ""


def write_case(case: Case, folder: str | Path) -> None:
    """Write a case so that `load_case` gives it back."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    network, units, agents = case.network, case.generators, case.agents

    def table(stem: str, columns: Mapping[str, Iterable[object]]) -> None:
        with (folder / f"{stem}.csv").open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(columns)
            writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))

    def series(stem: str, names: Iterable[str], values: Floats) -> None:
        table(
            stem, {"period": range(1, case.periods + 1)} | dict(zip(names, values.T, strict=True))
        )

    def at(bus: Ints) -> list[str]:
        return [network.buses[k] for k in bus]

    keys = {"format": 1, "name": case.name} | {
        field.name: value
        for field in fields(case)[7:]
        if (value := getattr(case, field.name)) not in (None, ())
    }
    text = "".join(f"{k} = {json.dumps(v, ensure_ascii=False)}\n" for k, v in keys.items())
    (folder / "case.toml").write_text(text, encoding="utf-8")
    table("buses", {"name": network.buses})
    table(
        "lines",
        {
            "name": network.lines,
            "from_bus": at(network.from_bus),
            "to_bus": at(network.to_bus),
            "reactance": network.reactance,
            "limit": network.limit,
            "shift": network.shift,
        },
    )
    table(
        "generators",
        {"name": units.names, "bus": at(units.bus)}
        | {f.name: getattr(units, f.name) for f in fields(Generators)[2:]},
    )
    optional = ("prediction_cost", "prediction_offset", "max_accuracy", "min", "max")
    table(
        "agents",
        {
            "name": agents.names,
            "bus": at(agents.bus),
            "kind": ["renewable" if r else "load" for r in agents.renewable],
            "variance": agents.variance[0],
        }
        | {k: getattr(agents, k) for k in optional},
    )
    for stem in ("forecast", "prediction", "actual", "variance"):
        if (values := getattr(agents, stem)) is not None:
            series(stem, agents.names, values)
    series("demand", network.buses, case.demand)
    series("injection", network.buses, case.injection)
    series("commitment", units.names, case.commitment.astype(float))
