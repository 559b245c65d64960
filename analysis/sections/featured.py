"""The choice of the cases and the trials that the report shows in detail."""

from collections.abc import Iterable

from rgd.analysis.data.names import grouped
from rgd.analysis.data.trials import Joined, Trial

MOST_FEATURED = 3  # cases that get figures and findings of their own, so that the page stays short
FEWEST_SWEPT = 3  # versions of a case that make a sweep; two are only a comparison


def preference(trial: Trial) -> tuple[float, ...]:
    """Among trials on one case, the least is the one to show: exact, buying, and closest."""
    best = trial.best
    return not best.decided, not trial.robust, not trial.buys, not best.solved, best.target_gap


def preferred(trials: Iterable[Trial]) -> Trial:
    """The one to show of some trials on one case."""
    return min(trials, key=preference)


def preferred_pair(trials: list[Trial]) -> tuple[Trial, Trial] | None:
    """The trial to show with purchases and that without, if the case was solved in both ways."""
    buying = [trial for trial in trials if trial.buys]
    not_buying = [trial for trial in trials if not trial.buys]
    if not (buying and not_buying):
        return None
    return preferred(buying), preferred(not_buying)


def featured(joined: Joined) -> list[list[Trial]]:
    """The trials on each case that the job studies closely; failing that, on its first case.

    A case is studied closely if it is tested out of sample or swept. Of its versions that have a
    robust decision, the one with the fewest overrides stands for it, or else the middle one.
    """
    by_id = grouped(joined.studied_trials, lambda trial: trial.best.case_id)

    def remoteness(case_id: str) -> tuple[bool, int, bool, int]:
        trials = by_id[case_id]
        overrides = min(len(solve.settings) for trial in trials for solve in trial.rows)
        is_robust = any(trial.robust and trial.best.decided for trial in trials)
        return not is_robust, overrides, case_id not in joined.tested_cases, -len(trials)

    decided = {
        case_id: trials[0].best
        for case_id, trials in by_id.items()
        if any(trial.best.decided for trial in trials)
    }
    close: list[list[Trial]] = []
    others: list[list[Trial]] = []
    for versions in grouped(decided, lambda case_id: decided[case_id].case).values():
        by_remoteness = grouped(versions, remoteness)
        plainest = by_remoteness[min(by_remoteness)]
        middle = by_id[plainest[len(plainest) // 2]]
        swept = len({decided[case_id].overrides for case_id in versions}) >= FEWEST_SWEPT
        if swept or joined.tested_cases.intersection(versions):
            close.append(middle)
        else:
            others.append(middle)
    return close[:MOST_FEATURED] or others[:1]
