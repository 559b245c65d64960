"""What the command line chooses within a section."""

from collections.abc import Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase


@dataclass(frozen=True)
class Choice:
    """The cases to run, and whether the release runs beside them."""

    patterns: tuple[str, ...] = ()  # as the shell's; none for every case
    baseline: bool = True

    def among(self, names: Iterable[str]) -> list[str]:
        """The chosen names, in their own order."""
        patterns = self.patterns or ("*",)
        return [name for name in names if any(fnmatchcase(name, p) for p in patterns)]
