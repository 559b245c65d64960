"""`solve` for a Pyomo model, and what it returns."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from rgd_core import defaults
from rgd_core.data.decision import Status, Step, relative_gap
from rgd_core.errors import WARNING, PrecisionError
from rgd_core.general.algorithm import Algorithm
from rgd_core.general.model.form import Form
from rgd_core.general.preparation import checked, explained, scaled_sets
from rgd_core.general.subproblem.worst_case import Subproblem
from rgd_core.general.uncertainty.scaled_set import UncertaintySet
from rgd_core.runtime.run import Run, State
from rgd_core.runtime.settings import new_run, within_limits

Values = dict[str, float]  # by the variable's name
METHOD = "general"  # its name in the results of a job
NEGATED = "the objective is maximised, so every cost and bound is its negative"


@dataclass(frozen=True, eq=False)
class Result:
    """The result of `solve`. What is unknown is None."""

    form: Form = field(repr=False)
    solver: str
    status: Status
    total_cost: float | None  # a proven upper bound on the decision's worst-case cost
    lower_bound: float | None  # a proven lower bound on the optimum
    seconds: float
    decision: Values | None = field(repr=False)
    worst_case: Values | None = field(repr=False)  # the costliest scenario found
    trace: tuple[Step, ...] = field(repr=False)
    phases: dict[str, float] = field(repr=False)  # seconds by phase
    message: str | None = None  # why it is infeasible or uncertified, and how to read its bounds
    absolute_gap: float = field(default=0.0, repr=False)  # bounds this close count as having met
    proof: str | None = None  # how worst cases are proven: by "vertices" or by "deviations"
    robust: ClassVar[bool] = True  # as a `Solution` says

    @property
    def gap(self) -> float | None:
        """(upper − lower) / |upper|."""
        return relative_gap(self.lower_bound, self.total_cost)

    @property
    def iterations(self) -> int:
        """The number of steps in the trace."""
        return len(self.trace)


def solve(
    model: Any,
    second_stage: Iterable[Any],
    uncertain: Iterable[Any],
    *,
    solver: str = defaults.SOLVER,
    gap: float = defaults.GAP,
    time_limit: float | None = None,
    threads: int = 1,
    resume: State | None = None,
    on_step: Callable[[Run[Values]], None] | None = None,
    memory_limit: float | None = None,
) -> Result:
    """Solve a linear Pyomo model as a two-stage robust problem.

    The bounds of the `uncertain` variables, and the constraints that name nothing else, are the
    set Φ. Variables in neither list are the first stage. Afterwards the model holds the decision,
    the worst case found, and the second stage there. The other arguments are as in `rgd.solve`.
    """
    from rgd_core.general.reading.problem import Problem
    from rgd_core.general.reading.reader import ModelReading
    from rgd_core.general.reading.variables import Role

    run: Run[Values] = new_run(solver, gap, time_limit, threads, memory_limit)
    run.resume, run.on_step = resume, on_step
    with run.phase("setup"):
        reading = ModelReading(Problem(model, second_stage, uncertain))
    result, second = _solved(reading.form, run)
    for role, values in (
        (Role.FIRST, result.decision),
        (Role.SECOND, second),
        (Role.UNCERTAIN, result.worst_case),
    ):
        if values is not None:
            reading.store(role, values)
    return result


def solve_form(
    form: Form,
    *,
    solver: str,
    gap: float,
    time_limit: float | None,
    threads: int,
    resume: State | None,
    on_step: Callable[[Run[Values]], None],
    memory_limit: float | None,
) -> Result:
    """The same for a model that has been read."""
    run: Run[Values] = new_run(solver, gap, time_limit, threads, memory_limit)
    run.resume, run.on_step = resume, on_step
    return _solved(form, run)[0]


def _solved(form: Form, run: Run[Values]) -> tuple[Result, Values | None]:
    second: Values | None = None
    proof: str | None = None

    def attempt(phi: UncertaintySet) -> Status:
        nonlocal proof
        algorithm = Algorithm(phi, run)
        proof = algorithm.strategy.name
        scaled = algorithm.form
        algorithm.resume(run.resume["scenarios"] if run.resume else ())
        run.save = lambda: {"scenarios": scaled.phi.to_user(np.array(algorithm.master.scenarios))}

        def offer(subproblem: Subproblem, cost: float) -> None:
            nonlocal second
            decision = scaled.x.named(subproblem.x)
            run.offer(decision, cost, phi.checked(subproblem.worst))
            if run.decision is decision:
                second = scaled.y.named(subproblem.y)

        status = algorithm.iterate(algorithm.propose, offer)
        if status == "infeasible":
            run.message = algorithm.why_infeasible()
        return status

    def method() -> Status:
        try:
            with run.phase("setup"):
                original = checked(form, run)
            for phi in scaled_sets(original, run):
                run.message = None
                if (status := attempt(phi)) != "uncertified":
                    return status
        except PrecisionError as error:
            run.message = explained(error)
        return "uncertified"

    status = within_limits(run, method)
    run.message = "; ".join(filter(None, [run.message, *_remarks(form, run, status)])) or None
    return replace(conclude(form, run, status), proof=proof), second


def _remarks(form: Form, run: Run[Values], status: Status) -> Iterator[str]:
    """What a reader of the bounds must know."""
    gap = relative_gap(run.lower_bound, run.upper_bound)
    if status == "optimal" and (gap is None or gap > run.gap):
        yield f"the cost is near 0, so the bounds meet to an absolute {run.absolute_gap:.3g}"
    if form.negated:
        yield NEGATED
    yield from (note.removeprefix(WARNING) for note in form.notes)


def conclude(form: Form, run: Run[Values], status: Status) -> Result:
    """The result that a run has reached."""
    return Result(
        form=form,
        solver=run.solver,
        status=status,
        total_cost=run.upper_bound,
        lower_bound=None if status == "infeasible" else run.lower_bound,
        trace=run.end_trace(),
        seconds=run.seconds,
        decision=run.decision,
        worst_case=None if run.worst_case is None else form.phi.named(run.worst_case),
        phases=dict(run.phases),
        message=run.message,
        absolute_gap=run.absolute_gap,
    )
