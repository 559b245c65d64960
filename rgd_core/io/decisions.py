"""Read a decision, as `rgd solve --json` prints it.

Only its form is checked here. Whether the values keep the constraints is for `verify` to say.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rgd_core.arrays import Floats, Ints, finite_array
from rgd_core.data.case import Case
from rgd_core.data.certificate import EXACT_PROOF, Certificate
from rgd_core.data.decision import FIELDS, VARIABLES, Decision
from rgd_core.data.offers import NO_OFFER
from rgd_core.errors import InputError, refuse_newer
from rgd_core.io.tables.cells.numerals import finite_number
from rgd_core.io.tables.findings import Findings, shown
from rgd_core.io.tables.names import Names, clean
from rgd_core.io.tables.text import read_json

FORMAT = 1


@runtime_checkable
class HasDecision(Protocol):
    """A `Solution`."""

    @property
    def status(self) -> str: ...
    @property
    def decision(self) -> Decision | None: ...


DecisionSource = Decision | HasDecision | Mapping[str, Any] | str | Path


def as_decision(source: DecisionSource, case: Case) -> Decision:
    """A decision, in whichever form it was given."""
    if isinstance(source, HasDecision):
        if source.decision is None:
            raise InputError(f"{case.name}: the solve ended '{source.status}', with no decision")
        source = source.decision
    if not isinstance(source, Decision):
        return load_decision(source, case)
    arrays: dict[str, Any] = {
        name: _in_shape(case, name, getattr(source, name), label=name)
        for name, declared in FIELDS.items()
        if not declared.optional or getattr(source, name) is not None
    }
    for name, values in arrays.items():
        if FIELDS[name].switch:
            for fault in _not_switches(case, name, values):
                raise InputError(fault)
            arrays[name] = values > 0
        if FIELDS[name].of_offers:
            arrays[name] = _rows_of_offers(case, name, values)
    return replace(source, **arrays)


def _rows_of_offers(case: Case, name: str, values: Floats) -> Ints:
    """Each value is −1, or the row of one of its agent's offers."""
    owner = case.offers.agent if case.offers else np.zeros(0)
    for i, agent in enumerate(case.agents.names):
        wrong = np.setdiff1d(values[..., i], [NO_OFFER, *np.flatnonzero(owner == i)])
        if len(wrong):
            cause = f"{wrong[0]:.12g} is neither −1 nor the row of one of its offers"
            raise InputError(f"{name}, {shown(agent)}: {cause}")
    return values.astype(np.int64)


def _in_shape(case: Case, name: str, values: ArrayLike, label: str) -> Floats:
    """A field's values. In a field by block, one number stands for all of an owner's periods."""
    shape = FIELDS[name].shape(case)
    if FIELDS[name].by_block:
        with suppress(InputError):
            return finite_array(label, values, shape[-1:]) + np.zeros(shape)
        if (
            len(shape) == 1
            and isinstance(values, np.ndarray)
            and values.shape == (case.periods, *shape)
        ):
            for fault in _changing(case, name, values):
                raise InputError(fault)
            values = values[0]
    return finite_array(label, values, shape)


def _changing(case: Case, name: str, values: Floats) -> Iterator[str]:
    """Of values [T, n], where the case takes one for all periods."""
    for k in np.flatnonzero(np.ptp(values, axis=0) > 0):
        place = f"{name}, {shown(FIELDS[name].names(case)[k])}"
        yield f"{place}: changes over the periods, so the case needs the key accuracy_hours"


def _not_switches(case: Case, name: str, values: Floats) -> Iterator[str]:
    owners = FIELDS[name].names(case)
    for t, k in np.argwhere((values != 0) & (values != 1)).tolist():
        place = f"{name}, {shown(owners[k])}, period {t + 1}"
        yield f"{place}: must be 0 or 1, not {values[t, k]:.12g}"


def check_accuracy(case: Case, name: str, values: ArrayLike) -> Floats:
    """Accuracies from 0 to 1, in the case's shape. `name` is what a message calls them."""
    accuracy = _in_shape(case, "accuracy", values, label=name)
    for place in np.argwhere((accuracy < 0) | (accuracy > 1)):
        agent = case.agents.names[place[-1]]
        raise InputError(f"{name}: {agent}: {accuracy[*place]} is not between 0 and 1")
    return accuracy


