"""The groups of results.h5. Whatever goes wrong in reading one is an error that names the file."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from sys import intern
from typing import Any

import h5py
import numpy as np

from rgd.analysis.data.checksums import SUFFIX, check_text
from rgd_core.errors import InputError


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the errors that a damaged file causes into an InputError, with the remedy."""
    try:
        yield
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        has_store = (path.parent / "store" / "plan").exists()
        remedy = f"`rgd report {path.parent}` builds it again" if has_store else "copy it again"
        raise InputError(f"{path}: damaged, or not a results file: {error}; {remedy}") from error


def _values(dataset: h5py.Dataset) -> Any:
    if dataset.dtype.kind not in "OS":
        return dataset[()]
    texts = dataset.asstr(errors="replace")[()]
    check_text(dataset, "text", texts)
    if np.ndim(texts) == 1:  # a column repeats its texts, which are then held only once
        texts[:] = list(map(intern, texts))
    return texts


@dataclass(frozen=True)
class Group:
    """A group of the file. `group["a/b"]` reads an array."""

    path: Path
    node: h5py.Group

    def __contains__(self, name: str) -> bool:
        with reading(self.path):
            return name in self.node

    def __getitem__(self, name: str) -> Any:
        with reading(self.path):
            return _values(self.node[name])

    def get(self, name: str) -> Any:
        """An array, or None in a file that lacks it."""
        if name not in self:
            return None
        return self[name]

    def group(self, name: str) -> "Group":
        """A group inside this one."""
        with reading(self.path):
            return Group(self.path, self.node[name])

    def attribute(self, name: str) -> Any:
        """An attribute."""
        with reading(self.path):
            value = np.asarray(self.node.attrs[name]).tolist()
            if isinstance(value, str):
                check_text(self.node, name, [value])
        return value

    def number(self, name: str, default: float | None = None) -> float:
        """An attribute that is a number, or the default in a file that lacks it."""
        with reading(self.path):
            if default is not None and name not in self.node.attrs:
                return default
            return float(self.node.attrs[name])

    def attributes(self) -> dict[str, Any]:
        """Every attribute."""
        with reading(self.path):
            names = [name for name in self.node.attrs if not name.endswith(SUFFIX)]
        return {name: self.attribute(name) for name in names}

    def names(self) -> list[str]:
        """Those of its members. HDF5 before 2.0 can crash if it sorts them in a damaged file."""
        names: list[bytes] = []
        with reading(self.path):
            self.node.id.links.iterate(names.append, order=h5py.h5.ITER_NATIVE)
            return sorted(name.decode() for name in names)

    def rows(self) -> list[dict[str, Any]]:
        """Those of a table that is stored as an array for each column."""
        columns = {name: values.tolist() for name, values in self.arrays().items()}
        with reading(self.path):
            return [
                dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
            ]

    def arrays(self) -> dict[str, Any]:
        """Every array in it and in its groups, by path. A solve's link to its case is left out."""
        with reading(self.path):
            members = {name: self.node[name] for name in self.names() if name != "case"}
        arrays: dict[str, Any] = {}
        for name, member in members.items():
            if isinstance(member, h5py.Group):
                inner = Group(self.path, member).arrays()
                arrays |= {f"{name}/{path}": array for path, array in inner.items()}
            else:
                arrays[name] = self[name]
        return arrays
