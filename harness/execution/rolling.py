"""The work of a task that rolls a horizon: its windows in turn, and then their audits."""

from rgd.harness.execution.orders import MEMORY_SHARE, Message, Order, Tell
from rgd.harness.execution.seeding import seed_globals
from rgd.harness.instances.base import verdict_on
from rgd.harness.instances.chain import ChainInstance
from rgd.harness.store.cases import by_path
from rgd.harness.store.chains import pack_windows
from rgd.harness.store.records import Fields, Record
from rgd.harness.store.tasks import Solve
from rgd_core import clock, roll
from rgd_core.first_stage.check import violations
from rgd_core.runtime.settings import MEMORY_LIMIT
from rgd_core.second_stage.statement import redispatch
from rgd_core.solving.methods import find_method
from rgd_core.solving.rolling.schedule import RolledSchedule
from rgd_core.solving.rolling.windows import Window
from rgd_core.solving.verification import Audit

# A checkpoint holds all windows so far. So that a long chain of short windows does not spend its
# time on them, one is left out if that took more than this share of the time since the last.
SAVE_SHARE = 0.2
SOLVES_A_WINDOW = 2  # at most: with its targets, and without


def roll_and_audit(order: Order, task: Solve, tables: Record, tell: Tell) -> tuple[Message, object]:
    """Do what is left of the task, and return its last message."""
    solved = order.solved or order.store.get("partial", task.id)
    if solved is None or not solved.fields["ended"]:
        solved = _roll(order, task, ChainInstance.build(by_path(order.case, tables)), solved, tell)
        if order.own:
            return "unaudited", solved  # what the method patched or left running must not sway it
    tell("solved", solved)
    start = clock.now()
    instance = ChainInstance.build(by_path(order.case, tables))
    rolled = instance.unpack(solved, task.method, task.solver, task.gap)
    verdict = _audit(task, rolled, order.threads, tell)
    if rolled.decision is None and verdict.passed:
        return "done", solved
    columns: Fields = {"audit": verdict.outcome, "audit_message": verdict.message}
    return "done", solved.updated(**columns, audit_seconds=clock.now() - start)


def _roll(
    order: Order, task: Solve, instance: ChainInstance, saved: Record | None, tell: Tell
) -> Record:
    """From the start, or after the windows that were `saved`."""
    method = order.own.path if order.own else task.method
    find_method(method)  # importing is not solving
    horizon = instance.horizon
    earlier = instance.unpack(saved, task.method, task.solver, task.gap).windows if saved else ()
    windows = list(earlier)
    next_save = 0.0
    allowed = None
    if task.time_limit and task.audit_limit:  # the second is for the redispatch at actual values
        allowed = SOLVES_A_WINDOW * task.time_limit + task.audit_limit

    def start_window() -> None:
        seed_globals(task.seed)  # for each, so that a resumed chain draws the same
        tell("stage", (f"window {len(windows) + 1}", allowed))

    def on_window(window: Window) -> None:
        nonlocal next_save
        windows.append(window)
        before = clock.now()
        if window.solution.decision and before >= next_save:
            tell("partial", pack_windows(windows).updated(ended=False))
            next_save = clock.now() + (clock.now() - before) / SAVE_SHARE
        start_window()

    tell("started", ([], sum(window.solution.seconds for window in earlier)))
    start_window()
    try:
        rolled = roll(
            horizon.days,
            horizon.step_hours,
            horizon.look_ahead_hours,
            method=method,
            solver=task.solver,
            gap=task.gap,
            time_limit=task.time_limit,
            threads=order.threads,
            options=task.options,
            resume=earlier,
            memory_limit=MEMORY_SHARE * task.memory_limit if task.memory_limit else None,
            seed=task.run_seed,
            on_window=on_window,
        )
    except Exception as error:
        error.add_note(f"This was in window {len(windows) + 1}. Those before it are saved.")
        raise
    record = instance.pack(rolled, resumed=bool(earlier))
    if any(str(window.solution.message).startswith(MEMORY_LIMIT) for window in rolled.windows):
        return record.updated(stopped_at_memory_limit=task.memory_limit)
    return record


def _audit(task: Solve, rolled: RolledSchedule, threads: int, tell: Tell) -> Audit:
    """Each window's claims, and the limits of a joined schedule that no actual value has moved."""
    verdict = Audit("passed")
    for number, window in enumerate(rolled.windows, 1):
        tell("stage", (f"the audit of window {number}", task.audit_limit))
        own = verdict_on(task, window.solution, threads)
        if own.outcome == "failed":
            return Audit("failed", f"window {number}: {own.message}")
        if verdict.passed and not own.passed:
            verdict = Audit("undecided", f"window {number}: {own.message}")
    case = rolled.case
    is_one_case = len(rolled.horizon.days) == 1 and case.agents.actual is None
    if is_one_case and rolled.complete and rolled.decision:
        tell("stage", ("the audit of the joined schedule", task.audit_limit))
        if broken := violations(case, redispatch(case), rolled.decision):
            return Audit("failed", f"the joined schedule breaks a limit: {broken[0]}")
    return verdict
