"""The fields of a JSON object, each checked as it is read."""

from collections.abc import Collection

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.errors import InputError, suggestion
from rgd_core.io.tables.cells.numerals import finite_number
from rgd_core.io.tables.findings import LONGEST_QUOTE, shown


class Fields:
    """An object that has some `keys`, and perhaps a name. Its faults start with its `place`."""

    def __init__(self, data: object, place: str, keys: Collection[str]) -> None:
        if not isinstance(data, dict):
            raise InputError(f"{place}: expected an object with {', '.join(keys)}")
        self._data = data
        self.place = place
        for key in data:
            if key not in keys and key != "name":  # it may be a limit that the model lacks
                hint = suggestion(key[:LONGEST_QUOTE], keys)
                raise InputError(f"{place}: unknown field {shown(key)}; {hint}")
        for key in keys:
            if key not in data:
                raise self.fault(key, "is missing")

    def fault(self, key: str, cause: str) -> InputError:
        """The error to raise for a field."""
        return InputError(f"{self.place}: field '{key}': {cause}")

    def number(self, key: str, signed: bool = False) -> float:
        """A finite number."""
        try:
            return _number(self._data[key], signed)
        except ValueError as error:
            raise self.fault(key, str(error)) from None

    def whole(self, key: str) -> int:
        """A whole number from 0 up."""
        number = self.number(key)
        if not number.is_integer():
            raise self.fault(key, f"must be a whole number, not {number:.12g}")
        return int(number)

    def switch(self, key: str) -> bool:
        """0 or 1, or false or true."""
        given = self._data[key]
        number = given if isinstance(given, bool) else self.number(key, signed=True)
        if number not in (0, 1):
            raise self.fault(key, f"must be 0 or 1, not {number:.12g}")
        return bool(number)

    def series(self, key: str, periods: int, signed: bool = False) -> Floats:
        """[T] A number for each period."""
        values = self._data[key]
        if not isinstance(values, list) or len(values) != periods:
            given = len(values) if isinstance(values, list) else shown(values)
            raise self.fault(key, f"expected {periods} values, as time_periods says, not {given}")
        numbers = np.zeros(periods)
        for t, value in enumerate(values):
            try:
                numbers[t] = _number(value, signed)
            except ValueError as error:
                raise self.fault(key, f"period {t + 1}: {error}") from None
        return numbers

    def entries(self, key: str, keys: Collection[str]) -> list["Fields"]:
        """A list of at least one object."""
        entries = self._data[key]
        if not (isinstance(entries, list) and entries):
            raise self.fault(key, f"expected a list of objects with {' and '.join(keys)}")
        return [
            Fields(entry, f"{self.place}: field '{key}', entry {k + 1}", keys)
            for k, entry in enumerate(entries)
        ]

    def by_name(self, key: str) -> dict[str, object]:
        """An object with any keys."""
        named = self._data[key]
        if not isinstance(named, dict):
            raise self.fault(key, f"expected an object by name, not {shown(named)}")
        return named


def _number(value: object, signed: bool) -> float:
    number = finite_number(value)
    if number < 0 and not signed:
        raise ValueError(f"must not be negative, but is {number:.12g}")
    return number
