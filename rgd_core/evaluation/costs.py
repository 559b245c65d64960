"""Each scenario's total cost: the first stage, plus the optimal redispatch of every period."""

from collections.abc import Callable, Iterable
from functools import partial
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from rgd_core import defaults, limits
from rgd_core.arrays import Floats, finite_array
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.data.scales import power_scale
from rgd_core.errors import InputError
from rgd_core.evaluation.recourse import Recourse
from rgd_core.evaluation.sampling import (
    PILOT,
    Sampling,
    blocks,
    clipped,
    draw_block,
    moments,
    overlap,
)
from rgd_core.evaluation.summary import Evaluation
from rgd_core.first_stage.costs import first_stage_cost
from rgd_core.io.decisions import DecisionSource, as_decision, check_accuracy
from rgd_core.io.folders.validation import validate
from rgd_core.io.history.loading import HistorySource, load_history
from rgd_core.lp import solver_version
from rgd_core.uncertainty import payment, with_own_predictions

# As shares of the case's peak power.
RESERVE_NOISE = 1e-6  # that a solver may leave below a reserve of zero
LARGEST_POWER = 1e6  # at which rounding would reach the LP's tolerance


def evaluate(
    case: Case,
    decision: DecisionSource,
    *,
    scenarios: int | ArrayLike = defaults.SCENARIOS,
    distribution: str = Sampling.distribution,
    multiple: float = 1.0,
    around: str | None = None,
    seed: int = 0,
    spread: Floats | None = None,
    solver: str = defaults.SOLVER,
    history: HistorySource | None = None,
) -> Evaluation:
    """Find what a decision costs out of sample, in random scenarios or in given ones.

    Each scenario is redispatched at the least cost, within the decision's reserves. Power that is
    still missing or left over is a shortfall, and costs the case's `shortfall_price`.

    Parameters
    ----------
    case : Case
        The case that the decision is for.
    decision : Solution, Decision, path or mapping
        What to test: also its JSON as a file or a dictionary, or the tables of `to_frames`.
    scenarios : int or array_like of shape (S, T, I), default 10000
        How many scenarios to draw, or the scenarios themselves, as the agents' power in MW. The
        other arguments, but for `solver`, apply to draws only.
    distribution : {'gaussian', 'uniform', 'history'}, default 'gaussian'
        Of the errors. It is 'history' if a `history` is given.
    multiple : float, default 1
        Draws have the standard deviation ``multiple · σ · sqrt(1 − τ)``, where τ is the decision's
        accuracy.
    around : {'actual', 'centre'}, optional
        The mean of the draws: the case's actual values, or the centre of each uncertainty interval.
        By default the actual values, if the case has them and no `history` is given.
    seed : int, default 0
        Scenario k depends only on the seed and on k.
    spread : ndarray of shape (I,), optional
        An accuracy that sets the draws in place of the decision's. Give several decisions the same
        one, to test them on the same scenarios.
    solver : {'highs', 'gurobi'}, default 'highs'
        It is used only for an LP on which the built-in simplex fails.
    history : History, path or mapping, optional
        Past days. Each scenario then has the errors of one of them, times
        ``multiple · sqrt(1 − τ)``.

    Returns
    -------
    Evaluation
        Each scenario's total cost in $, and its shortfall in MWh.

    Raises
    ------
    InputError
        If the decision or the scenarios do not fit the case, or a setting is out of range.

    See Also
    --------
    verify : Proves the worst case over the uncertainty set, where this samples.

    Examples
    --------
    >>> import rgd
    >>> case = rgd.load_case("bus5")
    >>> evaluation = rgd.evaluate(case, rgd.solve(case), scenarios=1000, around="centre")
    >>> evaluation.cost.shape
    (1000,)
    >>> evaluation.to_dict()["shortfall_share"] < 0.05
    True
    """
    decision = _checked(case, decision, solver)
    errors = None if history is None else load_history(history, case).whole_days(case)
    if errors is not None and distribution == Sampling.distribution:
        distribution = "history"
    sampling = Sampling(distribution, multiple, around, seed, errors)
    if isinstance(scenarios, Integral):
        count = int(scenarios)
        return scenario_costs(case, decision, sampling, 0, count, spread=spread, solver=solver)
    if sampling != Sampling() or spread is not None:
        raise InputError("distribution, multiple, around, seed and spread apply to draws only")
    given = finite_array("scenarios", scenarios, (None, *case.agents.forecast.shape))
    _check_unit(case, "scenarios", given)
    _check_count(len(given))
    recourse = Recourse(case, decision, given.mean(axis=0), given.std(axis=0), solver)

    def read(block: range) -> Iterable[Floats]:
        return (power.copy() for power in given[block.start : block.stop].transpose(1, 2, 0))

    return _run(recourse, first_stage_cost(case, decision), read, range(len(given)))


