"""The report's sections, in order. Each appears only if the results hold its data."""

from rgd.analysis.sections import (
    backtest,
    convergence,
    dispatch,
    fleet,
    lemma3,
    methods,
    out_of_sample,
    outcomes,
    parallel,
    provenance,
    scalability,
    sensitivity,
)

SECTIONS = tuple(
    module.sections
    for module in (
        outcomes,
        dispatch,
        fleet,
        sensitivity,
        convergence,
        out_of_sample,
        backtest,
        scalability,
        methods,
        parallel,
        lemma3,
        provenance,
    )
)
