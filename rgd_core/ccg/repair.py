"""A robust decision from a master's point that is not proven, by affine rules."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.ccg.affine.sweep import Ruled, setting, side_by_side, sweep
from rgd_core.ccg.affine.window import Setting
from rgd_core.ccg.problem import Problem
from rgd_core.ccg.proof import Proof
from rgd_core.ccg.subproblem.pieces import Price
from rgd_core.ccg.subproblem.stage import Stage
from rgd_core.ccg.subproblem.worst_case import Aim
from rgd_core.data.decision import Decision
from rgd_core.uncertainty import highest_accuracy

BATCH = 6  # periods that are refined before the gap is looked at
NARROWINGS = (1.0, 0.5, 0.1)  # of the half-widths, tried in turn while there is no decision


def repair(
    problem: Problem,
    near: Decision,
    price: Floats,
    groups: int,
    within: float,
    insist: bool = False,
) -> Proof | None:
    """Give every period a rule. `near` need keep no limit."""
    tried, highest = None, highest_accuracy(problem.case)
    for narrowing in NARROWINGS if insist and not problem.run.decision else NARROWINGS[:1]:
        accuracy = np.minimum(near.accuracy + (1 - near.accuracy) * (1 - narrowing**2), highest)
        if tried is not None and (accuracy == tried).all():
            break
        tried, start = accuracy, replace(near, accuracy=accuracy)
        given = setting(problem, start, price, groups, within)
        if Stage(problem, start, given.band).below_zero():
            continue
        if ruled := sweep(given, start, np.arange(problem.case.periods), insist):
            return proven(given, ruled)
    return None


def complete(proof: Proof, price: Floats, groups: int, within: float) -> Proof | None:
    """Give a rule to each period that the exact means left open, at a point that keeps X."""
    stage = proof.stage
    given = setting(stage.problem, stage.decision, price, groups, within)
    if not (ruled := sweep(given, stage.decision, proof.open, insist=True)):
        return None
    return proof.changed(Stage(stage.problem, ruled[0], given.band), ruled[1])


def refine(proof: Proof, price: Floats, groups: int, within: float) -> Iterator[Proof]:
    """Ever cheaper decisions, as a few periods at a time get a rule with more groups."""
    problem = proof.stage.problem
    given = setting(problem, proof.stage.decision, price, groups, within)
    ruled = np.array(sorted(proof.rules), dtype=np.int64)
    for parity in (0, 1):
        periods = ruled[ruled % 2 == parity]
        for first in range(0, len(periods), BATCH):
            with problem.run.phase("affine rule"):
                batch = periods[first : first + BATCH]
                decision, rules = side_by_side(given, proof.stage.decision, batch)
            proof = proof.changed(Stage(problem, decision, given.band), proof.rules | rules)
            yield proof


def proven(given: Setting, ruled: Ruled) -> Proof:
    """The proof of a decision with a rule in every period."""
    return Proof(Stage(given.problem, ruled[0], given.band), ruled[1])


def offer(proof: Proof, price: Floats) -> tuple[float, Floats]:
    """Report a decision at the best price on the temporal budget. Returns its cost and price."""
    aim = Aim(proof.stage.problem.run.gap / 10, proof.first_stage, nodes=0)
    worst = proof.worst_case(aim, 0, Price(price))
    return proof.offer(worst.bound, worst.price, worst.phi[0]), worst.price.use