def scenario_costs(
    case: Case,
    decision: Decision,
    sampling: Sampling,
    start: int,
    stop: int,
    *,
    spread: Floats | None = None,
    solver: str = defaults.SOLVER,
) -> Evaluation:
    """Evaluate a part of a sample, to the same last bit however the sample is cut.

    Parameters
    ----------
    case : Case
        The case that the decision is for.
    decision : Decision
        What to test.
    sampling : Sampling
        How the scenarios are drawn.
    start, stop : int
        The first scenario, counted from 0, and the one after the last. A cut inside a block repeats
        that block's work, so cut at multiples of `BLOCK`.
    spread : ndarray of shape (I,), optional
        As for `evaluate`.
    solver : {'highs', 'gurobi'}, default 'highs'
        As for `evaluate`.

    Returns
    -------
    Evaluation
        Of ``stop − start`` scenarios.
    """
    _check_count(stop - start)
    if start < 0:
        raise InputError(f"scenarios are counted from 0, not from {start}")
    decision = _checked(case, decision, solver)
    drawn, accuracy = _drawn_from(case, decision, spread)
    mean, deviation = moments(drawn, accuracy, sampling)
    recourse = Recourse(case, decision, clipped(case, mean.copy()), deviation, solver)
    source = partial(draw_block, drawn, accuracy, sampling)
    return _run(recourse, first_stage_cost(case, decision), source, range(start, stop))


def _drawn_from(case: Case, decision: Decision, spread: ArrayLike | None) -> tuple[Case, Floats]:
    """The case and the accuracy that set the draws."""
    if spread is not None:
        return case, check_accuracy(case, "spread", spread)
    return with_own_predictions(case, decision), decision.accuracy


def realised(case: Case, decision: Decision) -> Evaluation:
    """Evaluate a decision in the one scenario that happened.

    Parameters
    ----------
    case : Case
        With its agents' actual values.
    decision : Decision
        What to test.

    Returns
    -------
    Evaluation
        Of one scenario.

    Raises
    ------
    InputError
        If the case has no actual values.
    """
    if case.agents.actual is None:
        raise InputError(f"{case.name}: the realised cost needs the actual values, in actual.csv")
    return evaluate(case, decision, scenarios=case.agents.actual[None])


def _run(
    recourse: Recourse,
    first_stage: float,
    source: Callable[[range], Iterable[Floats]],
    wanted: range,
) -> Evaluation:
    """Solve whole blocks, and keep the wanted scenarios.

    Every block starts from the bases of the pilot blocks before it and from no others, so its
    results do not depend on which blocks a process has solved.
    """
    results = np.empty((2, len(wanted)))
    for block in blocks(wanted.stop):
        kept = overlap(block, wanted)
        is_pilot = block.stop <= PILOT
        if is_pilot or len(kept):
            day = recourse.day(source(block), learn=is_pilot)
            results[:, kept - wanted.start] = day[:, kept - block.start]
    cost, shortfall = results
    cost += first_stage
    return Evaluation(cost, shortfall)


def _checked(case: Case, source: DecisionSource, solver: str) -> Decision:
    """The decision, if it fits the case and the solver can be used."""
    validate(case)
    solver_version(solver)
    decision = as_decision(source, case)
    check_accuracy(case, "accuracy", decision.accuracy)
    is_infinite = np.isinf(payment(case, decision))
    if is_infinite.any():
        name = case.agents.names[is_infinite.argmax()]
        raise InputError(f"accuracy: {name}: the payment for an accuracy of 1 is infinite")
    _check_unit(case, "output", decision.output)
    _check_reserve(case, "reserve_up", decision.reserve_up)
    _check_reserve(case, "reserve_down", decision.reserve_down)
    _check_reserve(case, "spinning_reserve", decision.values("spinning_reserve", case))
    return decision


def _check_reserve(case: Case, name: str, reserve: Floats) -> None:
    _check_unit(case, name, reserve)
    for t, j in np.argwhere(reserve < -RESERVE_NOISE * power_scale(case)):
        place = f"{name}: {case.generators.names[j]}, period {t + 1}"
        raise InputError(f"{place}: a reserve cannot be negative, as {reserve[t, j]:g} is")


def _check_count(count: int) -> None:
    if not 1 <= count <= limits.SCENARIOS:
        raise InputError(f"scenarios: there must be from 1 to {limits.SCENARIOS:,}, not {count:,}")


def _check_unit(case: Case, name: str, powers: Floats) -> None:
    largest = max(powers.max(initial=0.0), -powers.min(initial=0.0))
    if largest > LARGEST_POWER * power_scale(case):
        raise InputError(
            f"{name}: {largest:g} MW is over a million times the case's peak; check the unit"
        )
