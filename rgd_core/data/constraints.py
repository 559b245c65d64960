"""A user's own linear limits on the first stage: a table of terms."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.quantities import Quantity

QUANTITIES = ("output", "reserve_up", "reserve_down", "flow")
FLOW = QUANTITIES.index("flow")
SCOPES = ("total", "period")


@dataclass(frozen=True, eq=False)
class Constraints:
    """K terms. Those of one name are summed, in each period or over all, and the sum is limited."""

    names: tuple[str, ...]
    quantity: Ints  # index into QUANTITIES
    element: Ints  # index of a generator, or for a flow of a line
    each_period: Bools  # else the sum is a total over the periods
    coefficient: Annotated[Floats, Quantity("1/MW", empty=1.0, optional=True)]
    first_period: Annotated[Floats, Quantity(empty=1.0, optional=True)]  # in which the term counts
    last_period: Annotated[Floats, Quantity(empty=np.inf, optional=True)]
    min: Annotated[Floats, Quantity(empty=-np.inf, optional=True)]  # of the sum that holds it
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
        return {name: np.array(own) for name, own in terms.items()}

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
        return holds, least, np.where(holds, self.max[terms], np.inf).min(axis=1)

    def faults(self, periods: int) -> Iterator[tuple[int, str, str]]:
        """Each term that contradicts the horizon or its constraint: its row, column and cause."""
        first, last = (
            self.first_period,
            np.where(self.last_period == np.inf, periods, self.last_period),
        )
        for key, given in (("first_period", first), ("last_period", last)):
            for k in np.flatnonzero(~np.isin(given, np.arange(1, periods + 1))).tolist():
                yield k, key, f"{given[k]:.12g} is not a period from 1 to {periods}"
        for k in np.flatnonzero((first > last) & (first <= periods)).tolist():
            yield k, "first_period", f"{first[k]:g} is after last_period, {last[k]:g}"
        for terms in self.by_name().values():
            for k in terms[self.each_period[terms] != self.each_period[terms[0]]][:1].tolist():
                yield k, "scope", "differs from that of the constraint's first row"
            holds, least, most = self.sums(terms, periods)
            for key, bound in (("min", least), ("max", most)):
                given = getattr(self, key)[terms]
                for r, k in np.argwhere(holds & np.isfinite(given) & (given != bound[:, None]))[:1]:
                    cause = f"{given[k]:.12g} differs from {bound[r]:.12g} in another of its rows"
                    yield int(terms[k]), key, cause
            for r in np.flatnonzero(least > most)[:1]:
                k = terms[(holds[r] & (self.min[terms] == least[r])).argmax()]
                yield int(k), "min", f"{least[r]:.12g} is above max, {most[r]:.12g}"
            if np.isinf([self.min[terms], self.max[terms]]).all():
                yield int(terms[0]), "max", "the constraint has neither a min nor a max"
