"""The audit of a given first stage of a Pyomo model."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rgd_core import clock, defaults
from rgd_core.arrays import Floats
from rgd_core.errors import WARNING, PrecisionError, TimeLimitError, some
from rgd_core.first_stage.check import TOLERANCE
from rgd_core.general.algorithm import coarse_gaps
from rgd_core.general.model.duality import CONTRADICTION
from rgd_core.general.model.form import Form
from rgd_core.general.model.written import WrittenModel
from rgd_core.general.preparation import checked, explained, scaled_sets
from rgd_core.general.solving import Values
from rgd_core.general.subproblem.affine_rule import by_affine_rule
from rgd_core.general.subproblem.strategy import Strategy
from rgd_core.general.subproblem.worst_case import NODES, Subproblem
from rgd_core.general.uncertainty.scaled_set import UncertaintySet
from rgd_core.runtime.run import Run
from rgd_core.runtime.settings import new_run


@dataclass(frozen=True, eq=False)
class Verdict:
    """What `verify` found. What is unknown is None."""

    robust: bool | None  # None if no proof was reached
    violations: tuple[str, ...] = ()
    worst_case: Values | None = field(default=None, repr=False)
    total_cost: float | None = None  # no scenario costs more
    attained_cost: float | None = None  # `worst_case` costs at least this much
    message: str | None = None  # why the proof ended early, and how the model was read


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
    from rgd_core.general.reading.problem import Problem
    from rgd_core.general.reading.reader import ModelReading

    run = new_run(solver, gap, time_limit, 1, None)
    reading = ModelReading(Problem(model, second_stage, uncertain))
    return verify_form(reading.form, reading.values(), run)


def verify_form(form: Form, x: Floats, run: Run[Any], claim: float = -math.inf) -> Verdict:
    """The same for a model that has been read. It ends early once a claimed cost is proven."""
    verdict = Verdict(None)
    with clock.watching():
        try:
            for latest in _in_each_scaling(checked(form, run), x, run):
                verdict = _better(verdict, latest)
                if verdict.robust is False or _settled(verdict, run, claim):
                    break
        except TimeLimitError:
            verdict = replace(verdict, message="the time limit was reached")
        except PrecisionError as error:
            verdict = replace(verdict, message=explained(error))
    notes = [verdict.message, *(note.removeprefix(WARNING) for note in form.notes)]
    return replace(verdict, message="; ".join(filter(None, notes)) or None)


def _in_each_scaling(original: WrittenModel, x: Floats, run: Run[Any]) -> Iterator[Verdict]:
    """Ever more of the proof. Where one way to scale the model fails, the next takes over."""
    for phi in scaled_sets(original, run):
        try:
            yield from _verdicts(Strategy(phi), x, run)
        except PrecisionError as error:
            yield Verdict(None, message=explained(error))


def _better(earlier: Verdict, latest: Verdict) -> Verdict:
    """The latest verdict, with the bounds of an earlier one where those are tighter."""
    if latest.robust is False:
        return latest
    most = [v.total_cost for v in (earlier, latest) if v.total_cost is not None]
    attained = [v for v in (latest, earlier) if v.attained_cost is not None] or [latest]
    worst = max(attained, key=lambda verdict: verdict.attained_cost or 0.0)
    return replace(
        worst,
        robust=latest.robust or earlier.robust,
        total_cost=min(most, default=None),
        message=latest.message,
    )


def _settled(verdict: Verdict, run: Run[Any], claim: float) -> bool:
    """Whether the claim is proven, or the two costs are within the gap."""
    if verdict.total_cost is None:
        return False
    within = max(run.gap * abs(verdict.total_cost), run.absolute_gap)
    attained = -math.inf if verdict.attained_cost is None else verdict.attained_cost
    return verdict.total_cost <= max(claim, attained + within)


def _verdicts(strategy: Strategy, given: Floats, run: Run[Any]) -> Iterator[Verdict]:
    phi = strategy.phi
    form = phi.form
    if broken := _violations(phi, given):
        yield Verdict(False, broken)
        return
    subproblem = Subproblem(
        strategy, np.where(form.x.integer, given.round(), given / form.x.unit), run
    )
    subproblem.search([phi.start()])
    first = subproblem.stage.first_cost

    def named(scenario: Floats) -> Values:
        return phi.original.form.phi.named(phi.checked(scenario))

    def verdict(bound: float) -> Verdict:
        if subproblem.short:
            scenario = subproblem.short[0]
            cause = f"in a scenario, no second stage meets {some(subproblem.broken(scenario))}"
            return Verdict(False, (cause,), named(scenario))
        least = subproblem.least()
        attained = least if math.isfinite(least) else None
        if bound == math.inf:
            return Verdict(None, (), named(subproblem.worst), None, attained)
        return Verdict(True, (), named(subproblem.worst), (first + bound) * form.money, attained)

    yield verdict(math.inf)
    if not subproblem.short:
        yield from map(verdict, _bounds(strategy, subproblem, first, run))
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
            if found := by_affine_rule(
                strategy.phi, strategy.weights, x, np.ones(len(x), bool), run
            ):
                yield (bound := min(bound, max(found[1], subproblem.cost)))
        if bound < subproblem.cost + 1.5 * gap:
            return
    finer = [own for own in coarse if subproblem.cost + own < bound]
    yield from subproblem.prove(gap, math.inf, finer, math.inf)


def _violations(phi: UncertaintySet, given: Floats) -> tuple[str, ...]:
    """What a first stage breaks of the user's 𝒳, with its integers rounded so no big-M leaks."""
    original = phi.original
    written = original.form.x
    x = np.where(written.integer, given.round(), given)
    outside = np.maximum(written.lower - x, x - written.upper)
    size = np.minimum(phi.form.x.unit, np.abs(x) + original.usual[: len(x)])
    check = original.first_stage
    excess = check.rows.excess(x)
    allowed = check.allowed(x, TOLERANCE * phi.form.X.unit, TOLERANCE)
    return (
        *(
            f"{written.names[k]} is outside its bounds by {outside[k]:.6g}"
            for k in np.flatnonzero(outside > TOLERANCE * size + CONTRADICTION * np.abs(x))
        ),
        *(
            f"{written.names[k]} is {given[k]:.9g}, which is not a whole number"
            for k in np.flatnonzero(np.abs(x - given) > TOLERANCE)
        ),
        *(
            f"{check.rows.names[k]} is missed by {excess[k]:.6g}"
            for k in np.flatnonzero(excess > allowed)
        ),
    )
