"""Array types. Shapes use T periods, I agents, J generators, B buses and L lines."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rgd_core.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def row_keys(rows: NDArray[np.float64] | NDArray[np.uint8]) -> list[bytes]:
    """Each row's bytes, for a set or a dictionary. Adding 0 makes −0.0 equal to 0.0."""
    whole_row = f"V{rows.shape[1] * rows.itemsize}"
    keys: list[bytes] = np.ascontiguousarray(rows + 0).view(whole_row).ravel().tolist()
    return keys


def first_of_each(rows: Floats) -> Ints:
    """Where each distinct row first stands, in order."""
    first: dict[bytes, int] = {}
    for place, key in enumerate(row_keys(rows)):
        first.setdefault(key, place)
    return np.fromiter(first.values(), dtype=np.int64, count=len(first))


def summed(values: Floats, group: Ints, groups: int) -> Floats:
    """[T, groups] Columns [T, n] added up by their group."""
    total = np.zeros((groups, len(values)))
    np.add.at(total, group, values.T)
    return total.T


def power_of_two(sizes: ArrayLike) -> Floats:
    """The nearest to each size, and 1 for 0. Scaling by it loses no digit."""
    return np.exp2(np.round(np.log2(np.where(np.greater(sizes, 0), sizes, 1.0))))


def finite_array(name: str, values: ArrayLike, shape: tuple[int | None, ...]) -> Floats:
    """Finite numbers in a shape, where None is any length."""
    wanted = f"[{', '.join('any' if size is None else str(size) for size in shape)}]"
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: expected numbers in the shape {wanted}: {error}") from None
    sizes = zip(shape, array.shape, strict=False)
    if array.ndim != len(shape) or any(size not in (None, given) for size, given in sizes):
        raise InputError(f"{name}: the case needs the shape {wanted}, not {list(array.shape)}")
    finite = np.isfinite(array)
    if not finite.all():
        place = np.argwhere(~finite)[0].tolist()
        raise InputError(f"{name}: the entry at {place} is not a finite number")
    return array


def places_by_group(group: Ints, groups: int) -> list[Ints]:
    """For each group, such as a period, the positions of its members in order."""
    ends = np.cumsum(np.bincount(group, minlength=groups))
    return np.split(np.argsort(group, kind="stable"), ends[:-1])


def largest_in_groups(group: Ints, value: Floats, count: int = 1) -> Ints:
    """The positions of each group's `count` largest values, in order of group, such as a period."""
    order = np.lexsort((-value, group))
    rank = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    return order[rank < count]
