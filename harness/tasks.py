"""The work of a task, as the worker child does it. It reads the store, and writes nothing."""

import math
import random
import time
from collections.abc import Callable
from dataclasses import fields, replace
from functools import lru_cache
from typing import get_args

import numpy as np

from harness.cases import join_case
from harness.plan import Chunk, Solve
from harness.records import Fields, Record
from harness.store import Store
from harness.worker import Message, Order, audit_limit
from rgd_core import Case, Decision, Run, Solution, solve
from rgd_core.arrays import Floats
from rgd_core.decision import Status, Step, first_stage_costs
from rgd_core.evaluation import Sampling, realised, scenario_costs
from rgd_core.methods import conclude, find_method
from rgd_core.uncertainty import band, half_width, payment
from rgd_core.verification import audit

Tell = Callable[[Message, object], None]

SAVE_INTERVAL = 1.0  # the least seconds between two checkpoints
SAVE_SHARE = 0.01  # the most of a solve's time that they may take


def perform(order: Order, tell: Tell) -> Record:
    """Do a task, and tell the worker how it goes."""
    case = join_case(order.case, _tables(order.store, order.case["tables"]))
    if isinstance(order.task, Chunk):
        return _evaluate(order.store, order.task, case)
    solved = order.store.get("partial", order.task.id)
    if solved is None or not solved.fields["ended"]:
        solved = _solve(order.task, case, order.threads, solved, tell)
    tell("solved", solved)
    return _examine(order.task, _unpack(case, order.task, solved), solved)


def band_arrays(case: Case, accuracy: Floats) -> dict[str, Floats]:
    """The band at an accuracy, as results.h5 holds it."""
    edges = band(case, accuracy)
    return {
        "centre": edges.centre,
        "lower": edges.centre - edges.below,
        "upper": edges.centre + edges.above,
        "half_width": half_width(case, accuracy),
    }


@lru_cache(maxsize=2)
def _tables(store: Store, key: str) -> Record:
    return store.read("cases", key)


def _solve(task: Solve, case: Case, threads: int, saved: Record | None, tell: Tell) -> Record:
    earlier = _unpack(case, task, saved) if saved else None
    spent = earlier.seconds if earlier else 0.0
    due = SAVE_INTERVAL

    def on_step(run: Run) -> None:
        nonlocal due
        tell("step", _row(_after(earlier, run.trace[-1])))
        if run.save and (before := run.seconds) >= due:
            so_far = _joined(earlier, conclude(case, task.method, run, "time_limit"))
            tell("partial", _pack(so_far, bool(earlier), dict(run.save())))
            due = run.seconds + max(SAVE_INTERVAL, (run.seconds - before) / SAVE_SHARE)

    find_method(task.method)  # importing is not solving
    # A method that draws from the global generators must not depend on the tasks before it.
    random.seed(task.seed)
    np.random.seed(task.seed % 2**32)
    tell("started", ([_row(step) for step in earlier.trace] if earlier else [], spent))
    solution = solve(
        case,
        method=task.method,
        solver=task.solver,
        gap=task.gap,
        time_limit=task.time_limit and max(task.time_limit - spent, 1e-3),
        threads=threads,
        options=task.options,
        resume=saved.arrays("state/") if saved else None,
        on_step=on_step,
    )
    if solution.status not in get_args(Status):
        raise TypeError(f"the method returned {solution.status!r}, not one of {get_args(Status)}")
    return _pack(_joined(earlier, solution), bool(earlier), None)


def _after(earlier: Solution | None, step: Step) -> Step:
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


def _joined(earlier: Solution | None, later: Solution) -> Solution:
    """One solution for a solve that ran in two parts."""
    if earlier is None:
        return later
    best = Run()  # it keeps the better decision, and refuses bounds that cross
    for part in (earlier, later):
        if part.decision is not None and part.total_cost is not None:
            best.offer(part.decision, part.total_cost, part.worst_case)
        if part.lower_bound is not None and later.status != "infeasible":
            best.bound(part.lower_bound)
    names = earlier.phases | later.phases
    return replace(
        later,
        total_cost=best.upper_bound,
        lower_bound=best.lower_bound,
        decision=best.decision,
        worst_case=best.worst_case,
        seconds=earlier.seconds + later.seconds,
        trace=(*earlier.trace, *(_after(earlier, step) for step in later.trace)),
        phases={k: earlier.phases.get(k, 0.0) + later.phases.get(k, 0.0) for k in names},
    )


def _row(step: Step) -> list[float | None]:
    master = None if step.master_value is None else float(step.master_value)
    return [step.iteration, step.seconds, step.lower_bound, step.upper_bound, master]


