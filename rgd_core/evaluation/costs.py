"""Each scenario's total cost: the first stage, plus the optimal redispatch of every period."""

from collections.abc import Callable, Iterable
from functools import partial
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from rgd_core import defaults, limits
from rgd_core.arrays import Floats, finite_array
from rgd_core.data.case import Case
from rgd_core.data.decision import VARIABLES, Decision
from rgd_core.data.scales import power_scale
from rgd_core.errors import InputError
from rgd_core.evaluation.recourse import Recourse
from rgd_core.evaluation.sampling import PILOT, Sampling, blocks, clipped, draw_block, moments
from rgd_core.evaluation.summary import Evaluation
from rgd_core.first_stage.costs import first_stage_cost
from rgd_core.io.decisions import DecisionSource, as_decision, check_accuracy
from rgd_core.io.folders.validation import validate
from rgd_core.io.history.loading import HistorySource, load_history
from rgd_core.lp import solver_version
from rgd_core.uncertainty import payment

# Of the case's size: the noise that a solver may leave on a reserve of zero, and the power at
# which rounding would reach the LP's tolerance.
ROUNDING, LARGEST_POWER = 1e-6, 1e6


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
    """Test a decision on a number of random scenarios, or on given ones [S, T, I] in MW.

    The decision may also be its JSON, as a mapping or a file. Draws have the standard deviation
    multiple · σ · sqrt(1 − τ), where τ is the decision's own accuracy. To test several decisions
    on the same scenarios, give them all one accuracy [I] as `spread`. With a `history`, each
    scenario has the errors of one of its days, times multiple · sqrt(1 − τ).
    """
    decision = _checked(case, decision, solver)
    errors = None if history is None else load_history(history, case).whole_days()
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
    """Scenarios [start, stop) of a sample, the same to the last bit however the sample is cut.

    A cut inside a block repeats that block's work, so cut at multiples of `BLOCK`.
    """
    _check_count(stop - start)
    if start < 0:
        raise InputError(f"scenarios are counted from 0, not from {start}")
    decision = _checked(case, decision, solver)
    accuracy = decision.accuracy if spread is None else check_accuracy(case, "spread", spread)
    mean, deviation = moments(case, accuracy, sampling)
    recourse = Recourse(case, decision, clipped(case, mean.copy()), deviation, solver)
    source = partial(draw_block, case, accuracy, sampling)
    return _run(recourse, first_stage_cost(case, decision), source, range(start, stop))


def realised(case: Case, decision: Decision) -> Evaluation:
    """The one scenario that happened."""
    if case.agents.actual is None:
        raise InputError(f"{case.name}: the realised cost needs the actual values, in actual.csv")
    return evaluate(case, decision, scenarios=case.agents.actual[None])


def _run(
    recourse: Recourse, fixed: float, source: Callable[[range], Iterable[Floats]], wanted: range
) -> Evaluation:
    """Solve whole blocks, and keep the wanted scenarios.

    Every block starts from the bases of the pilot blocks before it and from no others, so its
    results do not depend on which blocks a process has solved.
    """
    result = np.empty((2, len(wanted)))
    for block in blocks(wanted.stop):
        first, last = max(wanted.start, block.start), min(wanted.stop, block.stop)
        if block.stop <= PILOT or first < last:
            total = recourse.day(source(block), learn=block.stop <= PILOT)
            if first < last:
                part = total[:, first - block.start : last - block.start]
                result[:, first - wanted.start : last - wanted.start] = part
    result[0] += fixed
    return Evaluation(*result)


def _checked(case: Case, source: DecisionSource, solver: str) -> Decision:
    """The decision, if it fits the case and the solver can be used."""
    validate(case)
    solver_version(solver)
    decision = as_decision(source, case)
    accuracy = check_accuracy(case, "accuracy", decision.accuracy)
    if (endless := np.isinf(payment(case, accuracy))).any():
        name = case.agents.names[endless.argmax()]
        raise InputError(f"accuracy: {name}: the payment for an accuracy of 1 is infinite")
    for key, power in zip(VARIABLES, decision.schedule, strict=True):
        _check_unit(case, key, power)
        for t, j in np.argwhere((power < -ROUNDING * power_scale(case)) & (key != "output")):
            place = f"{key}: {case.generators.names[j]}, period {t + 1}"
            raise InputError(f"{place}: a reserve cannot be negative, as {power[t, j]:g} is")
    return decision


def _check_count(count: int) -> None:
    if not 1 <= count <= limits.SCENARIOS:
        raise InputError(f"scenarios: there must be from 1 to {limits.SCENARIOS:,}, not {count:,}")


def _check_unit(case: Case, name: str, powers: Floats) -> None:
    largest = max(powers.max(initial=0.0), -powers.min(initial=0.0))
    if largest > LARGEST_POWER * power_scale(case):
        raise InputError(
            f"{name}: {largest:g} MW is over a million times the case's peak; check the unit"
        )
