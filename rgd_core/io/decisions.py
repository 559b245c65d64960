"""Read a decision, as `rgd solve --json` prints it.

Only its form is checked here. Whether the values keep the constraints is for `verify` to say.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from rgd_core.arrays import Floats, finite_array
from rgd_core.data.case import Case
from rgd_core.data.certificate import Certificate
from rgd_core.data.decision import VARIABLES, Decision
from rgd_core.errors import InputError, refuse_newer
from rgd_core.io.tables.cells.numerals import finite_number
from rgd_core.io.tables.findings import Findings, shown
from rgd_core.io.tables.names import Names, clean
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
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(VARIABLES, case.commitment.shape)
    if source.commitment is not None:
        shapes["commitment"] = case.commitment.shape
    if source.link_flow is not None:
        shapes["link_flow"] = case.periods, len(_links(case).names)
    accuracy = _accuracy(case, "accuracy", source.accuracy)
    arrays: dict[str, Any] = {k: finite_array(k, getattr(source, k), shapes[k]) for k in shapes}
    if "commitment" in arrays:
        for place in _not_switches(case, arrays["commitment"]):
            raise InputError(place)
        arrays["commitment"] = arrays["commitment"] > 0
    return replace(source, accuracy=accuracy, **arrays)


def _links(case: Case) -> Names:
    return Names("link", case.links.names if case.links else ())


def _accuracy(case: Case, name: str, values: ArrayLike) -> Floats:
    """In the case's shape. One number for an agent stands for all of its periods."""
    shape = case.accuracy_shape
    with suppress(InputError):
        return finite_array(name, values, shape[-1:]) + np.zeros(shape)
    return finite_array(name, values, shape)


def _not_switches(case: Case, on: Floats) -> Iterator[str]:
    for t, j in np.argwhere((on != 0) & (on != 1)).tolist():
        place = f"commitment, {shown(case.generators.names[j])}, period {t + 1}"
        yield f"{place}: must be 0 or 1, not {on[t, j]:.12g}"


def check_accuracy(case: Case, name: str, values: ArrayLike) -> Floats:
    """Accuracies from 0 to 1, in the case's shape."""
    accuracy = _accuracy(case, name, values)
    for place in np.argwhere((accuracy < 0) | (accuracy > 1)):
        agent = case.agents.names[place[-1]]
        raise InputError(f"{name}: {agent}: {accuracy[*place]} is not between 0 and 1")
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
            else read_json(source, [*agents.names, *units.names, *_links(case).names])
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
        by_period = case.periods if case.accuracy_hours else None
        accuracy = _by_name(data, "accuracy", agents, by_period, file, findings, spread=True)
        output, up, down = (
            _by_name(data, key, units, case.periods, file, findings) for key in VARIABLES
        )
        on, flow = None, None
        if data.get("commitment") is not None:
            given = np.where(case.chosen, np.nan, case.commitment)
            on = _by_name(data, "commitment", units, case.periods, file, findings, given)
            for fault in _not_switches(case, np.nan_to_num(on)):
                findings.fault(file, fault)
        if data.get("link_flow") is not None:
            flow = _by_name(data, "link_flow", _links(case), case.periods, file, findings)
        if not findings.faults:
            hints = _certificate(data.get("certificate"), case)
            own = (
                None if on is None or not (case.chosen | (on != case.commitment)).any() else on > 0
            )
            accuracy = accuracy.reshape(case.accuracy_shape)
            return Decision(accuracy, output, up, down, hints, own, flow if case.links else None)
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
    default: Floats | None = None,
    spread: bool = False,
) -> Floats:
    """[T, N] An object from names to lists, or [1, N] from names to single numbers.

    A name may be left out if its `default` is not NaN. With `spread`, a number stands for a list.
    """
    values = np.full((periods or 1, len(names.names)), np.nan if default is None else default)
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
        if periods and spread and isinstance(entry, Real):
            entry = [entry] * periods
        if periods and not (isinstance(entry, list | tuple) and len(entry) == periods):
            given = len(entry) if isinstance(entry, list | tuple) else shown(entry)
            findings.fault(file, f"{place}: expected {periods} values, one a period, not {given}")
            continue
        for t, value in enumerate(entry if periods else [entry]):
            try:
                values[t, index] = finite_number(
                    int(value) if isinstance(value, bool) and key == "commitment" else value
                )
            except ValueError as error:
                findings.fault(file, f"{place}{f', period {t + 1}' if periods else ''}: {error}")
    for name in names.absent(found | set(np.flatnonzero(~np.isnan(values[0])))):
        findings.fault(file, f"{key}: the {names.kind} {shown(name)} is missing")
    return values
