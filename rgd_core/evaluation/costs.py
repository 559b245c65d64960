"""Each scenario's total cost: the first stage, plus the optimal redispatch of every period."""

from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from rgd_core import limits
from rgd_core.arrays import Floats
from rgd_core.case import Case
from rgd_core.decision import Decision, Solution, first_stage_cost
from rgd_core.errors import InputError, suggestion
from rgd_core.evaluation.recourse import Recourse
from rgd_core.evaluation.sampling import BLOCK, Sampling, blocks, draw_block
from rgd_core.evaluation.summary import Evaluation
from rgd_core.methods import SOLVERS
from rgd_core.uncertainty import payment


def evaluate(
    case: Case,
    decision: Decision | Solution,
    *,
    scenarios: int | ArrayLike = 10_000,
    distribution: str = "gaussian",
    multiple: float = 1.0,
    around: str | None = None,
    seed: int = 0,
    spread: Floats | None = None,
    solver: str = "highs",
) -> Evaluation:
    """Test a decision on a number of random scenarios, or on given ones [S, T, I] in MW.

    Draws have the standard deviation multiple · σ · sqrt(1 − τ), where τ is the decision's own
    accuracy. To test several decisions on the same scenarios, give all one accuracy as `spread`.
    """
    if isinstance(decision, Solution):
        if decision.decision is None:
            raise InputError(f"{case.name}: the solve ended as {decision.status}, with no decision")
        decision = decision.decision
    sampling = Sampling(distribution, multiple, around, seed)
    if isinstance(scenarios, Integral):
        count = int(scenarios)
        return scenario_costs(case, decision, sampling, 0, count, spread=spread, solver=solver)
    if sampling != Sampling() or spread is not None:
        raise InputError("distribution, multiple, around, seed and spread apply to draws only")
    given = _array("scenarios", scenarios, (None, *case.agents.forecast.shape))
    _check_count(len(given))
    recourse, fixed = _prepare(case, decision, solver)
    result = Evaluation(np.empty(len(given)), np.empty(len(given)))
    for start in range(0, len(given), BLOCK):
        part = slice(start, start + BLOCK)
        periods = (given[part, period].T.copy() for period in range(case.periods))
        result.cost[part], result.shortfall_mwh[part] = _day(recourse, fixed, periods)
    return result


def scenario_costs(
    case: Case,
    decision: Decision,
    sampling: Sampling,
    start: int,
    stop: int,
    *,
    spread: Floats | None = None,
    solver: str = "highs",
) -> Evaluation:
    """Scenarios [start, stop) of a sample, the same to the last bit however the sample is cut.

    A cut inside a block repeats that block's work, so cut at multiples of `BLOCK`.
    """
    _check_count(stop - start)
    if start < 0:
        raise InputError(f"scenarios are counted from 0, not from {start}")
    recourse, fixed = _prepare(case, decision, solver)
    accuracy = _accuracy(case, "spread", decision.accuracy if spread is None else spread)
    result = Evaluation(np.empty(stop - start), np.empty(stop - start))
    for block in blocks(start, stop):
        cost, missing = _day(recourse, fixed, draw_block(case, accuracy, sampling, block))
        first, last = max(start, block.start), min(stop, block.stop)
        wanted = slice(first - block.start, last - block.start)
        result.cost[first - start : last - start] = cost[wanted]
        result.shortfall_mwh[first - start : last - start] = missing[wanted]
    return result


def realised(case: Case, decision: Decision) -> Evaluation:
    """The one scenario that happened."""
    if case.agents.actual is None:
        raise InputError(f"{case.name}: the realised cost needs the actual values, in actual.csv")
    return evaluate(case, decision, scenarios=case.agents.actual[None])


def _day(recourse: Recourse, fixed: float, periods: Iterable[Floats]) -> Floats:
    """[2, n] The total cost and the missing MWh, for powers [I, n] in each period."""
    total: Floats = np.zeros((2, 1))
    for period, power in enumerate(periods):
        total = total + recourse.solve(period, power)
    total[0] += fixed
    return total


def _prepare(case: Case, decision: Decision, solver: str) -> tuple[Recourse, float]:
    """The second stage at a decision that is fit to evaluate, and the first stage's cost."""
    if solver not in SOLVERS:
        raise InputError(f"unknown solver '{solver}'; {suggestion(solver, SOLVERS)}")
    schedule = {
        name: _array(name, getattr(decision, name), case.commitment.shape)
        for name in ("output", "reserve_up", "reserve_down")
    }
    decision = replace(
        decision, accuracy=_accuracy(case, "accuracy", decision.accuracy), **schedule
    )
    if (endless := np.isinf(payment(case, decision.accuracy))).any():
        name = case.agents.names[endless.argmax()]
        raise InputError(f"accuracy: {name}: the payment for an accuracy of 1 is infinite")
    return Recourse(case, decision, solver), first_stage_cost(case, decision)


def _check_count(count: int) -> None:
    if not 1 <= count <= limits.SCENARIOS:
        raise InputError(f"scenarios: there must be from 1 to {limits.SCENARIOS:,}, not {count:,}")


def _accuracy(case: Case, name: str, values: ArrayLike) -> Floats:
    accuracy = _array(name, values, (len(case.agents.names),))
    if (wrong := (accuracy < 0) | (accuracy > 1)).any():
        i = wrong.argmax()
        raise InputError(f"{name}: {case.agents.names[i]}: {accuracy[i]} is not between 0 and 1")
    return accuracy


def _array(name: str, values: ArrayLike, shape: tuple[int | None, ...]) -> Floats:
    """Finite numbers in a shape, where None is any length."""
    wanted = f"[{', '.join('any' if size is None else str(size) for size in shape)}]"
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: expected numbers in the shape {wanted}: {error}") from None
    sizes = zip(shape, array.shape, strict=False)
    if array.ndim != len(shape) or any(size not in (None, found) for size, found in sizes):
        raise InputError(f"{name}: the case needs the shape {wanted}, not {list(array.shape)}")
    if not (finite := np.isfinite(array)).all():
        place = np.argwhere(~finite)[0].tolist()
        raise InputError(f"{name}: the entry at {place} is not a finite number")
    return array
