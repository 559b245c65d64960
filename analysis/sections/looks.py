"""Each method's look, which is the same in every figure of a report."""

from itertools import count

from rgd.analysis.data.names import grouped
from rgd.analysis.data.trials import Joined
from rgd.analysis.render.style import Look, series

# The place in `series` of the methods that look the same in every report. Others take a free one.
_FIXED_PLACES = {
    "mapping": 0,
    "traditional": 1,
    "no-purchase": 2,
    "mapping-kkt": 3,
    "affine": 4,
    "deterministic": 5,
    "stochastic": 6,
}


def method_looks(joined: Joined, *, marker: bool = True) -> dict[str, Look]:
    """A look for each variant. A fixed look goes to its method's shortest name.

    In a line with no `marker`, dashes stand in for it.
    """
    methods = {trial.variant: trial.best.method for trial in joined.every}
    fixed = {
        min(variants, key=len): _FIXED_PLACES[method]
        for method, variants in grouped(methods, lambda variant: methods[variant]).items()
        if method in _FIXED_PLACES
    }
    free = (place for place in count() if place not in fixed.values())
    return {
        variant: series(fixed[variant] if variant in fixed else next(free), marker=marker)
        for variant in methods
    }
