"""Names for cases and methods, with whatever tells each from the others in a report."""

import json
import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import NamedTuple, TypeVar

from rgd.analysis.data.campaign import Campaign
from rgd.analysis.data.methods import is_robust, tracing_option
from rgd.analysis.data.records import SolveRow
from rgd.analysis.text import count, listing, setting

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
    """What the solves of one case must share, beside their limits, to be one trial."""

    method: str
    solver: str
    options: str
    threads: int
    code: str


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


def case_names(solves: Iterable[SolveRow]) -> dict[str, str]:
    """A name for each case, by its id."""
    agent_counts: dict[str, set[int]] = {}
    plainest: dict[str, SolveRow] = {}
    for solve in solves:
        agent_counts.setdefault(solve.case, set()).add(solve.agents)
        if _remoteness(solve) < _remoteness(plainest.setdefault(solve.case_id, solve)):
            plainest[solve.case_id] = solve
    names = {}
    for case_id, solve in plainest.items():
        words = [solve.case]
        if len(agent_counts[solve.case] - {-1}) > 1:
            words.append(count(solve.agents, "agent"))
        names[case_id] = ", ".join(words + describe(solve.settings) + terms_in_words(solve.terms))
    seeds = {case_id: solve.case_seed for case_id, solve in plainest.items()}
    names = _told_apart(names, lambda key: f", seed {seeds[key]}" if seeds[key] >= 0 else "")
    return _told_apart(names, lambda key: f" #{key[:6]}")


def _remoteness(solve: SolveRow) -> tuple[bool, int]:
    return bool(solve.terms), len(solve.overrides)


def terms_in_words(terms: str) -> list[str]:
    """What the column `terms` says of a version of a case, if anything."""
    match json.loads(terms or "{}"):
        case {"for_sale": players}:
            return [f"only {listing(players)} for sale" if players else "nothing for sale"]
        case {"contract": name}:
            return [f"contract: {name}"]
        case {"agent": agent, "seller": seller}:
            return [f"{agent} from {seller or 'nobody'}"]
    return []


def _told_apart(names: dict[str, str], suffix: Callable[[str], str]) -> dict[str, str]:
    uses = Counter(names.values())
    return {key: name if uses[name] == 1 else name + suffix(key) for key, name in names.items()}


def without_seed(solve: SolveRow) -> str:
    """The name of a solve's case, less the seed that a generator has put at its end."""
    return re.sub(f"[-_ ]seed[-_ ]?{solve.case_seed}$", "", solve.case)


def variant_of(solve: SolveRow) -> Variant:
    """Its method and settings. Its seed is no part of them."""
    return Variant(solve.method, solve.solver, solve.options, solve.threads, solve.code)


class VariantNames:
    """Names the variants of joined campaigns."""

    def __init__(self, source: Mapping[SolveRow, Campaign]) -> None:
        self._solvers = {solve.solver for solve in source}
        self._threads = {solve.threads for solve in source}
        # A solve that failed cannot tell whether its method is robust.
        self._not_robust = {(solve.method, solve.code) for solve in source if not solve.robust}
        self._origins: dict[tuple[str, str], dict[str, str]] = {}  # the first run of each code
        for solve, campaign in source.items():
            origins = self._origins.setdefault((solve.method, solve.solver), {})
            origins.setdefault(solve.code, campaign.label)

    def is_robust(self, variant: Variant) -> bool:
        """Whether its costs and bounds are those of the worst case."""
        return is_robust(variant.method) and (variant.method, variant.code) not in self._not_robust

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
        if not self.is_robust(variant):
            extras.append("not robust")
        return f"{variant.method} ({', '.join(extras)})" if extras else variant.method