def load_decision(source: str | Path | Mapping[str, Any], case: Case) -> Decision:
    """Read a decision from its JSON, or from tables.

    Parameters
    ----------
    source : str, Path or mapping
        A JSON file as `rgd solve --json` prints it, the same as a dictionary, or the tables of
        `Solution.to_frames`. It needs `accuracy`, `output`, `reserve_up` and `reserve_down`, each
        by the name of its agent or generator. `commitment`, `link_flow`, `spinning_reserve`,
        `offer` and `certificate` are read if they are there.
    case : Case
        The case whose names and periods the decision has.

    Returns
    -------
    Decision
        In the case's order. Whether it keeps the limits is for `verify` to say.

    Raises
    ------
    InputError
        With a line for each name that is unknown or missing, and each value that is no number.

    Examples
    --------
    >>> import rgd
    >>> case = rgd.load_case("bus5")
    >>> printed = rgd.solve(case).to_dict()
    >>> printed["output"]["g1"][0] = 500
    >>> float(rgd.load_decision(printed, case).output[0, 0])
    500.0
    """
    file = "decision" if isinstance(source, Mapping) else str(source)
    findings = Findings()
    with findings.reading(file):
        reader = _ArrayReader(_contents(source, case, file), file, findings)
        arrays: dict[str, Any] = {name: reader.field(case, name) for name in FIELDS}
        if not findings.faults:
            return Decision(certificate=_certificate(reader.data, case), **arrays)
    raise findings.failure()


def _contents(source: str | Path | Mapping[str, Any], case: Case, file: str) -> Mapping[str, Any]:
    """The keys of a source that holds a decision."""
    data: object = source
    if not isinstance(source, Mapping):
        kinds = {declared.owners: declared.names(case) for declared in FIELDS.values()}
        data = read_json(source, [name for names in kinds.values() for name in names])
    if not isinstance(data, Mapping):
        required = [name for name, declared in FIELDS.items() if not declared.optional]
        raise InputError(f"{file}: expected an object with {', '.join(required)}")
    refuse_newer(file, data.get("format"), FORMAT)
    if all(key in data and data[key] is None for key in VARIABLES):
        raise InputError(f"{file}: holds no decision; its status is {shown(data.get('status'))}")
    if "accuracy" not in data and "accuracy" in getattr(data.get("agents"), "columns", ()):
        data = {**data, "accuracy": data["agents"]["accuracy"]}  # as `to_frames` holds it
    if "offer" not in data and "offer" in getattr(data.get("agents"), "columns", ()):
        data = {**data, "offer": data["agents"]["offer"].fillna("")}
    return data


def _certificate(data: Mapping[str, Any], case: Case) -> Certificate | None:
    """A solve's hints for a proof. No verdict rests on them, so faulty ones are left out."""
    hints = data.get("certificate")
    if not isinstance(hints, Mapping):
        return None
    agents = Names("agent", case.agents.names)
    reader = _ArrayReader(hints, "", Findings())
    try:
        cost = finite_number(hints.get("total_cost"))
        price = reader.by_name("budget_price", agents, periods=None)[0]
        groups = np.full(case.agents.forecast.shape, float(EXACT_PROOF))
        if "groups" in hints:
            groups = reader.by_name("groups", agents, case.periods)
    except ValueError:
        return None
    if reader.findings.faults or not np.isin(groups, [EXACT_PROOF, *range(len(price))]).all():
        return None
    return Certificate(cost, price, groups.astype(np.int64))


