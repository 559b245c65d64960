"""The work of a task, as its own process does it. It reads the store, and writes nothing."""

import random
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rgd.harness.execution.audit import audited, costed
from rgd.harness.execution.orders import Message, Order
from rgd.harness.store.cases import build_case, by_path, join_case
from rgd.harness.store.folder import Store
from rgd.harness.store.models import build_model, is_model
from rgd.harness.store.modules import import_from
from rgd.harness.store.records import Record
from rgd.harness.store.solutions import pack, step_row, stored_decision, unpack, unpack_result
from rgd.harness.store.tasks import Chunk, Solve
from rgd_core import Case, InputError, Run, Solution, clock, solve
from rgd_core.data.decision import Step
from rgd_core.evaluation import Sampling, scenario_costs
from rgd_core.general import solving as general
from rgd_core.general.model.form import Form
from rgd_core.general.solving import Result
from rgd_core.io.decisions import as_decision, check_accuracy
from rgd_core.runtime.settings import MEMORY_LIMIT
from rgd_core.solving.methods import BUILT_IN, conclude, find_method
from rgd_core.solving.trials import run_trials

Tell = Callable[[Message, object], None]
Ended = Solution | Result  # of a case, or of a model

SAVE_INTERVAL = 1.0  # the least seconds between two checkpoints
SAVE_SHARE = 0.01  # the most of a solve's time that they may take
MEMORY_SHARE = 0.85  # of a task's limit, at which a solve stops with its best so far
# An evaluation gets an audit's time for every so many scenarios. It takes far less.
SCENARIOS_AN_AUDIT = 100
LEAST_SCENARIOS = 1000  # any chunk may have to solve so many, from which its regions are learnt


def perform(order: Order, tell: Tell) -> tuple[Message, object]:
    """Do a task, tell the worker how it goes, and return the last message."""
    sys.path.extend(folder for folder in order.folders if folder not in sys.path)
    import_from(order.sources)
    task, tables = order.task, order.store.read("cases", order.case["tables"])
    if isinstance(task, Chunk):
        return "done", _evaluate(order.store, task, join_case(order.case, tables), tell)

    def subject() -> Case | Form:  # new each time, so that nothing a method does sways the audit
        flat = by_path(order.case, tables)
        return build_model(flat) if is_model(order.case) else build_case(flat)

    solved = order.solved or order.store.get("partial", task.id)
    users_code_ran = False
    if solved is None or not solved.fields["ended"]:
        solved = _solve(task, subject(), order.threads, solved, tell)
        users_code_ran = task.method not in (*BUILT_IN, general.METHOD)
    solution = _unpack(subject(), task, solved)
    if isinstance(solution, Solution):
        try:
            if solution.decision:
                accuracy = as_decision(solution, solution.case).accuracy
                check_accuracy(solution.case, "accuracy", accuracy)
        except InputError as error:
            fault = f"the decision is malformed: {error}"
            refuted = {"decision": None, "audit": "failed", "audit_message": fault}
            return "done", Record(solved.fields).updated(**refuted)
        solved = costed(solution, solved)
    if users_code_ran and solution.decision:
        return "unaudited", solved  # what the method patched or left running must not sway it
    tell("solved", solved)
    return "done", solved.updated(**audited(task, solution, order.threads))


def _unpack(case: Case | Form, task: Solve, record: Record) -> Ended:
    return (
        unpack_result(case, task, record) if isinstance(case, Form) else unpack(case, task, record)
    )


