"""A user's methods and modules as they were when a run began.

Each task imports them anew. An edit during the run must not reach it, or its result would be
stored under the key of other code.
"""

import sys
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path

Sources = dict[str, tuple[str, bytes]]  # each module's path and text, by its name


@dataclass(frozen=True)
class OwnMethod:
    """A user's method as the run found it: a function, or else a command."""

    path: str = ""  # `module:function`
    sources: Sources = field(default_factory=dict)
    command: tuple[str, ...] = ()
    folder: str = ""  # in which the command runs
    files: dict[str, str] = field(default_factory=dict)  # the command's, with their SHA-256


class _KeptLoader(SourceFileLoader):
    def __init__(self, name: str, path: str, text: bytes) -> None:
        super().__init__(name, path)
        self._text = text

    def get_data(self, path: str) -> bytes:
        return self._text if path == self.path else super().get_data(path)

    def path_stats(self, path: str) -> dict[str, float]:
        raise OSError  # so that no bytecode is read or written


class _KeptFinder:
    def __init__(self, sources: Sources) -> None:
        self._sources = sources

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if name not in self._sources:
            return None
        file, text = self._sources[name]
        with suppress(OSError):
            if Path(file).read_bytes() == text:
                return None
        return spec_from_file_location(name, file, loader=_KeptLoader(name, file, text))


def import_from(sources: Sources) -> None:
    """From now on, import any of these modules whose file has changed from its kept text."""
    if sources:
        sys.meta_path.insert(0, _KeptFinder(sources))
