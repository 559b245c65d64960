"""Read a decision, as `rgd solve --json` prints it.

Only its form is checked here. Whether the values keep the constraints is for `verify` to say.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.case import Case
from rgd_core.certificate import Certificate
from rgd_core.decision import Decision, Solution
from rgd_core.errors import InputError
from rgd_core.io.findings import Findings, shown
from rgd_core.io.names import Names, clean
from rgd_core.io.numerals import finite_number
from rgd_core.io.text import read_json

FORMAT = 1
_SCHEDULES = ("output", "reserve_up", "reserve_down")

DecisionSource = Decision | Solution | Mapping[str, Any] | str | Path


def as_decision(source: DecisionSource, case: Case) -> Decision:
    """A decision, in whichever form it was given."""
    if isinstance(source, Solution):
        if source.decision is None:
            raise InputError(f"{case.name}: the solve ended '{source.status}', with no decision")
        return source.decision
    return source if isinstance(source, Decision) else load_decision(source, case)


def load_decision(source: str | Path | Mapping[str, Any], case: Case) -> Decision:
    """The decision in a JSON file or a mapping, in the case's order."""
    agents, units = Names("agent", case.agents.names), Names("generator", case.generators.names)
    file = "decision" if isinstance(source, Mapping) else str(source)
    findings = Findings()
    with findings.reading(file):
        data = (
            source
            if isinstance(source, Mapping)
            else read_json(source, [*agents.names, *units.names])
        )
        if not isinstance(data, Mapping):
            raise InputError(f"{file}: expected an object with accuracy, {', '.join(_SCHEDULES)}")
        if isinstance(version := data.get("format"), int) and version > FORMAT:
            raise InputError(f"{file}: format {version} is newer than this rgd reads; upgrade rgd")
        if all(key in data and data[key] is None for key in _SCHEDULES):
            raise InputError(
                f"{file}: holds no decision; its status is {shown(data.get('status'))}"
            )
        accuracy = _by_name(data, "accuracy", agents, None, file, findings)[0]
        output, up, down = (
            _by_name(data, key, units, case.periods, file, findings) for key in _SCHEDULES
        )
        if not findings.faults:
            return Decision(accuracy, output, up, down, _certificate(data.get("certificate"), case))
    raise findings.failure()


def _certificate(data: object, case: Case) -> Certificate | None:
    """A solve's hints for a proof. No verdict rests on them, so faulty ones are left out."""
    if not isinstance(data, Mapping):
        return None
    agents, findings = Names("agent", case.agents.names), Findings()
    try:
        cost = finite_number(data.get("total_cost"))
        price = _by_name(data, "budget_price", agents, None, "", findings)[0]
        groups = np.full(case.agents.forecast.shape, -1.0)
        if "groups" in data:
            groups = _by_name(data, "groups", agents, case.periods, "", findings)
    except ValueError:
        return None
    if findings.faults or not np.isin(groups, np.arange(-1, len(price))).all():
        return None
    return Certificate(cost, price, groups.astype(np.int64))


def _by_name(
    data: Mapping[str, Any],
    key: str,
    names: Names,
    periods: int | None,
    file: str,
    findings: Findings,
) -> Floats:
    """[T, N] An object from names to lists, or [1, N] from names to single numbers."""
    values = np.zeros((periods or 1, len(names.names)))
    entries = data.get(key)
    if not isinstance(entries, Mapping):
        cause = f"expected an object by {names.kind} name, not {shown(entries)}"
        findings.fault(file, f"{key}: {cause if key in data else 'the key is missing'}")
        return values
    found: set[int] = set()
    for name, entry in entries.items():
        place, index = f"{key}, {shown(name)}", names.find(clean(str(name)))
        if index is None:
            findings.fault(file, f"{key}: {names.unknown(str(name))}")
            continue
        if index in found:
            findings.fault(file, f"{place}: the {names.kind} is repeated")
        found.add(index)
        entry = entry.tolist() if isinstance(entry, np.ndarray) else entry
        if periods and not (isinstance(entry, list | tuple) and len(entry) == periods):
            given = len(entry) if isinstance(entry, list | tuple) else shown(entry)
            findings.fault(file, f"{place}: expected {periods} values, one a period, not {given}")
            continue
        for t, value in enumerate(entry if periods else [entry]):
            try:
                values[t, index] = finite_number(value)
            except ValueError as error:
                findings.fault(file, f"{place}{f', period {t + 1}' if periods else ''}: {error}")
    for name in names.absent(found):
        findings.fault(file, f"{key}: the {names.kind} {shown(name)} is missing")
    return values
