"""The audit of a given first stage of a Pyomo model."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rgd_core import clock, defaults
from rgd_core.arrays import Floats
from rgd_core.errors import PrecisionError, TimeLimitError, some
from rgd_core.first_stage.check import TOLERANCE
from rgd_core.general.algorithm import checked, coarse_gaps
from rgd_core.general.form import Form
from rgd_core.general.solving import Values
from rgd_core.general.strategy import Strategy
from rgd_core.general.subproblem import Subproblem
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
    x = given / form.x.unit
    if broken := _violations(form, x):
        yield Verdict(False, broken)
        return
    subproblem, first = Subproblem(strategy, x, run), form.first_stage_cost(x)
    subproblem.search([strategy.phi.start()])

    def verdict(bound: float | None) -> Verdict:
        if subproblem.short:
            scenario = subproblem.short[0]
            cause = f"in a scenario, no second stage meets {some(subproblem.broken(scenario))}"
            return Verdict(False, (cause,), form.phi.named(scenario))
        most = None if bound is None else (first + bound) * form.money
        least = (first + subproblem.least()) * form.money
        return Verdict(
            None if bound is None else True, (), form.phi.named(subproblem.worst), most, least
        )

    yield verdict(None)
    if not subproblem.short:
        total = first + subproblem.cost
        gap = max(run.gap * abs(total), run.absolute_gap / form.money) / 2
        coarse = coarse_gaps(max(abs(total), abs(subproblem.cost)), gap)
        yield from map(verdict, subproblem.prove(gap, math.inf, coarse, math.inf))
    if subproblem.short:
        yield verdict(None)


def _violations(form: Form, x: Floats) -> tuple[str, ...]:
    """What a first stage breaks of 𝒳."""
    own, rows = form.x, form.X
    outside, excess = np.maximum(own.lower - x, x - own.upper), rows.excess(x)
    return (
        *(
            f"{own.names[k]} is outside its bounds by {outside[k] * own.unit[k]:.6g}"
            for k in np.flatnonzero(outside > TOLERANCE)
        ),
        *(
            f"{own.names[k]} is {x[k]:.9g}, which is not a whole number"
            for k in np.flatnonzero(own.integer & (np.abs(x - x.round()) > TOLERANCE))
        ),
        *(
            f"{rows.names[k]} is missed by {excess[k] * rows.unit[k]:.6g}"
            for k in np.flatnonzero(excess > TOLERANCE)
        ),
    )
