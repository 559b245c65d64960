"""Which sellers of one agent's prediction are worth an offer, alone and in bundles."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from itertools import combinations

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.fitting.combination import Predictor, Target, centred, regression

# A tenth of the forecast's error. No forecaster comes so close, but a table filled in later does.
SUSPECT_ACCURACY = 0.99
_COPY_CORRELATION = 0.999  # of two sellers' y; rivals that share a weather model stay well below
MOST_IN_BUNDLES = 10  # sellers, whose 1,013 bundles are all screened
# Of the variance that the best offer for no more money leaves. That narrows the interval by 1%, and
# each further offer makes a solve longer.
_LEAST_GAIN = 0.02
_TINY = 1e-300  # in place of a divisor of 0


class Verdict(Enum):
    """Whether a seller gets an offer, or why not."""

    OFFERED = "offered"
    TOO_FEW_DAYS = "too few days"
    LACKS_PERIODS = "lacks some periods"
    USELESS = "useless"
    TOO_EXACT = "too exact"
    UNRELIABLE = "no narrower"


@dataclass(frozen=True, eq=False)
class Seller:
    """What the history shows of one seller, or one bundle, for one agent."""

    name: str
    agent: int
    predictor: Predictor | None  # unless its days are too few
    verdict: Verdict
    given: float  # the share of the values that it predicted
    copy_of: str | None = None

    @property
    def offer(self) -> Predictor | None:
        """Its predictor, if that is for sale."""
        return self.predictor if self.verdict is Verdict.OFFERED else None


# Lowers a predictor's accuracy to that at which its interval holds.
Limit = Callable[[Predictor], Predictor]


def judge_sellers(target: Target, fees: Mapping[str, float], limit: Limit) -> list[Seller]:
    """Each seller that has a value for an agent, and then the bundles that are worth having."""
    names = [
        name
        for name in sorted(target.history.offers)
        if not np.isnan(target.predicted([name])).all()
    ]
    sellers = [_judged(target, name, limit) for name in names]
    sellers = list(_with_copies_marked(target, sellers))
    offered = [seller for seller in sellers if seller.offer]
    return sellers + list(_bundles(target, offered, fees, limit))


def _given(target: Target, sellers: Sequence[str]) -> tuple[float, bool]:
    """The share of the values that all those sellers give, and whether every period has some."""
    counted = target.weight > 0
    y = target.predicted(sellers)
    given = counted & ~np.isnan(y).any(axis=-1)
    usual = 2 * counted.sum(axis=0) >= counted.any(axis=1).sum()  # unlike dawn, which moves
    return float(given.sum() / max(counted.sum(), 1)), bool(given.sum(axis=0)[usual].all())


def _judged(target: Target, name: str, limit: Limit) -> Seller:
    given, has_every_period = _given(target, [name])
    predictor = target.predictor((name,))
    if predictor is None:
        verdict = Verdict.TOO_FEW_DAYS
    elif predictor.measured >= SUSPECT_ACCURACY:
        verdict = Verdict.TOO_EXACT
    elif not has_every_period:
        verdict = Verdict.LACKS_PERIODS
    elif not (predictor.accuracy and target.beats_own_level(predictor)):
        verdict = Verdict.USELESS
    else:
        predictor = limit(predictor)
        verdict = Verdict.OFFERED if predictor.accuracy else Verdict.UNRELIABLE
    return Seller(name, target.agent, predictor, verdict, given)


def _with_copies_marked(target: Target, sellers: list[Seller]) -> Iterator[Seller]:
    """Of two that say the same, the one with fewer values is the copy, or else the later."""
    originals: list[Predictor] = []
    copy_of = {}
    for seller in sorted(sellers, key=lambda seller: -seller.given):
        if offer := seller.offer:
            if same := [each for each in originals if _is_copy(target, each, offer)]:
                copy_of[seller.name] = same[0].name
            else:
                originals.append(offer)
    for seller in sellers:
        yield replace(seller, copy_of=copy_of.get(seller.name))


def _is_copy(target: Target, first: Predictor, second: Predictor) -> bool:
    """By what they add to the forecast, so that neither a bias nor a scale hides it."""
    both = ~np.isnan(first.left_out + second.left_out) & (target.weight > 0)
    steps = np.stack([first.left_out[both], second.left_out[both]]) * np.sqrt(target.weight[both])
    products = steps @ steps.T
    return bool(products[0, 1] > _COPY_CORRELATION * np.sqrt(products[0, 0] * products[1, 1]))


def _bundles(
    target: Target, offered: list[Seller], fees: Mapping[str, float], limit: Limit
) -> Iterator[Seller]:
    """Those that clearly beat, on days left out, every offer that costs no more."""
    offers = [seller.offer for seller in offered if seller.offer]
    original = {seller.name: seller.copy_of or seller.name for seller in offered}
    most_accurate = sorted(offers, key=lambda offer: -offer.measured)[:MOST_IN_BUNDLES]
    names = [offer.name for offer in offers if offer in most_accurate]

    def fee(sellers: Sequence[str]) -> float:
        return sum(fees[name] for name in sellers)

    left = _unexplained(target, names)
    distinct = [
        sellers
        for sellers in left
        if len(sellers) > 1 and len({original[name] for name in sellers}) == len(sellers)
    ]
    for sellers in sorted(distinct, key=lambda each: (fee(each), len(each), left[each])):
        no_dearer = (offer for offer in offers if fee(offer.sellers) <= fee(sellers))
        rival = max(no_dearer, key=lambda offer: offer.accuracy)
        if left[sellers] > (1 - _LEAST_GAIN) * left.get(rival.sellers, 1 - rival.measured):
            continue
        bundle = target.predictor(sellers)
        given, has_every_period = _given(target, sellers)
        if not (bundle and has_every_period):
            continue
        gain = target.gain(bundle.left_out, rival.left_out)
        if gain.share > max(gain.margin, _LEAST_GAIN * (1 - rival.measured)):
            bundle = limit(bundle)
            if bundle.accuracy > rival.accuracy:
                offers.append(bundle)
                yield Seller(bundle.name, target.agent, bundle, Verdict.OFFERED, given)


def _unexplained(target: Target, names: list[str]) -> dict[tuple[str, ...], float]:
    """The share of the variance that each set of sellers leaves, on the days that it is fitted to.

    That is quick, and picks out the few sets to try on days left out.
    """
    if len(names) < 2:
        return {}
    y = target.predicted(names)
    counted = target.weight > 0
    columns = np.column_stack([np.ones(counted.sum()), target.error[counted], y[counted]])
    columns *= np.sqrt(target.weight[counted])[:, None]
    # Each set counts the values that all its sellers give, so the sums are kept by who gave them.
    bits = 1 << np.arange(len(names))
    who = ~np.isnan(y[counted]) @ bits
    patterns = np.unique(who)
    parts = [np.nan_to_num(columns[who == pattern]) for pattern in patterns]
    by_pattern = np.array([part.T @ part for part in parts])
    left = {}
    for size in range(1, len(names) + 1):
        sets = np.array(list(combinations(range(len(names)), size)))
        needed = bits[sets].sum(axis=1, keepdims=True)
        moments = np.tensordot((patterns & needed == needed).astype(float), by_pattern, axes=1)
        kept = np.column_stack([np.tile([0, 1], (len(sets), 1)), sets + 2])
        moments = moments[np.arange(len(sets))[:, None, None], kept[..., None], kept[:, None]]
        for chosen, share in zip(sets, _share_left(moments).tolist(), strict=True):
            left[tuple(names[k] for k in chosen)] = share
    return left


def _share_left(moments: Floats) -> Floats:
    """Of Σ e², by least squares. Sellers that have no value in common leave it all."""
    _, weight = regression(moments)
    _, _, with_error = centred(moments)
    share: Floats = 1 - (weight * with_error).sum(axis=-1) / np.maximum(moments[..., 1, 1], _TINY)
    return share
