"""A PSS/E RAW file as MATPOWER's matrices. The package powerio parses it."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from rgd_core.errors import WARNING, InputError, optional_module
from rgd_core.io.matpower.columns import NUMBER
from rgd_core.io.matpower.script import Script
from rgd_core.io.matpower.tokens import ScriptError, statements
from rgd_core.io.matpower.values import Matrix
from rgd_core.io.tables.text import read_text

# What powerio reports that no DC flow depends on, or that is made good here.
_HARMLESS = re.compile(
    r"EXTRAS_DROPPED|3-winding|switch\(es\)|out of service|voltage dependent load|area record"
    r"|exchange context|(ZONE|OWNER|AREA|TRANSFER|MULTI-SECTION LINE|SUBSTATION) section"
)
_SECTIONS = 6  # up to the transformers
SWITCH_REACTANCE = 1e-4  # per unit, as PSS/E gives a breaker


def read_raw(path: Path) -> tuple[dict[str, Matrix | None], list[str]]:
    """The fields of a MATPOWER case, and notes on what they leave out."""
    powerio, text = optional_module("powerio", "psse", path), read_text(path)
    ends = re.findall(r"(?m)^ *(0|Q) *(?:/.*)?$", text)
    if len(ends) < _SECTIONS and "Q" not in ends:
        raise InputError(f"{path}: is no PSS/E RAW file, or is cut short before its transformers")
    script = Script()
    try:
        module = powerio.parse(io.StringIO(text), format="psse")
        written = powerio.emit(module, "matpower")
        script.apply(statements(written.text))
    except (powerio.PowerIOError, ScriptError) as error:
        raise InputError(f"{path}: {' '.join(str(error).split())[:300]}") from None
    variables, network = script.workspace.variables, module.value
    fields = {k: variables.get(f"mpc.{k}") for k in ("baseMVA", "bus", "gen", "branch", "dcline")}
    fields = {key: matrix for key, matrix in fields.items() if matrix is not None}
    notes = [
        f"{WARNING}The PSS/E reader says: {found.message[:300]}"
        for found in (*module.diagnostics, *written.diagnostics)
        if not _HARMLESS.search(f"{found.code} {found.message}")
    ]
    if network.n_hvdc:
        notes.append(f"{WARNING}A DC line is taken to carry from 0 MW up to its scheduled power.")
    if network.n_transformers_3w:
        notes.append("Each three-winding transformer is three lines to a new bus, numbered last.")
    if (buses := fields.get("bus")) is not None and buses.size:
        _add_branches(fields, buses, network)
    return fields, notes[:50]


def _add_branches(fields: dict[str, Matrix | None], buses: Matrix, network: Any) -> None:
    """Switches and three-winding transformers, which MATPOWER has no table for."""
    rows = [
        (s["from_id"], s["to_id"], SWITCH_REACTANCE, s["thermal_rating"] or 0, 0, 0, s["closed"])
        for s in network.switches
    ]
    stars = np.zeros((network.n_transformers_3w, buses.shape[1]))
    stars[:, 0], stars[:, 1] = buses[:, 0].max() + 1 + np.arange(len(stars)), NUMBER["PQ"]
    for star, transformer in zip(stars, network.transformers_3w, strict=True):
        between = np.array([pair["x"] for pair in transformer["z"]])  # 1 and 2, 2 and 3, 3 and 1
        own = between.sum() / 2 - np.roll(between, -1)
        on = transformer["extras"].get("winding_in_service", [transformer["in_service"]] * 3)
        star[1] = star[1] if any(on) else NUMBER["NONE"]
        for w, reactance, status in zip(transformer["windings"], own, on, strict=True):
            rows.append((w["bus"], star[0], reactance, w["rate_a"], w["tap"], w["shift"], status))
    lines = fields.get("branch")
    lines = np.zeros((0, NUMBER["ANGMAX"])) if lines is None or not lines.size else lines
    added = np.zeros((len(rows), lines.shape[1]))
    columns = ("F_BUS", "T_BUS", "BR_X", "RATE_A", "TAP", "SHIFT", "BR_STATUS")
    added[:, [NUMBER[column] - 1 for column in columns]] = np.reshape(rows, (-1, len(columns)))
    fields.update(bus=np.vstack([buses, stars]), branch=np.vstack([lines, added]))
