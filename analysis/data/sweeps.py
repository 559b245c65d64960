"""Find the sweeps in a job: solves of one case that differ in one override."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from rgd.analysis.data.names import PROBABILITIES, describe, grouped
from rgd.analysis.data.records import SolveRow
from rgd.analysis.data.trials import Joined, Trial

SweepCurve = dict[float, Trial]  # one method's trials, by the parameter's value


@dataclass(frozen=True)
class Sweep:
    """One case along one parameter."""

    key: str
    case: str  # with the overrides that stay fixed
    curves: dict[str, SweepCurve]  # by method; the values rise

    @property
    def values(self) -> list[float]:
        """The parameter's values."""
        return sorted({value for curve in self.curves.values() for value in curve})

    @property
    def robust(self) -> "Sweep":
        """Without the methods that are not robust, which have no worst case."""
        curves = {
            variant: curve
            for variant, curve in self.curves.items()
            if all(trial.robust for trial in curve.values())
        }
        return replace(self, curves=curves)


class _SweepKey(NamedTuple):
    """What the points of one sweep share."""

    parameter: str
    case: str
    case_seed: int
    size: tuple[int, int, int]
    agents: int
    target_gap: float
    fixed: tuple[str, ...]  # the other overrides, in words


def find_sweeps(joined: Joined) -> list[Sweep]:
    """Every sweep, in the job's order."""
    candidates: dict[_SweepKey, dict[str, SweepCurve]] = {}
    for key, value, trial in _points(joined):
        curve = candidates.setdefault(key, {}).setdefault(trial.variant, {})
        if value not in curve or not curve[value].best.trusted:
            curve[value] = trial

    namesakes = grouped(candidates, lambda key: key.case)
    sizes = {name: {key.size for key in keys} for name, keys in namesakes.items()}
    seeds = {name: {key.case_seed for key in keys} for name, keys in namesakes.items()}
    sweeps = []
    for key, curves in candidates.items():
        if all(len(curve) == 1 for curve in curves.values()):
            continue
        words = [key.case]
        if len(sizes[key.case]) > 1:
            words.append(f"{key.agents} agents")
        if len(seeds[key.case]) > 1 and key.case_seed >= 0:
            words.append(f"seed {key.case_seed}")
        rising = {variant: dict(sorted(curve.items())) for variant, curve in curves.items()}
        sweeps.append(Sweep(key.parameter, ", ".join([*words, *key.fixed]), rising))
    return sweeps


def _points(joined: Joined) -> Iterator[tuple[_SweepKey, float, Trial]]:
    """Each solve as a point along each of its numeric overrides."""
    for solve, overrides in _overrides(joined):
        for parameter, value in overrides.items():
            if not isinstance(value, int | float):
                continue
            others = {key: overrides[key] for key in overrides if key != parameter}
            fixed = tuple(sorted(describe(others)))
            case = solve.case, solve.case_seed, solve.size, solve.agents
            key = _SweepKey(parameter, *case, solve.target_gap, fixed)
            yield key, float(value), joined.trial_of[solve.id]


def _overrides(joined: Joined) -> Iterator[tuple[SolveRow, dict[str, Any]]]:
    """Each solve's overrides. δ and ξ are one where they are equal throughout a table."""
    for campaign in joined.campaigns:
        for table in grouped(joined.studied(campaign), lambda solve: solve.table).values():
            # Seeds and repeats add no point.
            points = {(joined.trial_of[row.id], row.case, row.overrides): row for row in table}
            rows = points.values()
            together = all(row.settings.get("delta") == row.settings.get("xi") for row in rows)
            for solve in rows:
                yield solve, _with_one_probability(solve.settings) if together else solve.settings


def _with_one_probability(overrides: dict[str, Any]) -> dict[str, Any]:
    return {
        PROBABILITIES if key == "delta" else key: value
        for key, value in overrides.items()
        if key != "xi"
    }
