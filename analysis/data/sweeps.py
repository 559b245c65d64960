"""Find the sweeps in a job: solves of one case that differ in one override."""

from dataclasses import dataclass, replace
from typing import Any

from rgd.analysis.data.names import describe, grouped
from rgd.analysis.data.records import Solve
from rgd.analysis.data.trials import Joined, Trial

PROBABILITIES = "delta_xi"  # δ and ξ, moved together


@dataclass(frozen=True)
class Sweep:
    """One case along one parameter."""

    key: str
    case: str  # with the overrides that stay fixed
    curves: dict[str, dict[float, Trial]]  # by method, then by the parameter's value, rising

    @property
    def values(self) -> list[float]:
        """The parameter's values."""
        return sorted({value for curve in self.curves.values() for value in curve})

    @property
    def robust(self) -> "Sweep":
        """Without the methods that are not robust, which have no worst case."""
        kept = {k: v for k, v in self.curves.items() if all(t.robust for t in v.values())}
        return replace(self, curves=kept)


def _settings(solves: list[Solve]) -> list[dict[str, Any]]:
    """Of one table's solves."""
    settings = [solve.settings for solve in solves]
    if any(each.get("delta") != each.get("xi") for each in settings):
        return settings
    return [
        {PROBABILITIES if key == "delta" else key: each[key] for key in each if key != "xi"}
        for each in settings
    ]


def find_sweeps(joined: Joined) -> list[Sweep]:
    """Every sweep, in the job's order."""
    found: dict[tuple[Any, ...], dict[str, dict[float, Trial]]] = {}
    for campaign in joined.campaigns:
        for solves in grouped(joined.studied(campaign), lambda solve: solve.table).values():
            for solve, settings in zip(solves, _settings(solves), strict=True):
                trial = joined.trial_of[solve.id]
                for key, value in settings.items():
                    if not isinstance(value, int | float):
                        continue
                    fixed = sorted(describe({k: v for k, v in settings.items() if k != key}))
                    family = (key, solve.case, solve.size, solve.target_gap, *fixed)
                    curve = found.setdefault(family, {}).setdefault(trial.variant, {})
                    if value not in curve or not curve[value].best.trusted:
                        curve[float(value)] = trial
    sizes = grouped({(name, size) for _, name, size, *_ in found}, lambda pair: pair[0])
    return [
        Sweep(
            key,
            ", ".join([name, *[f"{size[1]} agents"] * (len(sizes[name]) > 1), *fixed]),
            {variant: dict(sorted(curve.items())) for variant, curve in curves.items()},
        )
        for (key, name, size, _, *fixed), curves in found.items()
        if any(len(curve) > 1 for curve in curves.values())
    ]