def _pack(solution: Solution, resumed: bool, state: dict[str, Floats] | None) -> Record:
    """A solution as a record. With a method's saved state, it is one that has not ended."""
    arrays = {f"state/{name}": np.asarray(array) for name, array in (state or {}).items()}
    decision = {} if solution.decision is None else _floats(vars(solution.decision))
    arrays |= {f"decision/{name}": array for name, array in decision.items()}
    if solution.worst_case is not None:
        arrays["decision/worst_case"] = np.asarray(solution.worst_case, dtype=np.float64)
    summary = {
        "ended": state is None,
        "status": solution.status,
        "message": solution.message and str(solution.message),
        "total_cost": solution.total_cost,
        "lower_bound": solution.lower_bound,
        "gap": solution.gap,
        "seconds": solution.seconds,
        "resumed": resumed,
        "phases": {str(name): float(seconds) for name, seconds in solution.phases.items()},
        "trace": [_row(step) for step in solution.trace],
        "decision": Record.of({}, decision).digest if decision else None,
    }
    return Record.of(summary, arrays)


def _floats(arrays: dict[str, object]) -> dict[str, Floats]:
    return {name: np.asarray(array, dtype=np.float64) for name, array in arrays.items()}


def _decision(record: Record) -> Decision:
    arrays = record.arrays("decision/")
    return Decision(**{field.name: arrays[field.name] for field in fields(Decision)})


def _unpack(case: Case, task: Solve, record: Record) -> Solution:
    stored = record.fields
    keys = ("status", "total_cost", "lower_bound", "seconds", "phases", "message")
    return Solution(
        case=case,
        method=task.method,
        solver=task.solver,
        decision=_decision(record) if stored["decision"] else None,
        worst_case=record.arrays("decision/").get("worst_case"),
        trace=tuple(Step(*row) for row in stored["trace"]),
        **{key: stored[key] for key in keys},
    )


def _examine(task: Solve, solution: Solution, solved: Record) -> Record:
    """Outside the timed part: audit the claims, and work out what the report shows."""
    start = time.perf_counter()
    verdict = audit(solution, time_limit=audit_limit(task))
    case, decision = solution.case, solution.decision
    if decision is None and verdict.passed is not False:
        return solved
    found: Fields = {
        "audit": {True: "passed", False: "failed", None: "undecided"}[verdict.passed],
        "audit_message": verdict.message,
        "audit_seconds": time.perf_counter() - start,
    }
    if decision is None or not _well_formed(case, decision):
        return Record(solved.fields | found | {"decision": None})
    costs = first_stage_costs(case, decision)
    found |= {
        "energy_cost": costs["energy"],
        "reserve_cost": costs["reserve"],
        "payments": costs["payments"],
        "redispatch_cost": (solution.total_cost or 0.0) - sum(costs.values()),
    }
    edges = band_arrays(case, decision.accuracy)
    if case.agents.actual is not None and verdict.passed is not False:
        outcome = realised(case, decision)
        original = band_arrays(case, np.zeros_like(decision.accuracy))
        found |= {
            "realised_cost": float(outcome.cost[0]),
            "realised_shortfall_mwh": float(outcome.shortfall_mwh[0]),
            "in_band_share": _inside(case, case.agents.actual, edges),
            "in_original_band_share": _inside(case, case.agents.actual, original),
        }
    derived = edges | {"payment": payment(case, decision.accuracy)}
    arrays = solved.arrays() | {f"decision/{name}": array for name, array in derived.items()}
    return Record.of(solved.fields | found, arrays)


def _well_formed(case: Case, decision: Decision) -> bool:
    """Whether a decision can be costed at all. The audit has failed any that cannot."""
    accuracy = decision.accuracy
    schedule = (decision.output, decision.reserve_up, decision.reserve_down)
    return (
        accuracy.shape == case.agents.bus.shape
        and bool(((accuracy >= 0) & (accuracy <= 1)).all())
        and all(
            part.shape == case.commitment.shape and np.isfinite(part).all() for part in schedule
        )
    )


def _inside(case: Case, actual: Floats, edges: dict[str, Floats]) -> float:
    """The share of the uncertain values that lie in a band, up to rounding."""
    slack = 1e-9 * np.maximum(np.abs(actual), 1.0)
    inside = (edges["lower"] - slack <= actual) & (actual <= edges["upper"] + slack)
    uncertain = case.agents.variance > 0
    return float(inside[uncertain].mean()) if uncertain.any() else math.nan


def _evaluate(store: Store, task: Chunk, case: Case) -> Record:
    tested, first = (store.read("done", key) for key in task.needs)
    sampling = Sampling(task.distribution, task.multiple, task.around, task.seed)
    start = time.perf_counter()
    result = scenario_costs(
        case,
        _decision(tested),
        sampling,
        task.start,
        task.stop,
        spread=_decision(first).accuracy,
        solver=task.solver,
    )
    summary = {
        "basis": [record.fields["decision"] for record in (tested, first)],
        "seconds": time.perf_counter() - start,
    }
    return Record.of(summary, {"cost": result.cost, "shortfall_mwh": result.shortfall_mwh})
