"""The sections of a campaign's report, in the order of the page."""

from rgd.analysis.sections import (
    backtest,
    convergence,
    dispatch,
    fleet,
    foresight,
    lemma3,
    misses,
    out_of_sample,
    outcomes,
    parallel,
    provenance,
    quality,
    risk,
    scalability,
    sensitivity,
    timings,
)

SECTIONS = (
    outcomes.sections,
    dispatch.sections,
    misses.sections,
    fleet.sections,
    sensitivity.sections,
    quality.sections,
    convergence.sections,
    out_of_sample.sections,
    foresight.sections,
    risk.sections,
    backtest.sections,
    scalability.sections,
    timings.sections,
    parallel.sections,
    lemma3.sections,
    provenance.sections,
)
