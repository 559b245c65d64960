"""What a field of `Decision` declares: its symbol, unit, shape and owners."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rgd_core.arrays import Bools, Ints
from rgd_core.data.case import Case


@dataclass(frozen=True)
class Elements:
    """One kind of element of a case, each of which has a column in a field."""

    kind: str  # what a message or a table calls one
    part: str  # the attribute of `Case` that holds them, which is None if there are none
    bus: str  # the attribute of that part which says in what island's unit their power is


AGENTS = Elements("agent", part="agents", bus="bus")
GENERATORS = Elements("generator", part="generators", bus="bus")
LINKS = Elements("link", part="links", bus="from_bus")


@dataclass(frozen=True)
class DecisionField:
    """An array [T, n] of a decision, with a column for each of n owners."""

    symbol: str
    unit: str  # "MW", or empty for a pure number
    owners: Elements = field(repr=False)
    # Whether a decision may hold None for it, which stands for `default`, or else for zeros.
    optional: bool = field(default=False, repr=False)
    default: Callable[[Case], NDArray[Any]] | None = field(default=None, repr=False)
    # [n] The owners whose values a solve chooses, if not all. The others have the default.
    chosen: Callable[[Case], Bools] | None = field(default=None, repr=False)
    switch: bool = field(default=False, repr=False)  # whether it is 0 or 1, and held as booleans
    # Whether it is [n], one value for the whole day, unless the case has `accuracy_hours`.
    by_block: bool = field(default=False, repr=False)
    # Whether it holds rows of the case's offers, or −1. Files and tables give their sellers.
    of_offers: bool = field(default=False, repr=False)

    @property
    def is_power(self) -> bool:
        """Whether it is in MW: the solver scales it, and may choose it anew in some periods."""
        return self.unit == "MW"

    def applies_to(self, case: Case) -> bool:
        """Whether the case has such owners."""
        return getattr(case, self.owners.part) is not None

    def names(self, case: Case) -> tuple[str, ...]:
        """[n] The owners' names."""
        return tuple(getattr(case, self.owners.part).names) if self.applies_to(case) else ()

    def buses(self, case: Case) -> Ints:
        """[n] The owners' buses."""
        if not self.applies_to(case):
            return np.zeros(0, dtype=np.int64)
        buses: Ints = getattr(getattr(case, self.owners.part), self.owners.bus)
        return buses

    def is_by_period(self, case: Case) -> bool:
        """Whether it has a row for each period."""
        return not self.by_block or case.accuracy_hours is not None

    def shape(self, case: Case) -> tuple[int, ...]:
        """[T, n], or [n]."""
        count = len(self.names(case))
        return (case.periods, count) if self.is_by_period(case) else (count,)

    def default_values(self, case: Case) -> NDArray[Any]:
        """What None stands for."""
        return np.zeros(self.shape(case)) if self.default is None else self.default(case)

    def chosen_owners(self, case: Case) -> Bools:
        """[n] The owners whose values a solve chooses."""
        if self.chosen is None:
            return np.ones(len(self.names(case)), dtype=bool)
        return self.chosen(case)
