"""Seeded cases in extreme ranges, and the judgement of what rgd claims about them.

Even seeds are ordinary and must solve. Odd seeds lie further out, where rgd may give up.

    python -m tests.ranges COUNT [FIRST_SEED] [SOLVER]    counts the outcomes, and lists failures

`range_case(seed)` is one case, `settings(seed)` says what is in it, and `judge(seed)` runs it.
"""

import math
import sys
import time
from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from rgd_core import solve, verify
from rgd_core.errors import InputError, SolverError
from tests import precise
from tests.agreement import ROUNDING
from tests.random_cases import DEGENERACIES, FAR, FEATURES, ORDINARY, random_case, random_features

GAP = 1e-4
FAR_SECONDS = 3.0  # a far case may give up, so a busy machine fails none
ORDINARY_SECONDS = 300.0  # an ordinary one must solve, so this only ends a solve that never would
WRONG = ("false", "crashed")
GAVE_UP = ("uncertified", "time_limit", "refused")


class Outcome(NamedTuple):
    """What came of one solve or one verification."""

    check: str  # a method, or `verify`
    result: str  # a status or a verdict; one of WRONG or GAVE_UP; or `undecided`, by the oracle
    detail: str = ""


def is_far(seed):
    return seed % 2 == 1


def settings(seed):
    """The keyword arguments of `random_case`."""
    rng = np.random.default_rng([seed, 2000])
    names = [name for name in ORDINARY if rng.random() < (0.3 if is_far(seed) else 0.55)]
    names += [name for name in FAR if is_far(seed) and rng.random() < 0.2]
    names.append(str(rng.choice(FAR if is_far(seed) else ORDINARY)))
    return {
        "agents": int(rng.choice([1, 2, 2, 2])),
        "periods": int(rng.choice([1, 1, 2])),
        "buses": int(rng.choice([1, 3, 4, 5])),
        **random_features(seed, [*FEATURES, *DEGENERACIES], 0.12),
        **dict.fromkeys(names, True),
    }


def range_case(seed):
    return random_case(seed, **settings(seed))


def failures(seed, outcomes):
    """The outcomes that this seed's range does not allow."""
    barred = WRONG if is_far(seed) else (*WRONG, *GAVE_UP, "undecided")
    return [outcome for outcome in outcomes if outcome.result in barred]


def judge(seed, solver="highs"):
    """The outcomes of both methods, and of `verify` on good and spoilt decisions."""
    trial = Trial(range_case(seed), solver, FAR_SECONDS if is_far(seed) else ORDINARY_SECONDS)
    outcomes = [_outcome(method, trial.solve, method) for method in ("no-purchase", "mapping")]
    for name, decision in trial.decisions(np.random.default_rng([seed, 3000])).items():
        found = _outcome("verify", trial.verify, decision, name == "mapping's")
        outcomes.append(found._replace(detail=f"{name} decision: {found.detail}"))
    return outcomes


def _outcome(check, function, *arguments):
    try:
        return Outcome(check, *function(*arguments))
    except precise.UndecidedError:
        return Outcome(check, "undecided")
    except (InputError, SolverError) as error:
        return Outcome(check, "refused" if str(error) else "crashed", repr(error))
    except Exception as error:
        return Outcome(check, "crashed", repr(error))


def _above(value, limit):
    return value > limit + ROUNDING * abs(limit)


