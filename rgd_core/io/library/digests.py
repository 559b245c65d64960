"""A digest of a case's or a model's data, which is the same on every platform."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import is_dataclass
from typing import Any

import numpy as np
from scipy import sparse

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.quantities import fields_in_use
from rgd_core.general.model.form import Form

_LENGTH = 16  # hexadecimal digits
# Of a float's 53. Platforms differ in the last few, and an audit sees no change beyond the 20th.
_KEPT_BITS = 28
# Where between two kept values the rounding turns. Data with few digits often lies at a half, where
# its last bit would decide.
_TURNING_POINT = 0.381966
_NOISE = 1e-11  # what is left of a difference that is 0 on another platform
_LABELS = ("name", "notes")  # which are no part of the problem


def data_digest(problem: Case | Form) -> str:
    """Of all but its name and notes. A new optional field changes none until it is used."""
    hasher = hashlib.sha256()
    given = fields_in_use(problem)
    for name in sorted(given.keys() - set(_LABELS)):
        for piece in _pieces(name, given[name]):
            hasher.update(piece)
    return hasher.hexdigest()[:_LENGTH]


def _pieces(path: str, value: Any) -> Iterator[bytes]:
    if value is None:
        return
    if is_dataclass(value):
        for name, inner in sorted(fields_in_use(value).items()):
            yield from _pieces(f"{path}/{name}", inner)
    elif isinstance(value, sparse.csr_array):
        entries = value.tocoo(copy=True)
        entries.sum_duplicates()  # which also sorts them
        entries.eliminate_zeros()
        yield from _pieces(path, np.array([entries.row, entries.col, entries.data]))
    elif np.asarray(value).dtype.kind in "biuf":
        numbers = np.asarray(value, dtype=float)
        yield json.dumps([path, numbers.shape]).encode()
        yield _rounded(numbers).astype("<f8").tobytes()
    else:
        yield json.dumps([path, np.asarray(value).tolist()]).encode()


def _rounded(numbers: Floats) -> Floats:
    """By exact operations alone, and with one NaN and one 0, whatever their signs."""
    mantissa, exponent = np.frexp(np.where(np.abs(numbers) < _NOISE, 0.0, numbers))
    kept = np.floor(np.ldexp(mantissa, _KEPT_BITS) + _TURNING_POINT)
    return np.where(np.isnan(numbers), np.nan, np.ldexp(kept, exponent - _KEPT_BITS))
