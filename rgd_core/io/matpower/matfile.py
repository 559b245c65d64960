"""Read the real matrices of a level 5 MAT-file (MATLAB's -v6 and -v7), with SciPy.

SciPy's reader trusts the sizes and type codes in a file, so a damaged one can crash the process or
fill the memory. It therefore runs in a child process, `matfile_child.py`.
"""

import os
import pickle
import struct
import subprocess
import sys
import zlib
from pathlib import Path

from rgd_core import limits
from rgd_core.errors import InputError
from rgd_core.io.matpower import matfile_child
from rgd_core.io.matpower.tokens import MAX_NUMBERS
from rgd_core.io.matpower.values import Matrix
from rgd_core.io.tables.text import read_bytes

_MAX_VARIABLES = 10_000  # with the fields of structs; a case has about ten
_HEADER_BYTES = 128
_BYTE_ORDERS = {b"\0\1IM": "<", b"\1\0MI": ">"}  # by the end of the header of a level 5 file
_COMPRESSED = 15  # the type of an element that holds a zlib stream
# The child may also import from wherever this process can, which a notebook may have changed.
_START = (
    "import runpy, sys; sys.path += sys.argv[3:]; runpy.run_path(sys.argv[1], run_name='__main__')"
)


def read_matrices(path: Path) -> dict[str, Matrix | None]:
    """A file's variables by dotted name, such as `mpc.bus`; None for all but real matrices."""
    data = read_bytes(path)
    byte_order = _BYTE_ORDERS.get(data[_HEADER_BYTES - 4 : _HEADER_BYTES])
    if byte_order is None:
        what = "a version 7.3 MAT-file" if data.startswith(b"MATLAB 7.3") else "no MAT-file"
        raise InputError(
            f"{path}: is {what}, and rgd reads those of versions 5 to 7; "
            "save the case with save('case.mat', 'mpc', '-v7')"
        )
    try:
        variables = _load(data, _unpacked_size(data, byte_order))
        _check_count(len(variables))
        if sum(value.size for value in variables.values() if value is not None) > MAX_NUMBERS:
            raise InputError(f"holds more than {MAX_NUMBERS:,} numbers")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return {
        name: None if value is None else value.astype(float) for name, value in variables.items()
    }


def _damaged(cause: object) -> InputError:
    return InputError(f"the MAT-file is damaged: {cause}")


def _check_count(variables: int) -> None:
    if variables > _MAX_VARIABLES:
        raise InputError(f"holds more than {_MAX_VARIABLES:,} variables")


def _unpacked_size(data: bytes, byte_order: str) -> int:
    """The bytes of all variables. SciPy would unpack any amount, and may miss a lost end."""
    tag = struct.Struct(f"{byte_order}II")  # before each variable: its type and its size
    rest = memoryview(data)[_HEADER_BYTES:]
    total = 0
    count = 0
    while rest:
        if len(rest) < tag.size:
            raise _damaged("it is cut short")
        kind, size = tag.unpack_from(rest)
        contents = rest[tag.size : tag.size + size]
        rest = rest[tag.size + size :]
        if len(contents) < size:
            raise _damaged("it is cut short")
        if kind == _COMPRESSED:
            size = _decompressed_size(contents, room=limits.FILE_BYTES - total)
        total += size
        count += 1
        _check_count(count)
    return total


def _decompressed_size(contents: memoryview, room: int) -> int:
    stream = zlib.decompressobj()
    try:
        size = len(stream.decompress(contents, max(room, 0) + 1))
    except zlib.error as error:
        raise _damaged(error) from None
    if size > room:
        raise InputError(f"unpacks to more than the limit of {limits.FILE_BYTES >> 20} MiB")
    if not stream.eof:
        raise _damaged("it is cut short")
    return size


def _load(data: bytes, unpacked_size: int) -> dict[str, Matrix | None]:
    """The child's answer. Its matrices have the types in which they were stored."""
    child = _run_child(data, unpacked_size)
    _, started, answer = child.stdout.partition(matfile_child.STARTED)
    if not started:
        cause = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError(f"cannot be read, since {sys.executable} did not load SciPy: {cause}")
    if child.returncode or not answer:
        raise _damaged("SciPy's reader crashed on it, or did not finish")
    variables: dict[str, Matrix | None] | str = pickle.loads(answer)
    if isinstance(variables, str):
        raise _damaged(variables)
    return variables


def _run_child(data: bytes, unpacked_size: int) -> "subprocess.CompletedProcess[bytes]":
    """A new interpreter. A fork is unsafe beside MPI or threads, and `multiprocessing` would run
    the user's main script again.
    """
    arguments = [matfile_child.__file__, str(unpacked_size), *map(str, sys.path)]
    try:
        return subprocess.run(
            [sys.executable, "-P", "-c", _START, *arguments],
            input=data,
            capture_output=True,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # it does no arithmetic
        )
    except OSError as error:
        raise InputError(f"cannot be read, since {sys.executable} did not start: {error}") from None