class Trial:
    """One case, with the oracle's optimum at each accuracy that has been tried."""

    def __init__(self, case, solver="highs", seconds=ORDINARY_SECONDS):
        self.seconds = seconds
        self.case, self.solver, self.oracle = case, solver, precise.Precise(case)
        self.optimum_at = cache(self.oracle.optimum_at)
        self.found, self.solutions = [], {}

    def least(self, accuracies):
        """The oracle's least cost at some accuracies."""
        found = [self.optimum_at(tuple(accuracy)) for accuracy in accuracies]
        self.found += [decision for _, decision in found if decision]
        return min(cost for cost, _ in found)

    def solve(self, method):
        case, top = self.case, self.case.agents.max_accuracy
        solution = solve(case, method=method, solver=self.solver, gap=GAP, time_limit=self.seconds)
        self.solutions[method] = solution
        decision, lower, upper = solution.decision, solution.lower_bound, solution.total_cost
        tried = [0 * top]
        if method == "mapping" and decision:
            tried.append(decision.accuracy.clip(0, top))
        elif method == "mapping":
            tried += [top * shares for shares in product([0, 0.7, 0.9999], repeat=len(top))]
        least = self.least(tried)
        if method == "mapping" and decision and lower is not None:
            least = min(least, self.oracle.optimum_at(0.7 * top, cutoff=lower)[0])

        if solution.status == "infeasible" and (decision or least < math.inf):
            return "false", f"infeasible, but a decision costs {least:.10g}"
        if lower is not None and _above(lower, least):
            return "false", f"the lower bound is {lower:.10g}, but a decision costs {least:.10g}"
        if decision and _above(cost := self.oracle.cost(decision), upper):
            return "false", f"total_cost is {upper:.10g}, but the decision costs {cost:.10g}"
        if decision and method == "no-purchase" and decision.accuracy.any():
            return "false", "it buys a prediction"
        if solution.status == "optimal" and not (decision and is_closed(solution, GAP)):
            return "false", f"optimal, with bounds {lower} and {upper}"
        return solution.status, solution.message or f"bounds {lower} and {upper}"

    def decisions(self, rng):
        """Decisions to verify, by name: the solver's, the oracle's, and that one perturbed."""
        case, solution = self.case, self.solutions.get("mapping")
        own = {"mapping's": solution.decision} if solution and solution.decision else {}
        if not self.found:
            return own
        best, units = self.found[rng.integers(len(self.found))], case.generators
        peaks = precise.island_peaks(case)[case.network.island[units.bus]]
        # From well within the tolerance, where only the cost can tell, to well beyond it.
        cut = peaks * (peaks == peaks.min()) * 10 ** rng.uniform([[-9], [-5]], [[-6], [-2]])
        side = str(rng.choice(["reserve_up", "reserve_up", "reserve_down"]))
        room = np.minimum(units.reserve_up_max * case.commitment, units.p_max - best.output)
        spare = 0.3 * np.minimum(room - best.reserve_up, 0.1 * peaks)
        moved = np.zeros(len(peaks))
        moved[rng.permutation(3)[:2]] = np.array([1, -1]) * peaks[0] * 10 ** rng.uniform(-6, -2)
        others = {
            "a barely short": replace(best, reserve_up=(best.reserve_up - cut[0]).clip(0)),
            "a generous": replace(best, reserve_up=best.reserve_up + spare),
            "a shifted": replace(best, output=best.output + moved),
        }
        other = str(rng.choice(list(others)))
        short = replace(best, **{side: (getattr(best, side) - cut[1]).clip(0)})
        return own | {"the oracle's": best, "a short": short, other: others[other]}

    def verify(self, decision, must_pass=False):
        """A decision that needs the tolerance may get either verdict, unless a solve gave it."""
        verdict = verify(self.case, decision, solver=self.solver, time_limit=self.seconds)
        if verdict.robust is None:
            return "time_limit", "no verdict"
        if not verdict.robust:
            if must_pass or self.oracle.is_robust(decision, precise.ROUNDING):
                return "false", f"rejected: {verdict.violations}"
            return "not robust", verdict.violations[0]
        if _above(cost := self.oracle.cost(decision), verdict.total_cost):
            return "false", f"robust at {verdict.total_cost:.10g}, but it costs {cost:.10g}"
        return "robust", f"at {verdict.total_cost:.10g}"


def is_closed(solution, gap):
    """Whether the bounds meet, within the relative gap or the absolute one."""
    if solution.lower_bound is None or solution.total_cost is None:
        return False
    width = (solution.total_cost - solution.lower_bound) / (1 + 1e-9)
    return width <= gap * abs(solution.total_cost) or width <= solution.absolute_gap


def main(count, first=0, solver="highs"):
    counts, failed, wrong = Counter(), [], 0
    for seed in range(int(first), int(first) + int(count)):
        outcomes = judge(seed, solver)
        reach = "far" if is_far(seed) else "ordinary"
        counts.update((reach, outcome.check, outcome.result) for outcome in outcomes)
        wrong += any(outcome.result == "false" for outcome in outcomes)
        if found := failures(seed, outcomes):
            failed.append(seed)
        for outcome in found:
            print(f"seed {seed}: {outcome.check}: {outcome.result}: {outcome.detail}", flush=True)
    for (reach, check, result), number in sorted(counts.items()):
        print(f"{reach:9}{check:12}{result:12}{number:6}")
    print(f"{count} cases in {time.process_time():.0f} s of CPU; {wrong} with a false claim")
    print(f"{len(failed)} failed: {failed}")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
