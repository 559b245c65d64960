"""`solve` for a Pyomo model, and what it returns."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rgd_core import defaults
from rgd_core.data.outcome import Progress, Status, Step, relative_gap
from rgd_core.errors import WARNING, PrecisionError
from rgd_core.general.algorithm import Algorithm
from rgd_core.general.model.form import Form
from rgd_core.general.preparation import checked, explained, scaled_sets
from rgd_core.general.reading.problem import Problem
from rgd_core.general.subproblem.worst_case import Subproblem
from rgd_core.general.textbook import NO_PROOF, textbook_ccg
from rgd_core.general.uncertainty.scaled_set import UncertaintySet
from rgd_core.method_table import GENERAL, TEXTBOOK
from rgd_core.runtime.run import Run, State
from rgd_core.runtime.settings import new_run, within_limits

Values = dict[str, float]  # by the variable's name
METHOD = GENERAL  # its name in the results of a job
NEGATED = "the objective is maximised, so every cost and bound is its negative"


@dataclass(frozen=True, eq=False)
class Result:
    """The result of `solve`. What is unknown is None.

    Costs are in the objective's unit, and a maximised objective counts as its negative.

    Attributes
    ----------
    form : Form
        The model as matrices, as it was read. Its layout is internal.
    solver : str
        The solver of the LPs.
    status : {"optimal", "infeasible", "time_limit", "uncertified"}
        "optimal" if the bounds are within the gap, and "infeasible" if it is proven that no
        decision is robust. "uncertified" if a check failed or memory ran out. The bounds hold
        under any status.
    total_cost : float or None
        A proven upper bound on the decision's worst-case cost, with the first stage included.
    lower_bound : float or None
        A proven lower bound on the optimum.
    seconds : float
        The wall time of the solve.
    decision : dict of str to float, or None
        The best first stage that is proven robust, by the variable's name, such as ``"size[0]"``.
    worst_case : dict of str to float, or None
        The costliest scenario found for that decision, by the variable's name.
    trace : tuple of Step
        The time and the bounds after each iteration.
    phases : dict of str to float
        Seconds by phase, such as "master" and "worst case".
    message : str or None
        Why it is infeasible or uncertified, and how to read its bounds.
    absolute_gap : float
        Bounds this close count as having met, which matters near a cost of 0. It is 1e-7 of the
        cost's smallest term.
    proof : {"vertices", "deviations"} or None
        How worst cases were proven. None if the solve ended before that was chosen.
    progress : tuple of Progress
        The time of each better decision and bound, also between iterations.
    robust : bool
        True, but for a job's `textbook-ccg`, whose figures are not proven.
    """

    form: Form = field(repr=False)
    solver: str
    status: Status
    total_cost: float | None
    lower_bound: float | None
    seconds: float
    decision: Values | None = field(repr=False)
    worst_case: Values | None = field(repr=False)
    trace: tuple[Step, ...] = field(repr=False)
    phases: dict[str, float] = field(repr=False)
    message: str | None = None
    absolute_gap: float = field(default=0.0, repr=False)
    proof: str | None = None
    progress: tuple[Progress, ...] = field(default=(), repr=False)
    robust: bool = field(default=True, repr=False)

    @property
    def gap(self) -> float | None:
        """(`total_cost` − `lower_bound`) / abs(`total_cost`), or None if that is unknown."""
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
    """Solve a linear Pyomo model as a two-stage robust problem, with proven bounds.

    The problem is::

        min over x of   f(x) + max over φ in Φ of   min over y of   cᵀy
        subject to      Ax + By + Dφ + E (x ⊗ φ) ≤ q   in every scenario

    Write the model as if nothing were uncertain, with a variable for each uncertain quantity.
    Variables in neither list are the first stage x, and may be integer. Recourse need not be
    complete, and no big-M is needed. The method is the mapping-based C&CG (Algorithm 1).

    Parameters
    ----------
    model : pyomo.environ.ConcreteModel
        Linear, but for products of a first-stage and an uncertain variable. If a decision is found,
        the model then holds it, with the worst case and the second stage there.
    second_stage : iterable of Pyomo variables, slices or blocks
        y, which is chosen once φ is known. It must be continuous.
    uncertain : iterable of Pyomo variables, slices or blocks
        φ. Their bounds, and the constraints that name nothing else, are the set Φ.
    solver : {"highs", "gurobi"}, default "highs"
        The solver of the LPs.
    gap : float, default 1e-3
        How near the bounds must come, as a share of the upper one. Below 1e-7 it counts as 1e-7.
    time_limit : float, optional
        Seconds, after which the best so far is returned. By default there is no limit.
    threads : int, default 1
        The threads that the solver may use for the master problem and for an affine rule.
    resume : mapping, optional
        What ``run.save()`` returned in the `on_step` of an earlier solve of this model.
    on_step : callable, optional
        Called after each iteration with the `Run`, which has `lower_bound` and `upper_bound`.
    memory_limit : float, optional
        MB of the whole process, at which the solve ends as "uncertified". It needs ``/proc``.

    Returns
    -------
    Result
        The status, the bounds, the decision and its worst case.

    Raises
    ------
    InputError
        If a setting is out of range, or the model is not of this form: such as one with a nonlinear
        term, an integer in the second stage, or a set that is empty or unbounded. The message
        names the component.

    See Also
    --------
    verify : Audit a given first stage.

    Examples
    --------
    Two shops are stocked at 3 a unit. The demand of each is 100, and rises by up to 40 at one of
    them. Stock can then be moved between them at 1.

    >>> import pyomo.environ as pyo
    >>> import rgd
    >>> m = pyo.ConcreteModel()
    >>> m.stock = pyo.Var([0, 1], within=pyo.NonNegativeReals)
    >>> m.sent = pyo.Var([0, 1], within=pyo.NonNegativeReals)
    >>> m.rise = pyo.Var([0, 1], bounds=(0, 1))
    >>> m.budget = pyo.Constraint(expr=m.rise[0] + m.rise[1] <= 1)
    >>> def served(m, i):
    ...     return m.stock[i] - m.sent[i] + m.sent[1 - i] >= 100 + 40 * m.rise[i]
    >>> m.served = pyo.Constraint([0, 1], rule=served)
    >>> m.cost = pyo.Objective(expr=3 * sum(m.stock.values()) + sum(m.sent.values()))
    >>> result = rgd.general.solve(m, second_stage=[m.sent], uncertain=[m.rise], gap=1e-6)
    >>> result.status, round(result.total_cost)
    ('optimal', 740)
    >>> {name: round(value) for name, value in result.decision.items()}
    {'stock[0]': 120, 'stock[1]': 120}
    """
    # Pyomo is slow to load, and a worker that is given the form needs none of it.
    from rgd_core.general.reading.reader import ModelReading
    from rgd_core.general.reading.variables import Role

    run: Run[Values] = new_run(solver, gap, time_limit, threads, memory_limit)
    run.resume = resume
    run.on_step = on_step
    with run.phase("setup"):
        reading = ModelReading(Problem(model, second_stage, uncertain))
    solving = _FormSolve(reading.form, run)
    result = solving.result()
    for role, values in (
        (Role.FIRST, result.decision),
        (Role.SECOND, solving.second_stage),
        (Role.UNCERTAIN, result.worst_case),
    ):
        if values is not None:
            reading.store(role, values)
    return result


def solve_form(
    form: Form,
    method: str = METHOD,
    *,
    solver: str,
    gap: float,
    time_limit: float | None,
    threads: int,
    resume: State | None,
    on_step: Callable[[Run[Values]], None],
    memory_limit: float | None,
) -> Result:
    """The same for a model that has been read, by a method that a job may run on it."""
    run: Run[Values] = new_run(solver, gap, time_limit, threads, memory_limit)
    run.resume = resume
    run.on_step = on_step
    return _by_the_textbook(form, run) if method == TEXTBOOK else _FormSolve(form, run).result()


def _by_the_textbook(form: Form, run: Run[Values]) -> Result:
    status = within_limits(run, lambda: textbook_ccg(form, run))
    run.message = "; ".join(filter(None, [run.message, NO_PROOF, *_remarks(form, run, status)]))
    return conclude(form, run, status)


class _FormSolve:
    """Algorithm 1 on each scaled copy of a model in turn, until one gives a proof."""

    def __init__(self, form: Form, run: Run[Values]) -> None:
        self._form = form
        self._run = run
        self._proof: str | None = None
        self.second_stage: Values | None = None  # of the best decision, in its worst case

    def result(self) -> Result:
        run = self._run
        status = within_limits(run, self._in_each_scaling)
        remarks = [run.message, *_remarks(self._form, run, status)]
        run.message = "; ".join(filter(None, remarks)) or None
        return replace(conclude(self._form, run, status), proof=self._proof)

    def _in_each_scaling(self) -> Status:
        run = self._run
        try:
            with run.phase("setup"):
                written = checked(self._form, run)
            for phi in scaled_sets(written, run):
                run.message = None
                status = self._attempt(phi)
                if status != "uncertified":
                    return status
        except PrecisionError as error:
            run.message = explained(error)
        return "uncertified"

    def _attempt(self, phi: UncertaintySet) -> Status:
        run = self._run
        scaled = phi.form
        algorithm = Algorithm(phi, run, compact=True)
        self._proof = algorithm.strategy.name
        algorithm.resume(run.resume["scenarios"] if run.resume else ())
        run.save = lambda: {"scenarios": scaled.phi.to_user(np.array(algorithm.master.scenarios))}

        def offer(subproblem: Subproblem, cost: float) -> None:
            decision = scaled.x.named(subproblem.x)
            run.offer(decision, cost, phi.checked(subproblem.worst))
            if run.decision is decision:
                self.second_stage = scaled.y.named(subproblem.y)

        status = algorithm.iterate(algorithm.propose, offer)
        if status == "infeasible":
            run.message = algorithm.why_infeasible()
        return status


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
        progress=tuple(run.progress),
        seconds=run.seconds,
        decision=run.decision,
        worst_case=None if run.worst_case is None else form.phi.named(run.worst_case),
        phases=dict(run.phases),
        message=run.message,
        absolute_gap=run.absolute_gap,
        robust=run.robust,
    )
