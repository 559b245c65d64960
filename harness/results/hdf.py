"""Writing many small HDF5 objects, through h5py's low-level calls, which cost much less."""

import io
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5g, h5p, h5s, h5t
from numpy.typing import NDArray

from rgd.analysis.data.checksums import SUFFIX, text_checksum

File = Any  # h5py.File
GroupId = Any  # h5py.h5g.GroupID

TEXT = h5py.string_dtype()
CHUNK_VALUES = 2**17  # about as many as fill the cache in which a reader holds a chunk


class _Sink:
    """A file on which no write fails: after a refusal by the disk, it carries on in memory."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.refusal: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)

    def write(self, data: memoryview) -> None:
        start = self._file.tell()
        try:
            rest = memoryview(data)
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            self.refusal = error
            self._file.seek(0)
            self._file = io.BytesIO(self._file.read())
            self._file.seek(start)
            self._file.write(data)

    def truncate(self, size: int) -> None:
        try:
            self._file.truncate(size)
        except OSError as error:
            self.refusal = error


@contextmanager
def create(path: Path) -> Iterator[File]:
    """A new h5py.File that takes no lock. HDF5 itself would crash the process on a full disk."""
    with open(path, "w+b", buffering=0) as raw:
        sink = _Sink(raw)
        # From the format of HDF5 1.10 on, all metadata has checksums, the chunks' index too.
        with h5py.File(sink, "w", libver=("v110", "v110")) as file:
            yield file
    if sink.refusal:
        raise sink.refusal


def clean(text: str) -> str:
    """Text as HDF5 and UTF-8 can hold it: with no NUL and no lone surrogate."""
    return text.replace("\0", "\ufffd").encode(errors="replace").decode()


def texts(values: Iterable[str]) -> NDArray[Any]:
    """An array of UTF-8 strings."""
    return np.array([clean(value) for value in values], dtype=TEXT)


@lru_cache(maxsize=256)
def _space(shape: tuple[int, ...]) -> Any:
    return h5s.create_simple(shape)


@lru_cache
def _types(kind: np.dtype[Any]) -> tuple[Any, Any]:
    """The HDF5 types on file and in memory."""
    return h5t.py_create(kind, logical=True), h5t.py_create(kind)


@lru_cache(maxsize=256)
def _properties(shape: tuple[int, ...], numeric: bool) -> Any:
    """How a dataset is stored. Numbers get checksums, which HDF5 keeps for each chunk."""
    properties = h5p.create(h5p.DATASET_CREATE)
    properties.set_obj_track_times(False)
    if numeric and shape and all(shape):
        rows = max(CHUNK_VALUES // math.prod(shape[1:]), 1)
        properties.set_chunk((min(rows, shape[0]), *shape[1:]))
        # Fletcher's checksum passes a chunk that has turned to zeros, as in a copy that was cut
        # short. Deflate refuses it, and at level 0 costs hardly any time.
        properties.set_deflate(0)
        properties.set_fletcher32()
    return properties


def add_group(parent: GroupId, name: str) -> GroupId:
    """Make a group."""
    return h5g.create(parent, name.encode())


def add_arrays(group: GroupId, arrays: Mapping[str, NDArray[Any]]) -> None:
    """Make a dataset of each array."""
    for name, array in arrays.items():
        on_file, in_memory = _types(array.dtype)
        properties = _properties(array.shape, array.dtype != object)
        dataset = h5d.create(group, name.encode(), on_file, _space(array.shape), dcpl=properties)
        dataset.write(h5s.ALL, h5s.ALL, np.ascontiguousarray(array), in_memory)
        if array.dtype == object:
            add_attributes(dataset, {"text" + SUFFIX: text_checksum(array)})


def add_attributes(group: GroupId, values: dict[str, str | float | None]) -> None:
    """Make scalar attributes. None is stored as NaN."""
    for name, value in values.items():
        if isinstance(value, str):
            array = np.array(clean(value), dtype=TEXT)
            add_attributes(group, {name + SUFFIX: text_checksum([clean(value)])})
        else:
            array = np.array(np.nan if value is None else value)
        on_file, in_memory = _types(array.dtype)
        h5a.create(group, clean(name).encode(), on_file, _space(())).write(array, in_memory)


def add_link(group: GroupId, name: str, target: GroupId, path: str) -> None:
    """Give an object that is stored already another name."""
    group.links.create_hard(name.encode(), target, path.encode())
