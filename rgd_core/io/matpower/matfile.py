"""Read the real matrices of a level 5 MAT-file (MATLAB's -v6 and -v7).

SciPy's reader trusts the sizes and type codes in a file, so a damaged one can crash the process.
"""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from math import prod
from pathlib import Path

import numpy as np

from rgd_core import limits
from rgd_core.errors import InputError
from rgd_core.io.matpower.tokens import MAX_NUMBERS
from rgd_core.io.matpower.values import Matrix
from rgd_core.io.tables.text import read_bytes

_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT, _NUMERIC = 2, range(6, 16)
_MAX_VARIABLES = 10_000

_Element = tuple[int, memoryview]


@dataclass
class _Reader:
    path: Path
    order: str  # of bytes: < or >
    variables: dict[str, Matrix | None] = field(default_factory=dict)
    unpacked: int = 0
    numbers: int = 0

    def elements(self, data: memoryview) -> Iterator[_Element]:
        """The type and the contents of each element in a run of them."""
        start = 0
        while start < len(data):
            kind, size = struct.unpack_from(f"{self.order}II", data, start)
            if kind >> 16:  # up to four bytes share the tag
                yield kind & 0xFFFF, data[start + 4 : start + 4 + min(kind >> 16, 4)]
                start += 8
                continue
            if start + 8 + size > len(data):
                raise ValueError("it is cut short")
            yield kind, data[start + 8 : start + 8 + size]
            start += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def unpack(self, data: memoryview) -> _Element:
        stream = zlib.decompressobj()
        contents = stream.decompress(data, limits.FILE_BYTES - self.unpacked + 1)
        self.unpacked += len(contents)
        if self.unpacked > limits.FILE_BYTES:
            raise InputError(
                f"{self.path}: unpacks to more than the limit of {limits.FILE_BYTES >> 20} MiB"
            )
        if not stream.eof:
            raise ValueError("it is cut short")
        [element] = islice(self.elements(memoryview(contents)), 1)
        return element

    def array(self, element: _Element) -> Matrix:
        if element[0] not in _TYPES:
            raise ValueError(f"{element[0]} is no type of number")
        return np.frombuffer(element[1], self.order + _TYPES[element[0]])

    def variable(self, element: _Element, name: str = "") -> None:
        """Keep a matrix, or each field of a struct at the top. Anything else is kept as None."""
        if element[0] != _MATRIX:
            raise ValueError("a variable is expected, and something else is there")
        if not element[1]:
            self.variables[name] = np.zeros((0, 0))
            return
        parts = self.elements(element[1])
        flags, dimensions, own_name = islice(parts, 3)
        [kind] = struct.unpack_from(f"{self.order}I", flags[1])
        top, name = not name, name or bytes(own_name[1][:64]).decode("latin-1")
        self.variables[name] = None
        if kind & 0xFF != _STRUCT and kind & 0xFF not in _NUMERIC:
            return
        shape = [int(size) for size in self.array(dimensions)[:3].astype(np.int64)]
        if kind & 0xFF in _NUMERIC and len(shape) == 2:
            real, *imaginary = map(self.array, islice(parts, 2))
            self.numbers += real.size
            if self.numbers > MAX_NUMBERS:
                raise InputError(f"{self.path}: holds more than {MAX_NUMBERS:,} numbers")
            if real.size != prod(shape):
                raise ValueError(f"{name} does not hold as many numbers as its size says")
            if not any(part.any() for part in imaginary):
                self.variables[name] = real.astype(float).reshape(shape, order="F")
        elif kind & 0xFF == _STRUCT and top and shape == [1, 1]:
            length, (_, names) = islice(parts, 2)
            [width] = struct.unpack_from(f"{self.order}I", length[1])
            for start, part in zip(range(0, len(names), width or 1), parts, strict=True):
                key = bytes(names[start : start + min(width, 64)]).split(b"\0")[0]
                self.variable(part, f"{name}.{key.decode('latin-1')}")
                self.count(start // (width or 1))

    def count(self, seen: int) -> None:
        if max(seen, len(self.variables)) > _MAX_VARIABLES:
            raise InputError(f"{self.path}: holds more than {_MAX_VARIABLES:,} variables")


def read_matrices(path: Path) -> dict[str, Matrix | None]:
    """A file's variables by dotted name, such as `mpc.bus`; None for all but real matrices."""
    data = read_bytes(path)
    order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(data[124:128])
    if order is None:
        what = "a version 7.3 MAT-file" if data.startswith(b"MATLAB 7.3") else "no MAT-file"
        raise InputError(
            f"{path}: is {what}, and rgd reads those of versions 5 to 7; "
            "save the case with save('case.mat', 'mpc', '-v7')"
        )
    reader = _Reader(path, order)
    try:
        with np.errstate(all="ignore"):
            for seen, element in enumerate(reader.elements(memoryview(data)[128:])):
                reader.variable(reader.unpack(element[1]) if element[0] == _COMPRESSED else element)
                reader.count(seen)
    except InputError:
        raise
    except (ValueError, struct.error, zlib.error) as error:
        raise InputError(f"{path}: the MAT-file is damaged: {error}") from None
    return reader.variables
