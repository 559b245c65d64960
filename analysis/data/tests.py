"""The finished out-of-sample tests of joined campaigns."""

from dataclasses import dataclass
from typing import Any

from rgd.analysis.data.records import NO_FORESIGHT, Evaluation
from rgd.analysis.data.results import Group
from rgd.analysis.data.trials import Joined, Trial


@dataclass(frozen=True, eq=False)
class Test:
    """One method's decision on some scenarios."""

    trial: Trial
    evaluation: Evaluation
    stored: Group


def finished_tests(joined: Joined) -> list[Test]:
    """Each once: campaigns that drew the same scenarios add nothing to one another."""
    done: dict[tuple[Any, ...], Test] = {}
    for campaign in joined.campaigns:
        for e in campaign.evaluations:
            trial, spread = joined.trial_of[e.solve], joined.trial_of[e.spread_solve]
            # Two histories, or two tables of trials, can differ in their pairing alone.
            own = e.pairing if e.distribution == "history" or e.around == NO_FORESIGHT else None
            key = spread, e.around, e.seed, e.scenarios, e.distribution, e.multiple, trial, own
            if e.status == "done" and key not in done:
                done[key] = Test(trial, e, campaign.root.group(f"evaluations/{e.id}"))
    return list(done.values())
