"""The audit of a given first stage of a Pyomo model: Steps 3 and 4 alone."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rgd_core import clock, defaults
from rgd_core.arrays import Floats
from rgd_core.errors import WARNING, PrecisionError, TimeLimitError, some
from rgd_core.general.bounding import coarse_gaps
from rgd_core.general.model.form import Form
from rgd_core.general.model.violations import first_stage_violations
from rgd_core.general.model.written import WrittenModel
from rgd_core.general.preparation import checked, explained, scaled_sets
from rgd_core.general.reading.problem import Problem
from rgd_core.general.solving import Values
from rgd_core.general.subproblem.affine_rule import by_affine_rule
from rgd_core.general.subproblem.deviations import PROOF_NODES
from rgd_core.general.subproblem.strategy import ProofStrategy
from rgd_core.general.subproblem.worst_case import Subproblem
from rgd_core.general.uncertainty.scaled_set import UncertaintySet
from rgd_core.runtime.run import Run
from rgd_core.runtime.settings import new_run

# A proof aims at half of the gap asked for, and may pass its aim by a quarter. So a bound within
# this multiple of the aim is as good as the proof's own.
NEAR_ENOUGH = 1.5


@dataclass(frozen=True, eq=False)
class Verdict:
    """What `verify` found. What is unknown is None.

    Costs are in the objective's unit, and a maximised objective counts as its negative.

    Attributes
    ----------
    robust : bool or None
        Whether the first stage meets its constraints and has a second stage in every scenario.
        None if no proof was reached, and then `message` says why.
    violations : tuple of str
        If it is not robust, a sentence for each bound or constraint that it breaks.
    worst_case : dict of str to float, or None
        The costliest scenario found, or one that has no second stage, by the variable's name.
    total_cost : float or None
        A proven upper bound: no scenario costs more, with the first stage included.
    attained_cost : float or None
        A proven lower bound: `worst_case` costs at least this much.
    message : str or None
        Why the proof ended early, and any warning on how the model was read.
    """

    robust: bool | None
    violations: tuple[str, ...] = ()
    worst_case: Values | None = field(default=None, repr=False)
    total_cost: float | None = None
    attained_cost: float | None = None
    message: str | None = None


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

    The values may come from any source. The model is not changed.

    Parameters
    ----------
    model : pyomo.environ.ConcreteModel
        As for `solve`, with a value in each first-stage variable that plays a part.
    second_stage, uncertain : iterable of Pyomo variables, slices or blocks
        As for `solve`.
    solver : {"highs", "gurobi"}, default "highs"
        The solver of the LPs.
    gap : float, default 1e-6
        How near `total_cost` and `attained_cost` must come, as a share of the cost.
    time_limit : float, optional
        Seconds, after which the bounds so far are returned. By default there is no limit.

    Returns
    -------
    Verdict
        Whether it is robust, with bounds on its worst-case cost, or with what it breaks.

    Raises
    ------
    InputError
        If `solve` would refuse the model, or if a first-stage variable lacks a value.

    Examples
    --------
    Stock is ordered at 2 before a demand of 80 to 120 is known. Up to 15 more can be had at 5.

    >>> import pyomo.environ as pyo
    >>> import rgd
    >>> m = pyo.ConcreteModel()
    >>> m.order = pyo.Var(bounds=(0, 200), initialize=110)
    >>> m.rush = pyo.Var(bounds=(0, 15))
    >>> m.demand = pyo.Var(bounds=(80, 120))
    >>> m.served = pyo.Constraint(expr=m.order + m.rush >= m.demand)
    >>> m.cost = pyo.Objective(expr=2 * m.order + 5 * m.rush)
    >>> verdict = rgd.general.verify(m, second_stage=[m.rush], uncertain=[m.demand])
    >>> verdict.robust, round(verdict.total_cost), verdict.worst_case
    (True, 270, {'demand': 120.0})
    >>> m.order.value = 100
    >>> rgd.general.verify(m, [m.rush], [m.demand]).violations
    ('in a scenario, no second stage meets served',)
    """
    from rgd_core.general.reading.reader import ModelReading  # Pyomo is slow to load

    run = new_run(solver, gap, time_limit, 1, None)
    reading = ModelReading(Problem(model, second_stage, uncertain))
    return verify_form(reading.form, reading.values(), run)


def verify_form(form: Form, x: Floats, run: Run[Any], claim: float = -math.inf) -> Verdict:
    """The same for a model that has been read. It ends early once a claimed cost is proven."""
    verdict = Verdict(robust=None)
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


