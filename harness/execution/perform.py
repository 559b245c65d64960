"""The work of a task, as its own process does it. It reads the store, and writes nothing."""

import sys
from dataclasses import replace
from functools import partial
from typing import Any

from rgd.harness.execution.orders import MEMORY_SHARE, Message, Order, Tell
from rgd.harness.execution.resuming import continued_step, joined_answer
from rgd.harness.execution.rolling import roll_and_audit
from rgd.harness.execution.seeding import seed_globals
from rgd.harness.instances.base import Answer, SolvedAtOnce, step_row
from rgd.harness.instances.case import CaseInstance
from rgd.harness.instances.kinds import kind_of
from rgd.harness.store.cases import by_path, join_case
from rgd.harness.store.modules import import_from
from rgd.harness.store.records import Record
from rgd.harness.store.solutions import stored_decision
from rgd.harness.store.tasks import Chunk, Solve
from rgd_core import Case, InputError, Run, Solution, clock, solve, verify
from rgd_core.data.outcome import Progress
from rgd_core.evaluation import Sampling, scenario_costs
from rgd_core.runtime.settings import MEMORY_LIMIT
from rgd_core.solving.methods import find_method
from rgd_core.solving.trials import run_trials

SAVE_INTERVAL = 1.0  # the least seconds between two checkpoints
SAVE_SHARE = 0.01  # the most of a solve's time that they may take
SHORTEST_LIMIT = 1e-3  # seconds for a resumed solve whose time is used up; 0 is no valid limit
# An evaluation gets an audit's time for every so many scenarios. It takes far less.
SCENARIOS_AN_AUDIT = 100
LEAST_SCENARIOS = 1000  # any chunk may have to solve so many, from which its regions are learnt


def perform(order: Order, tell: Tell) -> tuple[Message, object]:
    """Do a task, tell the worker how it goes, and return the last message."""
    sys.path.extend(folder for folder in order.folders if folder not in sys.path)
    if order.own:
        import_from(order.own.sources)
    tables = order.store.read("cases", order.case["tables"])
    if isinstance(order.task, Chunk):
        return "done", _evaluate(order, order.task, join_case(order.case, tables), tell)
    kind = kind_of(order.case)
    if issubclass(kind, SolvedAtOnce):
        return _solve_and_audit(order, order.task, kind, tables, tell)
    return roll_and_audit(order, order.task, tables, tell)


def _solve_and_audit(
    order: Order, task: Solve, kind: type[SolvedAtOnce[Any]], tables: Record, tell: Tell
) -> tuple[Message, object]:
    solved = order.solved or order.store.get("partial", task.id)
    users_code_ran = False
    if solved is None or not solved.fields["ended"]:
        solved = _solve(order, task, kind.build(by_path(order.case, tables)), solved, tell)
        users_code_ran = order.own is not None
    # Built anew, so that nothing that the method did to its copy sways the audit.
    instance = kind.build(by_path(order.case, tables))
    answer = instance.unpack(solved, task.method, task.solver, task.gap)
    try:
        instance.check(answer)
    except InputError as error:
        fault = f"the decision is malformed: {error}"
        refuted = {"decision": None, "audit": "failed", "audit_message": fault}
        return "done", Record(solved.fields | refuted)
    solved = instance.with_measures(answer, solved)
    if users_code_ran and answer.decision:
        return "unaudited", solved  # what the method patched or left running must not sway it
    tell("solved", solved)
    if answer.decision and answer.total_cost is None:
        solved, answer = _priced(task, solved, answer, order.threads)
        if answer.total_cost is None:
            return "done", solved
        tell("solved", solved)
    audited = solved.updated(**instance.audit(task, answer, order.threads))
    if audited.fields.get("audit") in (None, "failed"):
        return "done", audited
    tell("solved", audited)  # pricing a shortfall can take far more memory than the audit did
    return "done", audited.updated(**instance.realised(answer))


