"""Names for cases and methods, with whatever tells each from the others in a report."""

import json
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

from rgd.analysis.data.campaign import Campaign
from rgd.analysis.data.methods import tracing_option
from rgd.analysis.data.records import SolveRow
from rgd.analysis.text import count, setting

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)

PROBABILITIES = "delta_xi"  # stands for the overrides δ and ξ where they move together


class OverrideWords(NamedTuple):
    """What the report calls an override."""

    symbol: str  # in tables and names
    phrase: str  # in a sentence
    axis: str  # in a figure


OVERRIDE_WORDS = {
    PROBABILITIES: OverrideWords("δ = ξ", "δ = ξ", "Probability δ = ξ"),
    "delta": OverrideWords("δ", "δ", "Probability δ"),
    "xi": OverrideWords("ξ", "ξ", "Probability ξ"),
    "prediction_cost": OverrideWords("m", "m", "Prediction cost m ($·MW²)"),
    "prediction_cost_multiple": OverrideWords(
        "multiple of m", "the multiple of m", "Multiple of each agent's m"
    ),
    "variance_multiple": OverrideWords(
        "variance multiple", "the variance multiple", "Multiple of the variance"
    ),
}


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


def words_for(key: str) -> OverrideWords:
    """The words for an override. One that has none goes by its key."""
    return OVERRIDE_WORDS.get(key, OverrideWords(key, key, key))


def describe(settings: Mapping[str, object]) -> list[str]:
    """`m = 1,000`, for each override or option."""
    return [
        f"{words_for(key).symbol} = {setting(value) if isinstance(value, int | float) else value}"
        for key, value in settings.items()
    ]


def case_names(solves: Sequence[SolveRow]) -> dict[str, str]:
    """A name for each case, by its id."""
    agent_counts = {
        name: {solve.agents for solve in namesakes if solve.agents >= 0}
        for name, namesakes in grouped(solves, lambda solve: solve.case).items()
    }
    names = {}
    for case_id, rows in grouped(solves, lambda solve: solve.case_id).items():
        plainest = min(rows, key=lambda solve: len(solve.overrides))
        words = [plainest.case]
        if len(agent_counts[plainest.case]) > 1:
            words.append(count(plainest.agents, "agent"))
        names[case_id] = ", ".join(words + describe(plainest.settings))
    uses = Counter(names.values())
    return {
        case_id: name if uses[name] == 1 else f"{name} #{case_id[:6]}"
        for case_id, name in names.items()
    }


def _unseeded(solve: SolveRow) -> Variant:
    return Variant(solve.method, solve.solver, solve.options, solve.threads, solve.code, None)


def find_variants(solves: Sequence[SolveRow]) -> dict[SolveRow, Variant]:
    """The variant of each solve. Its seed counts if the method's results differ between seeds."""
    # Where a time limit cut a solve short, its result differs whatever the seed.
    ended = (solve for solve in solves if solve.status not in ("missing", "time_limit", "failed"))
    repeats = grouped(ended, lambda solve: (_unseeded(solve), solve.case_id, solve.target_gap))
    randomised = set()
    for (variant, _, _), alike in repeats.items():
        results = {(solve.outcome, f"{solve.total_cost:.9g}") for solve in alike}
        seeds = {solve.seed for solve in alike}
        if len(results) > 1 and len(seeds) > 1:
            randomised.add(variant)
    variants = {}
    for solve in solves:
        variant = _unseeded(solve)
        variants[solve] = variant._replace(seed=solve.seed) if variant in randomised else variant
    return variants


class VariantNames:
    """Names the variants of joined campaigns."""

    def __init__(
        self, variants: Mapping[SolveRow, Variant], source: Mapping[SolveRow, Campaign]
    ) -> None:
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
        """The method and what tells it from the others, with or without its `tracing_option`."""
        options = json.loads(variant.options or "{}")
        if not tracing:
            options.pop(tracing_option(variant.method), None)
        origins = self._origins[variant.method, variant.solver]
        extras = []
        if len(self._solvers) > 1:
            extras.append(variant.solver)
        extras += describe(options)
        if len(self._threads) > 1 and variant.threads > 1:
            extras.append(f"{variant.threads} threads")
        if len(origins) > 1:
            extras.append(f"code of {origins[variant.code]}")
        if variant.seed is not None:
            extras.append(f"job's seed {variant.seed}")
        if not self.is_robust(variant):
            extras.append("not robust")
        return f"{variant.method} ({', '.join(extras)})" if extras else variant.method
