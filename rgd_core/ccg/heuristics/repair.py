"""A robust decision from a master's point that is not proven, by affine rules.

This is no plug-in, but what three of them and the affine baseline share. It reports nothing.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.ccg.affine.sweep import (
    NoRule,
    fits_jointly,
    has_rule,
    rule_setting,
    side_by_side,
    solve_window,
    sweep,
)
from rgd_core.ccg.problem import ScaledProblem
from rgd_core.ccg.proof import Proof
from rgd_core.ccg.subproblem.stage import Stage
from rgd_core.data.decision import Decision
from rgd_core.uncertainty import highest_accuracy

GROUPS = (8, 32, 1024)  # of agents in a rule: quick, finer, and in effect one for each agent
BATCH = 6  # periods that are refined before the gap is looked at
NARROWINGS = (0.5, 0.1)  # of the half-widths: a smaller set is dearer, but likelier to have a rule


class Repair(NamedTuple):
    """A proof, or the period that was in its way, if that is known."""

    proof: Proof | None
    hard_period: int | None


def repair(
    problem: ScaledProblem,
    near: Decision,
    price: Floats,
    groups: int,
    within: float,
    insist: bool = False,
) -> Proof | None:
    """Give every period a rule, one period after another. `near` need keep no limit.

    To `insist` is to try longer windows, and while the run has no decision, higher accuracies.
    """
    return repair_again(problem, near, price, groups, within, insist, hard_period=None).proof


def repair_again(
    problem: ScaledProblem,
    near: Decision,
    price: Floats,
    groups: int,
    within: float,
    insist: bool,
    hard_period: int | None,
) -> Repair:
    """The same, but the period at which an earlier repair failed goes first, so as to fail soon."""
    accuracies = [np.minimum(near.accuracy, highest_accuracy(problem.case))]
    if insist and problem.run.decision is None:
        accuracies += _higher_accuracies(problem, near.accuracy, accuracies[0])
    with problem.run.phase("affine rule"):
        for accuracy in accuracies:
            start = replace(near, accuracy=accuracy)
            given = rule_setting(problem, start, price, groups, within)
            if Stage(problem, start, given.band).below_zero():
                continue
            if hard_period is not None and not has_rule(given, start, hard_period, insist):
                continue
            ruled = sweep(given, start, np.arange(problem.case.periods), insist)
            if not isinstance(ruled, NoRule):
                stage = Stage(problem, ruled.decision, given.band)
                return Repair(Proof(stage, ruled.rules), hard_period=None)
            hard_period = ruled.period
    return Repair(None, hard_period)


def repair_jointly(
    problem: ScaledProblem, near: Decision, price: Floats, groups: int, within: float
) -> Proof | None:
    """The best schedule and rules for the whole day, if one LP for them is small enough."""
    day = slice(0, problem.case.periods)
    with problem.run.phase("affine rule"):
        given = rule_setting(problem, near, price, groups, within)
        solved = solve_window(given, near, day) if fits_jointly(given) else None
        if solved is None:
            return None
        schedule, rules = solved
        stage = Stage(problem, near.patched(day, schedule), given.band)
        return Proof(stage, dict(enumerate(rules)))


def complete(proof: Proof, price: Floats, groups: int, within: float) -> Proof | None:
    """Give a rule to each period that the exact means left open, at a point that keeps X."""
    problem = proof.stage.problem
    with problem.run.phase("affine rule"):
        given = rule_setting(problem, proof.stage.decision, price, groups, within)
        ruled = sweep(given, proof.stage.decision, proof.open, insist=True)
        if isinstance(ruled, NoRule):
            return None
        decision, rules = ruled
        return proof.changed(Stage(problem, decision, given.band), rules)


def refine(proof: Proof, price: Floats, groups: int, within: float) -> Iterator[Proof]:
    """Ever cheaper decisions, as a few periods at a time get a rule with more groups."""
    problem = proof.stage.problem
    given = rule_setting(problem, proof.stage.decision, price, groups, within)
    ruled = np.array(sorted(proof.rules), dtype=np.int64)
    for parity in (0, 1):
        periods = ruled[ruled % 2 == parity]
        for first in range(0, len(periods), BATCH):
            with problem.run.phase("affine rule"):
                batch = periods[first : first + BATCH]
                decision, rules = side_by_side(given, proof.stage.decision, batch)
            proof = proof.changed(Stage(problem, decision, given.band), proof.rules | rules)
            yield proof


def _higher_accuracies(problem: ScaledProblem, accuracy: Floats, tried: Floats) -> list[Floats]:
    """Those that narrow the intervals, which go as √(1 − τ), as far as they can be bought."""
    case = problem.case
    highest = np.where(case.has_offers, tried, highest_accuracy(case))  # an offer stays as it is
    higher = []
    for narrowing in NARROWINGS:
        raised = np.minimum(accuracy + (1 - accuracy) * (1 - narrowing**2), highest)
        if (raised == tried).all():
            break
        higher.append(raised)
        tried = raised
    return higher