def _priced(task: Solve, solved: Record, answer: Solution, threads: int) -> tuple[Record, Solution]:
    """Prove the cost of a command's decision that came without one, or say why it has none."""
    assert answer.decision is not None
    verdict = verify(answer.case, answer.decision, time_limit=task.audit_limit, threads=threads)
    if verdict.robust is False:
        fault = f"the decision is not robust: {verdict.violations[0]}"
        return solved.updated(audit="failed", audit_message=fault), answer
    if verdict.total_cost is None:
        return solved.updated(audit="undecided", audit_message="the check ran out of time"), answer
    at_the_end = Progress(answer.seconds, answer.lower_bound, verdict.total_cost)
    answer = replace(
        answer,
        total_cost=verdict.total_cost,
        worst_case=verdict.worst_case,
        trace=(*answer.trace[:-1], replace(answer.trace[-1], upper_bound=verdict.total_cost)),
        progress=(*answer.progress, at_the_end),
    )
    instance = CaseInstance(answer.case)
    return instance.with_measures(answer, instance.pack(answer, False, None)), answer


def _solve(
    order: Order, task: Solve, instance: SolvedAtOnce[Answer], saved: Record | None, tell: Tell
) -> Record:
    """The timed solve, from the start or from the checkpoint that was `saved`."""
    method = instance.load_method(task, order.own, order.scratch)
    earlier = instance.unpack(saved, task.method, task.solver, task.gap) if saved else None
    resumed = earlier is not None
    spent = earlier.seconds if earlier else 0.0
    next_save = SAVE_INTERVAL

    def on_step(run: Run[Any]) -> None:
        nonlocal next_save
        tell("step", step_row(continued_step(earlier, run.trace[-1])))
        before = run.seconds
        if run.save and before >= next_save:
            so_far = joined_answer(earlier, instance.conclude(task, run, "time_limit"))
            tell("partial", instance.pack(so_far, resumed, dict(run.save())))
            next_save = run.seconds + max(SAVE_INTERVAL, (run.seconds - before) / SAVE_SHARE)

    seed_globals(task.seed)
    earlier_steps = [step_row(step) for step in earlier.trace] if earlier else []
    tell("started", (earlier_steps, spent))
    answer = method(
        solver=task.solver,
        gap=task.gap,
        time_limit=max(task.time_limit - spent, SHORTEST_LIMIT) if task.time_limit else None,
        threads=order.threads,
        resume=saved.arrays("state/") if saved else None,
        on_step=on_step,
        memory_limit=MEMORY_SHARE * task.memory_limit if task.memory_limit else None,
    )
    record = instance.pack(joined_answer(earlier, answer), resumed, None)
    if task.memory_limit and str(answer.message).startswith(MEMORY_LIMIT):
        return record.updated(stopped_at_memory_limit=task.memory_limit)
    return record


def _evaluate(order: Order, task: Chunk, case: Case, tell: Tell) -> Record:
    store = order.store
    method = order.own.path if order.own else task.method
    if method:
        find_method(method)  # importing is not solving
    audits = max(task.stop - task.start, LEAST_SCENARIOS) / SCENARIOS_AN_AUDIT
    tell("stage", ("the evaluation", audits * task.audit_limit if task.audit_limit else None))
    tested = store.read("done", task.solve)
    sets_spread = store.read("done", task.spread_solve)
    errors = store.read("cases", task.errors).array("errors") if task.errors else None
    around = "centre" if task.contract else task.around
    sampling = Sampling(task.distribution, task.multiple, around, task.seed, errors)
    start = clock.now()
    if task.contract:
        contract = Solve(**task.contract)
        solution = CaseInstance(case).unpack(tested, contract.method, contract.solver, contract.gap)
        solve_again = partial(_solve_trial, replace(contract, method=method), tell)
        arrays = run_trials(solution, solve_again, sampling, range(task.start, task.stop))
    else:
        evaluation = scenario_costs(
            case,
            stored_decision(tested),
            sampling,
            task.start,
            task.stop,
            spread=stored_decision(sets_spread).accuracy,
            solver=task.solver,
        )
        arrays = vars(evaluation)
    summary = {
        "basis": [tested.fields["decision"], sets_spread.fields["decision"]],
        "seconds": clock.now() - start,
    }
    return Record.of(summary, arrays)


def _solve_trial(contract: Solve, tell: Tell, case: Case) -> Solution:
    seed_globals(contract.seed)
    tell("stage", ("a trial's solve", contract.time_limit))
    solution = solve(
        case,
        method=contract.method,
        solver=contract.solver,
        gap=contract.gap,
        time_limit=contract.time_limit,
        options=contract.options,
        seed=contract.run_seed,
    )
    tell("stage", ("a trial's redispatch", contract.audit_limit))
    return solution