def _in_each_scaling(written: WrittenModel, x: Floats, run: Run[Any]) -> Iterator[Verdict]:
    """Ever more of the proof. Where one way to scale the model fails, the next takes over."""
    for phi in scaled_sets(written, run):
        try:
            yield from _verdicts(ProofStrategy(phi), x, run)
        except PrecisionError as error:
            yield Verdict(robust=None, message=explained(error))


def _better(earlier: Verdict, latest: Verdict) -> Verdict:
    """The latest verdict, with the bounds of an earlier one where those are tighter."""
    if latest.robust is False:
        return latest
    costliest = latest
    if earlier.attained_cost is not None and (
        latest.attained_cost is None or earlier.attained_cost > latest.attained_cost
    ):
        costliest = earlier
    upper_bounds = [cost for cost in (earlier.total_cost, latest.total_cost) if cost is not None]
    return replace(
        costliest,
        robust=latest.robust or earlier.robust,
        total_cost=min(upper_bounds, default=None),
        message=latest.message,
    )


def _settled(verdict: Verdict, run: Run[Any], claim: float) -> bool:
    """Whether the claim is proven, or the two costs are within the gap."""
    if verdict.total_cost is None:
        return False
    within = max(run.gap * abs(verdict.total_cost), run.absolute_gap)
    attained = -math.inf if verdict.attained_cost is None else verdict.attained_cost
    return verdict.total_cost <= max(claim, attained + within)


def _verdicts(strategy: ProofStrategy, given: Floats, run: Run[Any]) -> Iterator[Verdict]:
    """One after the search, and one for each bound that is then proven."""
    phi = strategy.phi
    if violations := first_stage_violations(phi.written, given):
        yield Verdict(robust=False, violations=violations)
        return
    x = np.where(phi.form.x.integer, given.round(), given / phi.form.x.unit)
    subproblem = Subproblem(strategy, x, run)
    subproblem.search([phi.start()])
    yield _verdict(phi, subproblem, math.inf)
    if not subproblem.infeasible:
        for bound in _bounds(strategy, subproblem, run):
            yield _verdict(phi, subproblem, bound)
    if subproblem.infeasible:
        yield _verdict(phi, subproblem, math.inf)


def _verdict(phi: UncertaintySet, subproblem: Subproblem, bound: float) -> Verdict:
    """What is known so far, with a bound on the second stage's cost, which may be ∞."""

    def named(scenario: Floats) -> Values:
        return phi.written.form.phi.named(phi.checked(scenario))

    if subproblem.infeasible:
        scenario = subproblem.infeasible[0]
        cause = f"in a scenario, no second stage meets {some(subproblem.conflict(scenario))}"
        return Verdict(robust=False, violations=(cause,), worst_case=named(scenario))
    attained = subproblem.attained_cost()
    so_far = Verdict(
        robust=None,
        worst_case=named(subproblem.worst),
        attained_cost=attained if math.isfinite(attained) else None,
    )
    if bound == math.inf:
        return so_far
    total_cost = (subproblem.stage.first_cost + bound) * phi.form.money
    return replace(so_far, robust=True, total_cost=total_cost)


def _bounds(strategy: ProofStrategy, subproblem: Subproblem, run: Run[Any]) -> Iterator[float]:
    """On the worst cost. Before a long proof by deviations come short ones, and an affine rule."""
    total = subproblem.stage.first_cost + subproblem.cost
    gap = max(run.gap * abs(total), run.absolute_gap / strategy.phi.form.money) / 2
    coarse = coarse_gaps(max(abs(total), abs(subproblem.cost)), gap)
    bound = math.inf

    def is_near_enough() -> bool:
        return bound < subproblem.cost + NEAR_ENOUGH * gap

    if not (strategy.by_vertices or strategy.by_rule):
        for gaps in ([gap], coarse):
            for bound in subproblem.prove(gap, gaps, nodes=PROOF_NODES):
                yield bound
            if subproblem.infeasible or is_near_enough():
                return
        with suppress(PrecisionError):
            all_of_x = np.ones(len(subproblem.x), bool)
            if rule := by_affine_rule(strategy.phi, strategy.weights, subproblem.x, all_of_x, run):
                bound = min(bound, max(rule.zeta, subproblem.cost))
                yield bound
        if is_near_enough():
            return
    improving = [wider for wider in coarse if subproblem.cost + wider < bound]
    yield from subproblem.prove(gap, improving)
