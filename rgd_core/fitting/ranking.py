"""The sellers in order of accuracy. Two are compared on the values that both gave.

Sellers' errors are alike, so such a paired interval is far narrower than their own two.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rgd_core.fitting.combination import Gain, Predictor, Target
from rgd_core.fitting.estimate import ErrorModel
from rgd_core.fitting.offers import fees_for
from rgd_core.fitting.sellers import Seller, Verdict

# Their figure is no accuracy that a buyer could count on, so they have none, and no rank.
_UNRANKED = (Verdict.TOO_FEW_DAYS, Verdict.TOO_EXACT, Verdict.LACKS_PERIODS)

_ByAgent = Mapping[int, Predictor]


@dataclass(frozen=True)
class Rank:
    """One seller's place. What does not apply is None or NaN."""

    seller: str
    rank: int | None
    accuracy: float = np.nan  # on days left out
    accuracy_margin: float = np.nan
    behind_best: float = np.nan  # the most accurate single seller's accuracy less its own
    behind_best_margin: float = np.nan
    ahead_of_next: float = np.nan
    ahead_of_next_margin: float = np.nan


def ranks(targets: Mapping[int, Target], sellers: Sequence[Seller]) -> list[Rank]:
    """Over the agents of those sellers together. Bundles follow, with no rank."""
    ranked: dict[str, dict[int, Predictor]] = defaultdict(dict)
    bundles = {}
    for seller in sellers:
        if seller.predictor and len(seller.predictor.sellers) > 1:
            bundles[seller.name] = {seller.agent: seller.predictor}
        elif seller.predictor and seller.verdict not in _UNRANKED:
            ranked[seller.name][seller.agent] = seller.predictor
    gains = {name: _gain(targets, each) for name, each in (ranked | bundles).items()}
    order = sorted(ranked, key=lambda name: -np.nan_to_num(gains[name].share))

    def lead(first: _ByAgent, second: _ByAgent) -> tuple[float, float]:
        gain = _gain(targets, first, second)
        return gain.share, gain.margin

    rows = []
    unknown = np.nan, np.nan
    for k, name in enumerate(order):
        behind = lead(ranked[order[0]], ranked[name]) if k else unknown
        ahead = lead(ranked[name], ranked[order[k + 1]]) if name != order[-1] else unknown
        rows.append(Rank(name, k + 1, gains[name].share, gains[name].margin, *behind, *ahead))
    for name, bundle in bundles.items():
        behind = lead(ranked[order[0]], bundle)
        rows.append(Rank(name, None, gains[name].share, gains[name].margin, *behind))
    others = dict.fromkeys(seller.name for seller in sellers if seller.name not in gains)
    return rows + [Rank(name, None) for name in others]


def _gain(targets: Mapping[int, Target], first: _ByAgent, second: _ByAgent | None = None) -> Gain:
    """Over the forecast, or over a second seller for the agents that both predict."""
    sums = np.zeros((2, len(next(iter(targets.values())).error)))
    for i, predictor in first.items():
        if second is None:
            sums += targets[i].gain(predictor.left_out)
        elif i in second:
            sums += targets[i].gain(predictor.left_out, second[i].left_out)
    return Gain(*sums)


def seller_rows(
    model: ErrorModel, coverage: Mapping[tuple[int, str], float]
) -> Iterator[dict[str, object]]:
    """For all agents together if several have sellers, and then for each agent."""
    by_agent: dict[int, dict[str, Seller]] = defaultdict(dict)
    for seller in model.sellers:
        by_agent[seller.agent][seller.name] = seller
    targets = {i: model.target(i) for i in by_agent}
    if len(by_agent) > 1:
        single = [seller for seller in model.sellers if seller.name in model.history.offers]
        unknown = dict.fromkeys(("status", "copy_of"))
        unknown_figures = dict.fromkeys(("given", "fee", "offered_accuracy", "coverage"), np.nan)
        for rank in ranks(targets, single):
            yield {"agent": None, **vars(rank), **unknown, **unknown_figures}
    for i, sellers in by_agent.items():
        fees = fees_for(model.case, model.history, i)
        for rank in ranks(targets, list(sellers.values())):
            seller = sellers[rank.seller]
            offer = seller.offer
            yield {
                "agent": model.case.agents.names[i],
                **vars(rank),
                "status": seller.verdict.value,
                "copy_of": seller.copy_of,
                "given": seller.given,
                "fee": sum(fees[name] for name in offer.sellers) if offer else np.nan,
                "offered_accuracy": offer.accuracy if offer else np.nan,
                "coverage": coverage.get((i, seller.name), np.nan) if offer else np.nan,
            }
