"""The process in which SciPy reads a MAT-file. It imports nothing of rgd, so as to start quickly.

The file comes on standard input. Standard output gets `STARTED`, and then a pickle: the variables
by name, or the text of an error.
"""

import pickle
import re
import sys
import warnings
from contextlib import suppress
from importlib import import_module
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

STARTED = b"\nrgd: SciPy is loaded\n"  # whatever ends the process after this is the file's fault
_REPEAT_MARK = re.compile(r"^_\d+_")  # SciPy's, on a field whose name is repeated; the last counts
# The memory that a sound file can need. At worst, an empty cell of 8 bytes becomes a whole array.
_BYTES_PER_BYTE = 40
_SPARE_BYTES = 64 * 2**20
_CPU_SECONDS = 120  # a file of 128 MiB in small cells takes a tenth of this


def main(data: bytes, unpacked_size: int, output: BinaryIO) -> None:
    """Write the answer for a file that holds so many bytes when it is unpacked."""
    from scipy.io import loadmat

    _decode_text_as_bytes()
    output.write(STARTED)
    output.flush()
    _limit_resources(_SPARE_BYTES + _BYTES_PER_BYTE * unpacked_size)
    answer: dict[str, NDArray[Any] | None] | str
    try:
        with warnings.catch_warnings(action="ignore"):
            # SciPy only warns of this, and goes on without the variable.
            warnings.filterwarnings("error", "Unreadable variable")
            file: Any = BytesIO(data)  # SciPy takes a file, though its type stubs take only a path
            answer = _flattened(loadmat(file, chars_as_strings=False))
    except MemoryError:
        answer = "a variable does not hold as much as its size says"
    except Exception as error:  # SciPy lets every kind of error out of a damaged file
        cause = " ".join(str(error).split())[:200]
        answer = f"SciPy cannot read it ({type(error).__name__}: {cause})"
    pickle.dump(answer, output)
    output.flush()


def _decode_text_as_bytes() -> None:
    """No text is used, so none should stop the reading.

    Octave gives the length of UTF-8 text in bytes, and MATLAB counts an emoji twice. SciPy then
    decodes too few characters, and fails. It has no option for that, but only this table.
    """
    with suppress(ImportError, AttributeError, KeyError):
        for types in import_module("scipy.io.matlab._mio5_params").MDTYPES.values():
            types["codecs"] = dict.fromkeys(types["codecs"], "latin-1")


def _limit_resources(extra_bytes: int) -> None:
    """Leave no core file, and stop a runaway, as far as the system allows."""
    if sys.platform == "win32":
        return
    import resource

    wanted = {resource.RLIMIT_CORE: 0, resource.RLIMIT_CPU: _CPU_SECONDS}
    with suppress(OSError):
        pages = int(Path("/proc/self/statm").read_text().split()[0])
        wanted[resource.RLIMIT_AS] = pages * resource.getpagesize() + extra_bytes
    for kind, most in wanted.items():
        with suppress(ValueError, OSError):  # the limit is lower already
            resource.setrlimit(kind, (most, most))


def _flattened(contents: dict[str, Any]) -> dict[str, NDArray[Any] | None]:
    """Each variable, and each field of a struct at the top by its dotted name."""
    variables = {}
    for name, value in contents.items():
        if name.startswith("__"):  # SciPy's own entries, such as the header
            continue
        variables[name] = _real_matrix(value)
        if type(value) is np.ndarray and value.shape == (1, 1):
            for field in value.dtype.names or ():
                key = _REPEAT_MARK.sub("", field)
                variables[f"{name}.{key}"] = _real_matrix(value[field].item())
    return variables


def _real_matrix(value: Any) -> NDArray[Any] | None:
    """None for text, cells, structs, objects, and sparse, complex or deeper arrays."""
    if type(value) is not np.ndarray or value.ndim != 2 or value.dtype.kind not in "biufc":
        return None
    if value.dtype.kind == "c" and value.imag.any():
        return None
    return value.real


if __name__ == "__main__":
    main(sys.stdin.buffer.read(), int(sys.argv[2]), sys.stdout.buffer)