def _solve(
    task: Solve, case: Case | Form, threads: int, saved: Record | None, tell: Tell
) -> Record:
    method: Callable[..., Ended]
    ending: Callable[..., Ended]
    if isinstance(case, Form):
        method, ending = partial(general.solve_form, case), partial(general.conclude, case)
    else:
        find_method(task.method)  # importing is not solving
        method = partial(solve, case, method=task.method, options=task.options)
        ending = partial(conclude, case, task.method)
    earlier = _unpack(case, task, saved) if saved else None
    spent = earlier.seconds if earlier else 0.0
    due = SAVE_INTERVAL

    def on_step(run: Run[Any]) -> None:
        nonlocal due
        tell("step", step_row(_after(earlier, run.trace[-1])))
        if run.save and (before := run.seconds) >= due:
            so_far = _joined(earlier, ending(run, "time_limit"))
            tell("partial", pack(so_far, bool(earlier), dict(run.save())))
            due = run.seconds + max(SAVE_INTERVAL, (run.seconds - before) / SAVE_SHARE)

    _seed(task.seed)
    tell("started", ([step_row(step) for step in earlier.trace] if earlier else [], spent))
    solution = method(
        solver=task.solver,
        gap=task.gap,
        time_limit=task.time_limit and max(task.time_limit - spent, 1e-3),
        threads=threads,
        resume=saved.arrays("state/") if saved else None,
        on_step=on_step,
        memory_limit=task.memory_limit and MEMORY_SHARE * task.memory_limit,
    )
    record = pack(_joined(earlier, solution), bool(earlier), None)
    if task.memory_limit and str(solution.message).startswith(MEMORY_LIMIT):
        return record.updated(stopped_at_memory_limit=task.memory_limit)
    return record


def _after(earlier: Ended | None, step: Step) -> Step:
    """A step of a resumed solve, counted from the very start, with the best bounds of both."""
    if earlier is None:
        return step
    lowers = [bound for bound in (earlier.lower_bound, step.lower_bound) if bound is not None]
    uppers = [bound for bound in (earlier.total_cost, step.upper_bound) if bound is not None]
    return replace(
        step,
        iteration=earlier.iterations + step.iteration,
        seconds=earlier.seconds + step.seconds,
        lower_bound=max(lowers, default=None),
        upper_bound=min(uppers, default=None),
    )


def _joined(earlier: Ended | None, later: Ended) -> Ended:
    """One solution for a solve that ran in two parts."""
    if earlier is None:
        return later
    best: Run[Any] = Run()  # it keeps the better decision, and refuses bounds that cross
    for part in (earlier, later):
        if part.decision is not None and part.total_cost is not None:
            best.offer((part.decision, part.worst_case), part.total_cost)
        if part.lower_bound is not None and later.status != "infeasible":
            best.bound(part.lower_bound)
    names, (decision, worst_case) = earlier.phases | later.phases, best.decision or (None, None)
    return replace(
        later,
        total_cost=best.upper_bound,
        lower_bound=best.lower_bound,
        decision=decision,
        worst_case=worst_case,
        seconds=earlier.seconds + later.seconds,
        trace=(*earlier.trace, *(_after(earlier, step) for step in later.trace)),
        phases={k: earlier.phases.get(k, 0.0) + later.phases.get(k, 0.0) for k in names},
    )


def _evaluate(store: Store, task: Chunk, case: Case, tell: Tell) -> Record:
    if task.method:
        find_method(task.method)  # importing is not solving
    audits = max(task.stop - task.start, LEAST_SCENARIOS) / SCENARIOS_AN_AUDIT
    tell("stage", ("the evaluation", task.audit_limit and audits * task.audit_limit))
    tested, first = (store.read("done", key) for key in task.needs)
    errors = store.read("cases", task.errors).array("errors") if task.errors else None
    around = "centre" if task.contract else task.around
    sampling = Sampling(task.distribution, task.multiple, around, task.seed, errors)
    start = clock.now()
    if task.contract:
        contract = Solve(**task.contract)
        again = partial(_solve_trial, contract, tell)
        trials = range(task.start, task.stop)
        arrays = run_trials(unpack(case, contract, tested), again, sampling, trials)
    else:
        decision, spread = stored_decision(tested), stored_decision(first).accuracy
        span = task.start, task.stop
        arrays = vars(
            scenario_costs(case, decision, sampling, *span, spread=spread, solver=task.solver)
        )
    summary = {
        "basis": [record.fields["decision"] for record in (tested, first)],
        "seconds": clock.now() - start,
    }
    return Record.of(summary, arrays)


def _solve_trial(contract: Solve, tell: Tell, told: Case) -> Solution:
    _seed(contract.seed)
    keys = ("method", "solver", "gap", "time_limit", "options")
    tell("stage", ("a trial's solve", contract.time_limit))
    solution = solve(told, **{key: getattr(contract, key) for key in keys})
    tell("stage", ("a trial's redispatch", contract.audit_limit))
    return solution


def _seed(seed: int) -> None:
    """A method that draws from the global generators must draw the same in every run."""
    random.seed(seed)
    np.random.seed(seed % 2**32)
