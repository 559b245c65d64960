"""Names for cases and methods, with whatever tells each from the others in a report."""

import json
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

from rgd.analysis.data.records import Solve
from rgd.analysis.data.results import Campaign
from rgd.analysis.text import count, setting

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)

SYMBOLS = {
    "delta_xi": "δ = ξ",
    "prediction_cost": "m",
    "delta": "δ",
    "xi": "ξ",
    "variance_multiple": "variance multiple",
    "prediction_cost_multiple": "multiple of m",
}
# By method, the option that changes its trace and its time, and not what it solves.
TRACING = dict.fromkeys(("mapping", "no-purchase"), "upper_bounds")


class Variant(NamedTuple):
    """What the solves of one case must share, beside their limits, to be repeats."""

    method: str
    solver: str
    options: str
    threads: int
    code: str
    seed: int | None  # only for a method whose results depend on it


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """Items by key, both in the order in which they came."""
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def describe(settings: Mapping[str, object]) -> list[str]:
    """`m = 1,000`, for each override or option."""
    return [
        f"{SYMBOLS.get(key, key)} = {setting(value) if isinstance(value, int | float) else value}"
        for key, value in settings.items()
    ]


def case_names(solves: Sequence[Solve]) -> dict[str, str]:
    """A name for each case, by its id."""
    sizes = {
        name: {s.agents for s in rows} for name, rows in grouped(solves, lambda s: s.case).items()
    }
    names = {}
    for case_id, rows in grouped(solves, lambda solve: solve.case_id).items():
        plainest = min(rows, key=lambda solve: len(solve.overrides))
        agents = [count(plainest.agents, "agent")] * (len(sizes[plainest.case] - {-1}) > 1)
        names[case_id] = ", ".join([plainest.case, *agents, *describe(plainest.settings)])
    uses = Counter(names.values())
    return {key: name if uses[name] == 1 else f"{name} #{key[:6]}" for key, name in names.items()}


def find_variants(solves: Sequence[Solve]) -> dict[Solve, Variant]:
    """The variant of each solve. Its seed counts if the method's results differ between seeds."""

    def unseeded(solve: Solve) -> Variant:
        return Variant(solve.method, solve.solver, solve.options, solve.threads, solve.code, None)

    # Where a time limit cut a solve short, its result differs whatever the seed.
    ended = (solve for solve in solves if solve.status not in ("missing", "time_limit", "failed"))
    random = set()
    for alike in grouped(ended, lambda s: (unseeded(s), s.case_id, s.target_gap)).values():
        results = {(solve.outcome, f"{solve.total_cost:.9g}") for solve in alike}
        if len(results) > 1 and len({solve.seed for solve in alike}) > 1:
            random.add(unseeded(alike[0]))
    return {s: v._replace(seed=s.seed) if (v := unseeded(s)) in random else v for s in solves}


class VariantNames:
    """Names the variants of joined campaigns."""

    def __init__(self, variants: Mapping[Solve, Variant], source: Mapping[Solve, Campaign]) -> None:
        self._solvers = {variant.solver for variant in variants.values()}
        self._threads = {variant.threads for variant in variants.values()}
        # A solve that failed cannot tell whether its method is robust.
        self._not_robust = {(solve.method, solve.code) for solve in variants if not solve.robust}
        self._origins: dict[tuple[str, str], dict[str, str]] = {}  # the first run of each code
        for solve, campaign in source.items():
            origins = self._origins.setdefault((solve.method, solve.solver), {})
            origins.setdefault(solve.code, campaign.label)

    def is_robust(self, variant: Variant) -> bool:
        """Whether its costs and bounds are those of the worst case."""
        return (variant.method, variant.code) not in self._not_robust

    def name(self, variant: Variant, *, tracing: bool = True) -> str:
        """The method and what tells it from the others, with or without its `TRACING` option."""
        options = json.loads(variant.options or "{}")
        if not tracing:
            options.pop(TRACING.get(variant.method), None)
        origins = self._origins[variant.method, variant.solver]
        extras = [variant.solver] * (len(self._solvers) > 1) + describe(options)
        if len(self._threads) > 1 and variant.threads > 1:
            extras.append(f"{variant.threads} threads")
        if len(origins) > 1:
            extras.append(f"code of {origins[variant.code]}")
        if variant.seed is not None:
            extras.append(f"job's seed {variant.seed}")
        if not self.is_robust(variant):
            extras.append("not robust")
        return f"{variant.method} ({', '.join(extras)})" if extras else variant.method
