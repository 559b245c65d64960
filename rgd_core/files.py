"""Writing a file so that no reader sees half of it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rgd_core.errors import WriteError


def write_file(path: Path, content: str | bytes) -> None:
    """Write text as UTF-8, or bytes."""
    with aside(path) as draft:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content if isinstance(content, bytes) else content.encode())


@contextmanager
def aside(path: Path) -> Iterator[Path]:
    """A draft to write, which is then synced and renamed to the path."""
    draft = path.with_name(f".{path.name}.{os.urandom(4).hex()}.draft")
    try:
        yield draft
        _sync(draft)
        os.replace(draft, path)
        # Some network file systems cannot sync a folder, and commit a rename at once.
        with suppress(OSError):
            _sync(path.parent)
    except BaseException as error:
        with suppress(OSError):
            draft.unlink()
        if isinstance(error, OSError):
            cause = os.strerror(error.errno) if error.errno else error
            raise WriteError(f"{path}: cannot be written: {cause}") from None
        raise


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
