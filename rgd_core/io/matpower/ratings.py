"""A branch's three ratings, as a line's limit and its emergency limit."""

from collections.abc import Iterator

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.network import Network
from rgd_core.errors import WARNING, some
from rgd_core.io.matpower.case_matrix import LARGEST
from rgd_core.io.matpower.checks import CheckedMatrices


def normal_limits(matrices: CheckedMatrices) -> Floats:
    """[L] rateA, in MW."""
    rating = matrices.branch["RATE_A"][matrices.closed]
    return np.where((rating == 0) | (rating > LARGEST), np.inf, rating)


def emergency_limits(matrices: CheckedMatrices) -> Floats:
    """[L] The emergency rating rateC, or else the short-term rateB. NaN where that is rateA's."""
    short_term, emergency = _further_ratings(matrices)
    rating = np.where(emergency > 0, emergency, short_term)
    limit = np.minimum(rating, LARGEST)
    differs = (rating > 0) & (limit != np.minimum(normal_limits(matrices), LARGEST))
    return np.where(differs, limit, np.nan)


def rating_notes(matrices: CheckedMatrices, network: Network) -> Iterator[str]:
    """On the further ratings, of which only a case with line outages makes use."""
    if count := np.isfinite(network.emergency_limit).sum():
        yield f"Lines with an emergency_limit, which is rateC, or rateB where that is 0: {count}."
    unusable = ~(_further_ratings(matrices) >= 0).all(axis=0)
    if unusable.any():
        names = some([network.lines[k] for k in np.flatnonzero(unusable)])
        yield f"{WARNING}A rateB or rateC that is negative or no number is taken as 0: {names}."


def _further_ratings(matrices: CheckedMatrices) -> Floats:
    return np.array([matrices.branch[key][matrices.closed] for key in ("RATE_B", "RATE_C")])