@dataclass(frozen=True)
class _ArrayReader:
    """Reads the arrays under the keys of a JSON object, and notes every fault."""

    data: Mapping[str, Any]
    file: str
    findings: Findings

    def field(self, case: Case, name: str) -> NDArray[Any] | None:
        """A field of the decision. An optional one is None if it says no more than the case."""
        declared = FIELDS[name]
        if declared.optional and self.data.get(name) is None:
            return None
        if declared.of_offers:
            return self._offers(case, name)
        chosen = declared.chosen_owners(case)
        default = declared.default_values(case)
        values = self.by_name(
            name,
            Names(declared.owners.kind, declared.names(case)),
            case.periods if declared.is_by_period(case) or self._has_lists(name) else None,
            default=np.where(chosen, np.nan, default),
            spread=declared.by_block,
            switch=declared.switch,
        )
        if not declared.is_by_period(case):
            for fault in _changing(case, name, values):
                self.findings.fault(self.file, fault)
            values = values[0]
        if declared.switch:
            for fault in _not_switches(case, name, np.nan_to_num(values)):
                self.findings.fault(self.file, fault)
        if declared.optional and not chosen.any() and (values == default).all():
            return None
        return values > 0 if declared.switch else values

    def _offers(self, case: Case, key: str) -> Ints | None:
        """From an object that has each agent's seller, or a list of them by period, or null."""
        agents = Names("agent", case.agents.names)
        offers = case.offers
        rows = np.full((case.periods, len(agents.names)), NO_OFFER)
        for i, place, entry in self._entries(key, self._object(key, agents) or {}, agents):
            own = np.flatnonzero(offers.agent == i).tolist() if offers else []
            sellers = Names("seller", [offers.seller[row] for row in own] if offers else [])
            by_period = isinstance(entry, list | tuple)
            cells = self._cells(place, entry, case.periods if by_period else None, spread=False)
            for t, seller in enumerate(cells):
                if seller is None or seller == "":
                    continue
                found = sellers.find(clean(seller)) if isinstance(seller, str) else None
                if found is None:
                    self._fault(place, sellers.unknown(str(seller)))
                    break
                rows[t if by_period else slice(None), i] = own[found]
        if FIELDS[key].is_by_period(case):
            return rows if offers else None
        for i in np.flatnonzero(np.ptp(rows, axis=0)).tolist():
            self._fault(
                f"{key}, {shown(agents.names[i])}", "changes, but one holds for the horizon"
            )
        return rows[0] if offers else None

    def _object(self, key: str, names: Names) -> Mapping[Any, object] | None:
        """The object by name under a key, unless that is at fault."""
        entries = _from_pandas(self.data[key], f"{self.file}: {key}")
        if isinstance(entries, Mapping):
            return entries
        self._fault(key, f"expected an object by {names.kind} name, not {shown(entries)}")
        return None

    def _entries(
        self, key: str, entries: Mapping[Any, object], names: Names
    ) -> Iterator[tuple[int, str, object]]:
        """Each known name's index, its place in a message, and its entry."""
        seen: set[int] = set()
        for name, entry in entries.items():
            index = names.find(clean(str(name)))
            if index is None:
                self._fault(key, names.unknown(str(name)))
                continue
            place = f"{key}, {shown(name)}"
            if index in seen:
                self._fault(place, f"the {names.kind} is repeated")
            seen.add(index)
            yield index, place, entry

    def _has_lists(self, key: str) -> bool:
        """Whether a field is given by period, as a rolling horizon gives the accuracy."""
        entries = _from_pandas(self.data.get(key), f"{self.file}: {key}")
        return isinstance(entries, Mapping) and any(type(one) is list for one in entries.values())

    def by_name(
        self,
        key: str,
        names: Names,
        periods: int | None,
        default: Floats | float = np.nan,
        spread: bool = False,
        switch: bool = False,
    ) -> Floats:
        """[T, N] An object from names to lists, or with no periods [1, N] from names to numbers.

        A name may be left out if its `default` is not NaN. With `spread`, a number stands for a
        list. With `switch`, true and false are numbers.
        """
        values = np.full((periods or 1, len(names.names)), default)
        if key not in self.data:
            self._fault(key, "the key is missing")
            return values
        entries = self._object(key, names)
        if entries is None:
            return values
        given = set()
        for index, place, entry in self._entries(key, entries, names):
            given.add(index)
            for t, cell in enumerate(self._cells(place, entry, periods, spread)):
                number = int(cell) if switch and isinstance(cell, bool) else cell
                try:
                    values[t, index] = finite_number(number)
                except ValueError as error:
                    self._fault(f"{place}, period {t + 1}" if periods else place, str(error))
        has_default = np.flatnonzero(~np.isnan(values[0])).tolist()
        for name in names.absent(given.union(has_default)):
            self._fault(key, f"the {names.kind} {shown(name)} is missing")
        return values

    def _cells(self, place: str, entry: object, periods: int | None, spread: bool) -> list[object]:
        """One name's value for each period, or none if there are not as many."""
        if isinstance(entry, np.ndarray):
            entry = entry.tolist()
        if not periods:
            return [entry]
        if spread and isinstance(entry, Real):
            return [entry] * periods
        if isinstance(entry, list | tuple) and len(entry) == periods:
            return list(entry)
        given = len(entry) if isinstance(entry, list | tuple) else shown(entry)
        self._fault(place, f"expected {periods} values, one a period, not {given}")
        return []

    def _fault(self, place: str, cause: str) -> None:
        self.findings.fault(self.file, f"{place}: {cause}")


def _from_pandas(entries: Any, place: str) -> object:
    """A Series by name, or a DataFrame with a row for each period, as JSON would hold it."""
    if not hasattr(entries, "iloc"):
        return entries
    if not entries.axes[-1].is_unique:
        raise InputError(f"{place}: a name is repeated")
    if entries.ndim != 2:
        return entries.to_dict()
    if not entries.index.is_monotonic_increasing:
        raise InputError(f"{place}: the periods are not in order")
    return entries.to_dict(orient="list")
