"""Checks on the text in a results file, which HDF5's own checksums leave out.

HDF5 keeps strings of variable length in global heaps, which have no checksum. So ours is in the
attribute `NAME_crc32` for an attribute NAME, and in `text_crc32` for a dataset.
"""

import mmap
import struct
import zlib
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

import h5py

SUFFIX = "_crc32"
# A global heap is a header and then objects, each with a header of the same length.
_HEAP_SIGNATURE = b"GCOL\x01\0\0\0"
_HEADER = struct.Struct("<H6xQ")  # an object's number, which is 0 for free space, and its size
_ALIGNMENT = 8
_WINDOW = 2**24  # bytes that are searched and then let go, or the whole file would count as memory


def text_checksum(texts: Iterable[str]) -> int:
    """The CRC-32 of some strings, with a NUL between them."""
    return zlib.crc32("\0".join(texts).encode(errors="replace"))


def check_text(node: h5py.HLObject, name: str, texts: Iterable[str]) -> None:
    """Raise a ValueError if text differs from its checksum. An older file has none."""
    if name + SUFFIX in node.attrs and node.attrs[name + SUFFIX] != text_checksum(texts):
        raise ValueError(f"the {name} of {node.name} does not match its checksum")


def check_heaps(path: Path) -> None:
    """Raise a ValueError for a heap with a stretch of zeros, on which HDF5 would loop for ever."""
    state = path.stat()
    _check_heaps(path, (state.st_ino, state.st_size, state.st_mtime_ns, state.st_ctime_ns))


@lru_cache
def _check_heaps(path: Path, _version: object) -> None:
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        end = 0  # of the latest heap
        for window in range(0, len(data), _WINDOW):
            last = window + _WINDOW + len(_HEAP_SIGNATURE) - 1
            start = data.find(_HEAP_SIGNATURE, max(window, end), last)
            while 0 <= start <= len(data) - _HEADER.size:
                end = _check_heap(data, start)
                start = data.find(_HEAP_SIGNATURE, end, last)
            data.madvise(mmap.MADV_DONTNEED)


def _check_heap(data: mmap.mmap, start: int) -> int:
    """Walk over the objects of one heap, as HDF5 would, and return where it ends."""
    _, heap_size = _HEADER.unpack_from(data, start)
    end = min(start + heap_size, len(data))
    place = start + _HEADER.size
    while place + _HEADER.size <= end:
        number, size = _HEADER.unpack_from(data, place)
        padding = -size % _ALIGNMENT
        # The size of the free space includes its header.
        step = _HEADER.size + size + padding if number else size
        if not 0 < step <= end - place:
            raise ValueError(f"the text at byte {place:,} is overwritten")
        place += step
    return max(end, place)
