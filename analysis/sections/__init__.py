"""The report's sections, in order. Each appears only if the results hold its data."""

from rgd.analysis.sections import (
    backtest,
    convergence,
    dispatch,
    fleet,
    foresight,
    lemma3,
    methods,
    misses,
    out_of_sample,
    outcomes,
    parallel,
    provenance,
    risk,
    scalability,
    sensitivity,
)

SECTIONS = tuple(
    module.sections
    for module in (
        outcomes,
        dispatch,
        misses,
        fleet,
        sensitivity,
        convergence,
        out_of_sample,
        foresight,
        risk,
        backtest,
        scalability,
        methods,
        parallel,
        lemma3,
        provenance,
    )
)
