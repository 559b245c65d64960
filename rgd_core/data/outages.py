"""The lines and the generators whose loss a decision must withstand, one at a time."""

from dataclasses import dataclass, field

import numpy as np

from rgd_core.arrays import Ints

KINDS = ("line", "generator")
# The values of the key `outages`, each with the kinds that it stands for.
EVERY = {"lines": ("line",), "generators": ("generator",), "all": KINDS}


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
