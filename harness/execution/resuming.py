"""One answer and one trace for a solve that was stopped, and went on from its checkpoint."""

from dataclasses import replace
from typing import Any

from rgd.harness.instances.base import Answer
from rgd_core import Run
from rgd_core.data.outcome import Progress, Step


def continued_step(earlier: Answer | None, step: Step) -> Step:
    """A step of a resumed solve, counted from the very start, with the best bounds of both."""
    if earlier is None:
        return step
    bounds = _continued(earlier, step)
    return Step(earlier.iterations + step.iteration, *bounds, step.master_value)


def _continued(earlier: Answer, later: Step | Progress) -> Progress:
    lowers = [bound for bound in (earlier.lower_bound, later.lower_bound) if bound is not None]
    uppers = [bound for bound in (earlier.total_cost, later.upper_bound) if bound is not None]
    seconds = earlier.seconds + later.seconds
    return Progress(seconds, max(lowers, default=None), min(uppers, default=None))


def joined_answer(earlier: Answer | None, later: Answer) -> Answer:
    """The better decision and the better bound of the two parts, with their times added up."""
    if earlier is None:
        return later
    best: Run[Any] = Run()  # it keeps the better decision, and refuses bounds that cross
    for part in (earlier, later):
        if part.decision is not None and part.total_cost is not None:
            best.offer((part.decision, part.worst_case), part.total_cost)
        if part.lower_bound is not None and later.status != "infeasible":
            best.bound(part.lower_bound)
    decision, worst_case = best.decision or (None, None)
    phases = {
        name: earlier.phases.get(name, 0.0) + later.phases.get(name, 0.0)
        for name in earlier.phases | later.phases
    }
    return replace(
        later,
        total_cost=best.upper_bound,
        lower_bound=best.lower_bound,
        decision=decision,
        worst_case=worst_case,
        seconds=earlier.seconds + later.seconds,
        trace=(*earlier.trace, *(continued_step(earlier, step) for step in later.trace)),
        progress=(*earlier.progress, *(_continued(earlier, point) for point in later.progress)),
        phases=phases,
    )
