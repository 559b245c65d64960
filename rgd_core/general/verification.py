"""The audit of a given first stage of a Pyomo model."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Any

import numpy as np

from rgd_core import clock, defaults
from rgd_core.arrays import Floats
from rgd_core.errors import PrecisionError, TimeLimitError, some
from rgd_core.first_stage.check import TOLERANCE
from rgd_core.general.algorithm import checked, coarse_gaps
from rgd_core.general.form import Form
from rgd_core.general.rules import by_affine_rule
from rgd_core.general.solving import Values
from rgd_core.general.strategy import Strategy
from rgd_core.general.subproblem import NODES, Subproblem
from rgd_core.run import Run
from rgd_core.running import new_run


@dataclass(frozen=True, eq=False)
class Verdict:
    """What `verify` found. What is unknown is None."""

    robust: bool | None  # None if no proof was reached
    violations: tuple[str, ...] = ()
    worst_case: Values | None = field(default=None, repr=False)
    total_cost: float | None = None  # no scenario costs more
    attained_cost: float | None = None  # `worst_case` costs at least this much
    message: str | None = None  # why the proof ended early


def verify(
    model: Any,
    second_stage: Iterable[Any],
    uncertain: Iterable[Any],
    *,
    solver: str = defaults.SOLVER,
    gap: float = 1e-6,
    time_limit: float | None = None,
) -> Verdict:
    """Audit the first stage that a model's variables hold: is it robust, and what may it cost?

    The model is not changed.
    """
    from rgd_core.general.reading import Problem, Reading

    run = new_run(solver, gap, time_limit, 1, None)
    reading = Reading(Problem(model, second_stage, uncertain))
    return verify_form(reading.form, reading.values(), run)


def verify_form(form: Form, x: Floats, run: Run[Any], claim: float = -math.inf) -> Verdict:
    """The same for a model that has been read. It ends early once a claimed cost is proven."""
    verdict = Verdict(None)
    with clock.watching():
        try:
            for verdict in _verdicts(Strategy(checked(form, run)), x, run):
                if verdict.total_cost is not None and verdict.total_cost <= claim:
                    break
        except TimeLimitError:
            return replace(verdict, message="the time limit was reached")
        except PrecisionError as error:
            return replace(verdict, message=str(error))
    return verdict


def _verdicts(strategy: Strategy, given: Floats, run: Run[Any]) -> Iterator[Verdict]:
    form = strategy.phi.form
    x = np.where(form.x.integer, given.round(), given / form.x.unit)
    if broken := _violations(form, x, given):
        yield Verdict(False, broken)
        return
    subproblem, first = Subproblem(strategy, x, run), form.first_stage_cost(x)
    subproblem.search([strategy.phi.start()])

    def verdict(bound: float) -> Verdict:
        if subproblem.short:
            scenario = subproblem.short[0]
            cause = f"in a scenario, no second stage meets {some(subproblem.broken(scenario))}"
            return Verdict(False, (cause,), form.phi.named(scenario))
        worst, least = form.phi.named(subproblem.worst), (first + subproblem.least()) * form.money
        if bound == math.inf:
            return Verdict(None, (), worst, None, least)
        return Verdict(True, (), worst, (first + bound) * form.money, least)

    yield verdict(math.inf)
    if not subproblem.short:
        yield from map(verdict, accumulate(_bounds(strategy, subproblem, first, run), min))
    if subproblem.short:
        yield verdict(math.inf)


def _bounds(
    strategy: Strategy, subproblem: Subproblem, first: float, run: Run[Any]
) -> Iterator[float]:
    """On the worst cost. Before a long proof by deviations come short ones, and an affine rule."""
    form, x, total = strategy.phi.form, subproblem.x, first + subproblem.cost
    gap = max(run.gap * abs(total), run.absolute_gap / form.money) / 2
    coarse, bound = coarse_gaps(max(abs(total), abs(subproblem.cost)), gap), math.inf
    if strategy.outlines is None:
        for gaps in ([gap], coarse):
            for bound in subproblem.prove(gap, math.inf, gaps, NODES):
                yield bound
            if subproblem.short or bound < subproblem.cost + 1.5 * gap:
                return
        with suppress(PrecisionError):
            if found := by_affine_rule(form, strategy.weights, x, np.ones(len(x), bool), run):
                yield (bound := min(bound, max(found[1], subproblem.cost)))
        if bound < subproblem.cost + 1.5 * gap:
            return
    finer = [own for own in coarse if subproblem.cost + own < bound]
    yield from subproblem.prove(gap, math.inf, finer, math.inf)


def _violations(form: Form, x: Floats, given: Floats) -> tuple[str, ...]:
    """What a first stage breaks of 𝒳, with its integers rounded so that no big-M leaks."""
    own, rows = form.x, form.X
    outside, excess = np.maximum(own.lower - x, x - own.upper), rows.excess(x)
    return (
        *(
            f"{own.names[k]} is outside its bounds by {outside[k] * own.unit[k]:.6g}"
            for k in np.flatnonzero(outside > TOLERANCE)
        ),
        *(
            f"{own.names[k]} is {given[k]:.9g}, which is not a whole number"
            for k in np.flatnonzero(own.integer & (np.abs(x - given) > TOLERANCE))
        ),
        *(
            f"{rows.names[k]} is missed by {excess[k] * rows.unit[k]:.6g}"
            for k in np.flatnonzero(excess > TOLERANCE)
        ),
    )
