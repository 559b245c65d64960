"""Read a decision, as `rgd solve --json` prints it.

Only its form is checked here. Whether the values keep the constraints is for `verify` to say.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from rgd_core.arrays import Floats, finite_array
from rgd_core.case import Case
from rgd_core.certificate import Certificate
from rgd_core.decision import VARIABLES, Decision
from rgd_core.errors import InputError, refuse_newer
from rgd_core.io.tables.findings import Findings, shown
from rgd_core.io.tables.names import Names, clean
from rgd_core.io.tables.numerals import finite_number
from rgd_core.io.tables.text import read_json

FORMAT = 1


@runtime_checkable
class Solved(Protocol):
    """A `Solution`."""

    @property
    def status(self) -> str: ...
    @property
    def decision(self) -> Decision | None: ...


DecisionSource = Decision | Solved | Mapping[str, Any] | str | Path


def as_decision(source: DecisionSource, case: Case) -> Decision:
    """A decision, in whichever form it was given."""
    if isinstance(source, Solved):
        if source.decision is None:
            raise InputError(f"{case.name}: the solve ended '{source.status}', with no decision")
        source = source.decision
    if not isinstance(source, Decision):
        return load_decision(source, case)
    shapes = {"accuracy": case.agents.bus.shape} | dict.fromkeys(VARIABLES, case.commitment.shape)
    arrays: dict[str, Any] = {k: finite_array(k, getattr(source, k), shapes[k]) for k in shapes}
    return replace(source, **arrays)


def check_accuracy(case: Case, name: str, values: ArrayLike) -> Floats:
    """[I] Accuracies from 0 to 1."""
    accuracy = finite_array(name, values, (len(case.agents.names),))
    if (wrong := (accuracy < 0) | (accuracy > 1)).any():
        i = wrong.argmax()
        raise InputError(f"{name}: {case.agents.names[i]}: {accuracy[i]} is not between 0 and 1")
    return accuracy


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
            raise InputError(f"{file}: expected an object with accuracy, {', '.join(VARIABLES)}")
        refuse_newer(file, data.get("format"), FORMAT)
        if "accuracy" not in data and "accuracy" in getattr(data.get("agents"), "columns", ()):
            data = {**data, "accuracy": data["agents"]["accuracy"]}  # as `to_frames` holds it
        if all(key in data and data[key] is None for key in VARIABLES):
            raise InputError(
                f"{file}: holds no decision; its status is {shown(data.get('status'))}"
            )
        accuracy = _by_name(data, "accuracy", agents, None, file, findings)[0]
        output, up, down = (
            _by_name(data, key, units, case.periods, file, findings) for key in VARIABLES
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


def _from_pandas(entries: Any, place: str) -> object:
    """A Series by name, or a DataFrame with a row for each period, as JSON would hold it."""
    if not hasattr(entries, "iloc"):
        return entries
    if not entries.axes[-1].is_unique:
        raise InputError(f"{place}: a name is repeated")
    if entries.ndim == 2 and not entries.index.is_monotonic_increasing:
        raise InputError(f"{place}: the periods are not in order")
    return entries.to_dict(**{"orient": "list"} if entries.ndim == 2 else {})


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
    entries = _from_pandas(data.get(key), f"{file}: {key}")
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
