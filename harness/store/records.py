"""The store's one file format: JSON fields and raw arrays under a checksum, written atomically.

Reading the fields needs no NumPy, so `rgd status` and the ranks that only supervise stay light.
"""

import hashlib
import json
import math
import struct
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from sys import intern
from typing import TYPE_CHECKING, Any

from rgd_core.errors import InputError, refuse_newer
from rgd_core.files import aside

if TYPE_CHECKING:
    from numpy.typing import NDArray

FORMAT = 1
_MAGIC = b"rgd\n"
_SEAL = struct.Struct("<4sI")  # the magic, and the CRC-32 of everything after
_SIZES = struct.Struct("<IQ")  # the format, and the length of the JSON

Fields = dict[str, Any]


class DamagedError(InputError):
    """A file of the store is cut short or altered."""


@dataclass(frozen=True)
class Record:
    """What one file holds."""

    fields: Fields
    layout: tuple[tuple[str, str, tuple[int, ...]], ...] = ()  # each array's name, type and shape
    payload: bytes = b""

    @classmethod
    def of(cls, fields: Fields, arrays: Mapping[str, "NDArray[Any]"]) -> "Record":
        """Pack arrays of numbers beside the fields."""
        for name, array in arrays.items():
            if array.dtype.kind not in "biuf":
                raise TypeError(f"'{name}' must be an array of numbers, not of {array.dtype}")
        layout = tuple((name, array.dtype.str, array.shape) for name, array in arrays.items())
        return cls(fields, layout, b"".join(array.tobytes() for array in arrays.values()))

    def arrays(self, prefix: str = "") -> dict[str, "NDArray[Any]"]:
        """Copies of the arrays whose names start with a prefix, by the rest of the name."""
        import numpy as np

        arrays = {}
        offset = 0
        for name, kind, shape in self.layout:
            array = np.frombuffer(self.payload, kind, math.prod(shape), offset)
            offset += array.nbytes
            if name.startswith(prefix):
                arrays[name.removeprefix(prefix)] = array.reshape(shape).copy()
        return arrays

    def array(self, name: str) -> "NDArray[Any]":
        """A copy of one array."""
        return self.arrays(name)[""]

    def updated(self, **fields: object) -> "Record":
        """The same record with these fields set."""
        return replace(self, fields=self.fields | fields)

    @property
    def digest(self) -> str:
        """The key of its content."""
        return digest(self.fields, self.layout, hashlib.sha256(self.payload).hexdigest())


def digest(*values: object) -> str:
    """A key for JSON values. With 80 bits, a billion keys hold no two alike."""
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:20]


def read_record(path: str | Path) -> Record:
    """Read and check a file. A missing one raises FileNotFoundError."""
    try:
        with open(path, "rb", buffering=0) as file:
            data = file.readall()
    except FileNotFoundError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    return decoded(data, path)


def decoded(data: bytes, path: str | Path) -> Record:
    """Check and read the content of a file."""
    start = _SEAL.size + _SIZES.size
    checksum = zlib.crc32(memoryview(data)[_SEAL.size :])
    if len(data) < start or _SEAL.unpack_from(data) != (_MAGIC, checksum):
        raise DamagedError(f"{path}: the file is damaged (cut short or altered)")
    version, length = _SIZES.unpack_from(data, _SEAL.size)
    refuse_newer(path, version, FORMAT)
    fields, layout = json.loads(data[start : start + length], object_pairs_hook=_with_shared_texts)
    arrays = tuple((name, kind, tuple(shape)) for name, kind, shape in layout)
    return Record(fields, arrays, data[start + length :])


def _with_shared_texts(pairs: list[tuple[str, Any]]) -> Fields:
    """A campaign's tasks repeat most of their texts, which are then held only once."""
    return {intern(key): intern(value) if type(value) is str else value for key, value in pairs}


def encoded(record: Record) -> list[bytes]:
    """The content of a record's file, in parts."""
    text = json.dumps([record.fields, record.layout], separators=(",", ":")).encode()
    sizes = _SIZES.pack(FORMAT, len(text))
    checksum = zlib.crc32(record.payload, zlib.crc32(text, zlib.crc32(sizes)))
    return [_SEAL.pack(_MAGIC, checksum), sizes, text, record.payload]


def write_record(path: Path, record: Record) -> None:
    """When this returns, the whole record is on disk. Until then, the path is as it was."""
    parts = encoded(record)
    with aside(path) as draft, open(draft, "wb") as file:
        file.writelines(parts)
