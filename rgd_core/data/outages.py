"""The lines and the generators whose loss a decision must withstand, one at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints

KINDS = ("line", "generator")
# The values of the key `outages`, each with the kinds that it stands for.
EVERY = {"lines": ("line",), "generators": ("generator",), "all": KINDS}
BINDING = 1 - 1e-5  # a loading from which a limit is reached, within the solvers' tolerances


def _no_indices() -> Ints:
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Outages:
    """The outages as a case states them. `Case.line_outages` and `generator_outages` list all.

    Attributes
    ----------
    line, generator : ndarray of int
        Those of outages.csv: index into `Network.lines`, and into `Generators.names`.
    every : tuple of str
        The kinds, "line" and "generator", of which every one counts, as by the key `outages`.
        A line whose loss splits its island is then left out.
    """

    line: Ints = field(default_factory=_no_indices)
    generator: Ints = field(default_factory=_no_indices)
    every: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return self.lists_any or bool(self.every)

    @property
    def lists_any(self) -> bool:
        """Whether there is a table of outages."""
        return bool(np.size(self.line) or np.size(self.generator))

    @property
    def key(self) -> str | None:
        """The value of the key `outages`."""
        return next((key for key, kinds in EVERY.items() if {*kinds} == {*self.every}), None)


class OutageLoading(NamedTuple):
    """N outages, those of lines first.

    A line outage's loading is the highest |flow| that it leaves on a line, as a share of the
    emergency limit. A generator's is its p + r⁺, as a share of the others' spinning reserve.
    """

    is_line: Bools  # [N]
    element: Ints  # [N] index of the line or of the generator
    schedule: Floats  # [T, N] the loading a day ahead
    worst_case: Floats  # [T, N] and after the redispatch of the costliest scenario, or NaN
    line: Ints  # [T, N] the line that has the higher of those two loadings, or −1

    @property
    def highest(self) -> Floats:
        """[T, N] Of the two."""
        return np.fmax(self.schedule, self.worst_case)

    @property
    def binds(self) -> Bools:
        """[T, N] Where a limit is reached."""
        return self.highest >= BINDING

    def columns(self, lines: Sequence[str], generators: Sequence[str]) -> dict[str, list[Any]]:
        """A table with a row for each outage, given the case's names."""
        period = self.highest.argmax(axis=0)
        line = self.line[period, np.arange(len(period))]
        outages = zip(self.is_line, self.element, strict=True)
        return {
            "name": [(lines if is_line else generators)[k] for is_line, k in outages],
            "kind": ["line" if is_line else "generator" for is_line in self.is_line],
            "binding_periods": self.binds.sum(axis=0).tolist(),
            "loading": self.schedule.max(axis=0).tolist(),
            "worst_case_loading": self.worst_case.max(axis=0).tolist(),
            "line": [lines[k] if k >= 0 else "" for k in line],
            "period": (period + 1).tolist(),
        }
