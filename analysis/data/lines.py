"""Lines of growth: one method on cases that differ in one dimension of their size alone."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from rgd.analysis.data.names import describe, grouped
from rgd.analysis.data.seeds import Replicates
from rgd.analysis.text import count, setting

SINGULAR = {"agents": "agent", "buses": "bus", "periods": "period"}  # of each dimension
# What the name of a line always says, even where all lines agree in it.
_ALWAYS_NAMED = {"agents": "buses", "buses": "agents", "periods": "buses"}


class GrowthLine(NamedTuple):
    """One method along one measure of size."""

    name: str  # what tells it from the other lines
    system: str  # the same, less the method
    by_size: dict[int, list[Replicates]]  # the sizes rise

    @property
    def first(self) -> Replicates:
        """At the least size."""
        return next(iter(self.by_size.values()))[0]

    @property
    def variant(self) -> str:
        """Its method."""
        return self.first.first.variant


def _by_size(
    line: list[Replicates], size: Callable[[Replicates], int]
) -> dict[int, list[Replicates]]:
    return grouped(sorted(line, key=size), size)


def lines_along(cases: list[Replicates], dimension: str) -> list[GrowthLine]:
    """Lines in which only one dimension varies. Each has one `Replicates` at a size."""

    def size(case: Replicates) -> int:
        return int(getattr(case.first.best, dimension))

    traits = {case: _traits(case, dimension) for case in cases}
    named = {_ALWAYS_NAMED[dimension]} | _varying(list(traits.values()))
    lines = []
    for alike in grouped(cases, lambda case: tuple(traits[case].values())).values():
        words = {key: text for key, text in traits[alike[0]].items() if key in named and text}
        name = ", ".join(words.values())
        system = ", ".join(text for key, text in words.items() if key != "method")
        for prefix, line in _with_distinct_sizes(alike, size):
            lines.append(GrowthLine(prefix + name, prefix + system, _by_size(line, size)))
    return lines


def _with_distinct_sizes(
    alike: list[Replicates], size: Callable[[Replicates], int]
) -> Iterator[tuple[str, list[Replicates]]]:
    """Cases of the very same size are told apart by their names, which start a line's."""

    def sizes_differ(line: list[Replicates]) -> bool:
        return len(set(map(size, line))) == len(line)

    if sizes_differ(alike):
        yield "", alike
        return
    for name, namesakes in grouped(alike, lambda case: case.case).items():
        if sizes_differ(namesakes):
            yield f"{name}, ", namesakes
        else:
            yield from ((f"{case.first.case}{case.first.detail}, ", [case]) for case in namesakes)


def _traits(case: Replicates, dimension: str) -> dict[str, str]:
    """All that describes it but one dimension, in words."""
    best = case.first.best
    sizes = {
        key: count(getattr(best, key), SINGULAR[key], key)
        for key in ("buses", "agents", "periods")
        if key != dimension
    }
    return sizes | {
        "overrides": ", ".join(describe(case.settings)),
        "method": case.first.variant,
        "gap": f"gap {setting(100 * best.target_gap)}%",
    }


def _varying(traits: list[dict[str, str]]) -> set[str]:
    return {key for each in traits for key in each if each[key] != traits[0][key]}


def lines_by_method(
    cases: list[Replicates], measure: Callable[[tuple[int, ...]], int]
) -> list[GrowthLine]:
    """A line for each method, along a measure that combines the dimensions."""
    return [
        GrowthLine(variant, "", _by_size(line, lambda case: measure(case.first.best.size)))
        for variant, line in grouped(cases, lambda case: case.first.variant).items()
    ]
