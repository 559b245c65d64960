"""What a fit has to say about the sellers and their offers."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from rgd_core.data.case import Case
from rgd_core.errors import WARNING, some
from rgd_core.fitting.combination import LEAST_DAYS
from rgd_core.fitting.estimate import ErrorModel
from rgd_core.fitting.offers import fees_for
from rgd_core.fitting.sellers import MOST_IN_BUNDLES, SUSPECT_ACCURACY, Seller, Verdict

_NOTABLE_GAPS = 0.1  # of the values; with more missing, those given may be the easy ones
_NOTABLE_LOWERING = 0.05  # of τ; less is within the chance of a quantile
_WITHOUT_OFFER = {
    Verdict.TOO_FEW_DAYS: WARNING + "These sellers have predictions for under {days} days, and "
    "get no offer: {names}.",
    Verdict.LACKS_PERIODS: WARNING + "These sellers never predict some time of day, so their "
    "accuracy there is unknown, and they get no offer: {names}.",
    Verdict.TOO_EXACT: WARNING + "These sellers match the actual values too well, with an accuracy "
    "of {suspect:g} or more, and get no offer: {names}. Were their predictions made beforehand?",
    Verdict.USELESS: "These sellers are useless, and get no offer: {names}. They do not measurably "
    "improve on the forecast.",
    Verdict.UNRELIABLE: "These sellers are better than the forecast on average, but so often far "
    "off that no narrower interval holds δ, and they get no offer: {names}.",
}


def on_sellers(model: ErrorModel) -> Iterator[str]:
    """The notes that stay with the case."""
    case = model.case
    if not model.history.offers:
        if case.offers:
            yield (
                f"{WARNING}The history has no sellers, so the offers and their accuracies are the "
                "case's own, and the set is not tested with them."
            )
        return
    yield from _on_own_offers(model)
    seen = {seller.name for seller in model.sellers}
    if empty := [name for name in model.history.offers if name not in seen]:
        yield (
            f"{WARNING}These sellers have no usable prediction of any agent on these days, and get "
            f"no offer: {some(empty)}."
        )
    for verdict, text in _WITHOUT_OFFER.items():
        if names := _named(case, (each for each in model.sellers if each.verdict is verdict)):
            yield text.format(names=names, days=LEAST_DAYS, suspect=SUSPECT_ACCURACY)
    yield from _on_offered(model)


def _on_own_offers(model: ErrorModel) -> Iterator[str]:
    """What the case sold before the fit, and no longer does."""
    case = model.case
    if case.offers:
        if gone := [name for name in case.offers.sellers if name not in model.history.offers]:
            yield f"{WARNING}The history lacks {some(gone)}, whose offers in the case are dropped."
        if case.offers.withdrawn.any() or case.offers.contracted.any():
            yield "The offers are made anew, so none is withdrawn or under contract any more."
    unsold = [i for i, own in model.predictions.items() if own.accuracy and i not in model.sold]
    if names := some([case.agents.names[i] for i in unsold]):
        yield (
            f"{WARNING}An agent that has offers sells no accuracy of its own, so prediction.csv is "
            f"not used for {names}. To let it compete, put it in offers/ and give it a fee."
        )


def _on_offered(model: ErrorModel) -> Iterator[str]:
    case = model.case
    offers = [(seller, seller.offer) for seller in model.sellers if seller.offer]
    single = [seller for seller, offer in offers if len(offer.sellers) == 1]
    unpriced = [
        seller.name
        for seller in single
        if seller.name not in model.history.fees
        and not fees_for(case, model.history, seller.agent)[seller.name]
    ]
    if names := some(list(dict.fromkeys(unpriced))):
        yield (
            f"{WARNING}No fee is given for {names}, so those offers cost 0. Give each a fee in $ "
            "an hour under [fees] in history.toml."
        )
    with_gaps = (seller for seller in single if 1 - seller.given > _NOTABLE_GAPS)
    if names := _named(case, with_gaps):
        yield (
            f"{WARNING}These sellers have gaps in over {_NOTABLE_GAPS:.0%} of the values: {names}. "
            "Their accuracy is that of the values that they gave, which may be the easier ones."
        )
    for original in dict.fromkeys(seller.copy_of for seller in single if seller.copy_of):
        names = _named(case, (seller for seller in single if seller.copy_of == original))
        yield f"{original} and {names} say the same: one is a copy, and they are not bundled."
    if names := _named(case, (each for each in single if each.offer and each.offer.weight[0] < 0)):
        yield (
            f"{WARNING}These sellers point away from the actual values, and count with the "
            f"opposite sign: {names}. Check their sign."
        )
    lowered = (
        each for each, offer in offers if offer.measured - offer.accuracy > _NOTABLE_LOWERING
    )
    if names := _named(case, lowered):
        yield (
            f"These are offered at a lower accuracy than was measured, since only then does their "
            f"interval hold δ: {names}."
        )
    if np.bincount([seller.agent for seller in single], minlength=1).max() > MOST_IN_BUNDLES:
        yield f"Bundles are sought among each agent's {MOST_IN_BUNDLES} most accurate sellers only."


def _named(case: Case, sellers: Iterable[Seller]) -> str:
    """Some sellers for a message, each with its agents. It is empty if there are none."""
    agents = defaultdict(list)
    for seller in sellers:
        agents[seller.name].append(case.agents.names[seller.agent])
    return some([f"{name} (for {some(of_it, 3)})" for name, of_it in agents.items()])
