"""What the importers that read through PyPSA and pandapower have in common."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from rgd_core.errors import InputError

_LONGEST_CAUSE = 200  # characters of a library's message, which may quote a whole table
_LONGEST_NAME = 100  # characters, so that a case's name can go into a file's


@contextmanager
def quietly_calling(library: str, failure: str) -> Iterator[None]:
    """Silence a library's log and warnings, and turn its errors into an `InputError`.

    These libraries let every kind of error out of a faulty network. The message begins with
    `failure`.
    """
    logger = logging.getLogger(library)
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = _one_line(error, _LONGEST_CAUSE)
        raise InputError(f"{failure} ({type(error).__name__}: {cause})") from None
    finally:
        logger.setLevel(level)


def case_name(network_name: object) -> str:
    """A network's name may be any text, and a case's is one short line."""
    return _one_line(network_name, _LONGEST_NAME)


def _one_line(text: object, longest: int) -> str:
    return " ".join(str(text).split())[:longest]
