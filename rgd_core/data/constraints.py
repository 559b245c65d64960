"""A user's own linear limits on the first stage: a table of terms."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from itertools import compress
from typing import Annotated

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.quantities import Quantity

QUANTITIES = ("output", "reserve_up", "reserve_down", "flow")
FLOW = QUANTITIES.index("flow")
SCOPES = ("total", "period")


@dataclass(frozen=True, eq=False)
class Constraints:
    """K terms. Those of one name are summed, in each period or over all, and the sum is limited.

    `Case.with_constraint` is the easy way to add some. Every array is [K].

    Attributes
    ----------
    names : tuple of str
        The constraint that each term belongs to.
    quantity : ndarray of int
        0 for output, 1 for reserve up, 2 for reserve down, and 3 for a line's flow.
    element : ndarray of int
        The index of a generator, or for a flow of a line.
    each_period : ndarray of bool
        Whether the sum is limited in each period, and not in total.
    coefficient : ndarray
        For one MW in one period.
    first_period, last_period : ndarray
        In which the term counts, from 1. The last may be inf.
    min, max : ndarray
        Of the sum that holds the term, or infinite.
    """

    names: tuple[str, ...]
    quantity: Ints  # index into QUANTITIES
    element: Ints
    each_period: Bools
    coefficient: Annotated[Floats, Quantity("1/MW", empty=1.0, optional=True)]
    first_period: Annotated[Floats, Quantity(empty=1.0, optional=True)]
    last_period: Annotated[Floats, Quantity(empty=np.inf, optional=True)]
    min: Annotated[Floats, Quantity(empty=-np.inf, optional=True)]
    max: Annotated[Floats, Quantity(empty=np.inf, optional=True)]

    @staticmethod
    def least_output(name: str, generator: int, least: Floats) -> "Constraints":
        """Keep a generator's p − r⁻ at or above `least` [T], in MW: a P^min for each period."""
        quantity = np.tile(
            [QUANTITIES.index("output"), QUANTITIES.index("reserve_down")], len(least)
        )
        period = np.repeat(np.arange(1.0, len(least) + 1), 2)
        return Constraints(
            names=(name,) * len(period),
            quantity=quantity,
            element=np.full(len(period), generator),
            each_period=np.ones(len(period), dtype=bool),
            coefficient=np.tile([1.0, -1.0], len(least)),
            first_period=period,
            last_period=period.copy(),
            min=np.repeat(least, 2) + 0.0,
            max=np.full(len(period), np.inf),
        )

    def by_name(self) -> dict[str, Ints]:
        """The terms of each constraint."""
        terms: dict[str, list[int]] = {}
        for k, name in enumerate(self.names):
            terms.setdefault(name, []).append(k)
        return {name: np.array(rows) for name, rows in terms.items()}

    def during(self, periods: range) -> "Constraints | None":
        """The terms that count in some periods, given from 0, with those periods counted anew."""
        first = np.maximum(self.first_period - periods.start, 1)
        last = np.minimum(self.last_period - periods.start, len(periods))
        least = self.min.astype(float)
        most = self.max.astype(float)
        for terms in self.by_name().values():
            if not self.each_period[terms[0]]:  # the one term that gives its limit may be left out
                least[terms] = least[terms].max()
                most[terms] = most[terms].min()
        moved = replace(self, first_period=first, last_period=last, min=least, max=most)
        return moved._only(first <= last).limited()

    def delayed(self, earlier: int, periods: int, suffix: str) -> "Constraints":
        """Those of a case of so many periods, after `earlier` ones. Each total gets a suffix."""
        names = zip(self.names, self.each_period, strict=True)
        return replace(
            self,
            names=tuple(name if each else name + suffix for name, each in names),
            first_period=self.first_period + earlier,
            last_period=np.minimum(self.last_period, periods) + earlier,
        )

    def limited(self) -> "Constraints | None":
        """Without the constraints that have neither a min nor a max, or None if none is left."""
        has_limit = set(compress(self.names, np.isfinite(self.min) | np.isfinite(self.max)))
        return self._only(np.isin(self.names, list(has_limit))) if has_limit else None

    def _only(self, terms: Bools) -> "Constraints":
        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        names = tuple(compress(columns.pop("names"), terms))
        return Constraints(names, **{key: values[terms] for key, values in columns.items()})

    def counts(self, terms: Ints, periods: int) -> Bools:
        """[T, len(terms)] The periods in which each term counts."""
        period = np.arange(1, periods + 1)[:, None]
        counts: Bools = (self.first_period[terms] <= period) & (period <= self.last_period[terms])
        return counts

    def sums(self, terms: Ints, periods: int) -> tuple[Bools, Floats, Floats]:
        """One constraint's R sums: which of its terms each holds, and their [R] min and max."""
        each = self.each_period[terms[0]]
        holds = self.counts(terms, periods) if each else np.ones((1, len(terms)), dtype=bool)
        least = np.where(holds, self.min[terms], -np.inf).max(axis=1)
        most = np.where(holds, self.max[terms], np.inf).min(axis=1)
        return holds, least, most

    def faults(self, periods: int) -> Iterator[tuple[int, str, str]]:
        """Each term that contradicts the horizon or its constraint: its row, column and cause."""
        first = self.first_period
        last = np.where(self.last_period == np.inf, periods, self.last_period)
        for key, given in (("first_period", first), ("last_period", last)):
            for k in np.flatnonzero(~np.isin(given, np.arange(1, periods + 1))).tolist():
                yield k, key, f"{given[k]:.12g} is not a period from 1 to {periods}"
        for k in np.flatnonzero((first > last) & (first <= periods)).tolist():
            yield k, "first_period", f"{first[k]:g} is after last_period, {last[k]:g}"
        for terms in self.by_name().values():
            yield from self._contradictions(terms, periods)

    def _contradictions(self, terms: Ints, periods: int) -> Iterator[tuple[int, str, str]]:
        """The first fault of each kind among one constraint's terms."""
        other_scope = self.each_period[terms] != self.each_period[terms[0]]
        if other_scope.any():
            cause = "differs from that of the constraint's first row"
            yield int(terms[other_scope.argmax()]), "scope", cause
        holds, least, most = self.sums(terms, periods)
        for key, given, bound in (("min", self.min[terms], least), ("max", self.max[terms], most)):
            differs = holds & np.isfinite(given) & (given != bound[:, None])
            if differs.any():
                r, k = np.argwhere(differs)[0]
                cause = f"{given[k]:.12g} differs from {bound[r]:.12g} in another of its rows"
                yield int(terms[k]), key, cause
        if (least > most).any():
            r = (least > most).argmax()
            k = (holds[r] & (self.min[terms] == least[r])).argmax()
            yield int(terms[k]), "min", f"{least[r]:.12g} is above max, {most[r]:.12g}"
        if np.isinf([self.min[terms], self.max[terms]]).all():
            yield int(terms[0]), "max", "the constraint has neither a min nor a max"
