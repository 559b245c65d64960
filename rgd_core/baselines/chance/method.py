"""The method `chance`: cut until the LP's rule keeps every margin, at each commitment in turn."""

import numpy as np

from rgd_core.baselines.chance.margins import deviations
from rgd_core.baselines.chance.program import Program
from rgd_core.ccg.diagnosis import SHOWN, explain_infeasibility
from rgd_core.ccg.master.integers import Integers
from rgd_core.ccg.problem import scaled
from rgd_core.ccg.status import GAP_TOO_FINE, imprecision
from rgd_core.data.case import Case
from rgd_core.data.outcome import Status
from rgd_core.errors import PrecisionError
from rgd_core.first_stage.costs import first_stage_cost
from rgd_core.runtime.run import Run
from rgd_core.second_stage.statement import redispatch
from rgd_core.uncertainty import certain

FIRST_GAP = 0.02  # of the first MILP, so that a time limit finds a decision in hand
MILP_SHARE = 0.5  # of the gap. The rest is for the cuts that its commitment still lacks


def chance(case: Case, run: Run) -> Status:
    """Its cost is that of the first stage, and the mean cost of its rule under Gaussian errors."""
    run.robust = False
    risk = run.options.get("risk", 1 - case.delta)
    z = deviations(risk, bool(run.options.get("distribution_free")))
    with run.phase("setup"):
        method = OuterApproximation(case, z, run)
    try:
        if not method.converge(relaxed=True):
            return _infeasible(case, run, z, method.program.obstacles())
        if not method.try_commitments():
            return _infeasible(case, run, z, [])
    except PrecisionError as error:
        run.message = imprecision(error)
        return "optimal" if run.closed else "uncertified"
    if run.closed:
        return "optimal"
    run.remaining()  # a MILP that was cut short is a limit
    run.message = GAP_TOO_FINE
    return "uncertified"


def _infeasible(case: Case, run: Run, z: float, obstacles: list[str] | None) -> Status:
    """Say which margins are in the way, or else why not even the forecast can be served."""
    if obstacles is None:
        explain_infeasibility(certain(case), run)
        return "infeasible"
    run.message = f"No schedule and no linear rule keep margins of {z:.3g} standard deviations."
    if obstacles:
        more = f", and {len(obstacles) - SHOWN} more" if len(obstacles) > SHOWN else ""
        run.message += f" In the way: {', '.join(obstacles[:SHOWN])}{more}."
    return "infeasible"


class OuterApproximation:
    """Every cut holds at any commitment, so the LP and the MILP over the cuts give lower bounds."""

    def __init__(self, case: Case, z: float, run: Run) -> None:
        self._case = case
        self._run = run
        self._problem = scaled(case.with_max_accuracy(0.0), run, redispatch(case))
        self.program = Program(self._problem, z)
        self._integers = Integers(self.program)
        self._value = 0.0  # of the latest LP

    def converge(self, relaxed: bool) -> bool:
        """Cut until a solution keeps every margin. False proves that none does.

        Only the relaxation gives bounds.
        """
        program = self.program
        run = self._run
        money = self._problem.money
        nothing_bought = np.zeros(self._case.accuracy_shape)
        while True:
            with run.phase("master"):
                solved = program.model.solve_and_prove(run.remaining())
            if solved is None:
                return False
            result, bound = solved
            self._value = result.value
            if relaxed:
                run.bound(bound.value * money)
            decision = program.decision(nothing_bought, result.x)
            with run.phase("margins"):
                is_cut_off = program.cut_off(decision, result.x)
            if not (is_cut_off or self._integers.fractions(result.x, decision).any()):
                decision = self._problem.in_megawatts(decision)
                cost = first_stage_cost(self._case, decision) + program.rule.cost(result.x) * money
                run.offer(decision, cost)
            run.step()
            if not is_cut_off:
                return True

    def try_commitments(self) -> bool:
        """Converge at each commitment that the MILP finds. False proves that there is none."""
        program = self.program
        run = self._run
        money = self._problem.money
        binaries = self._integers.binaries
        if run.closed or not len(binaries):
            return True
        for block in program.block_rows:
            program.impose(block, block.needed)
        final_gap = MILP_SHARE * run.gap
        gap = max(FIRST_GAP, final_gap)
        tried = set()
        while not run.closed:
            self._integers.restrict()
            within = max(gap * abs(self._value), MILP_SHARE * run.absolute_gap / money)
            with run.phase("commitment"):
                result = program.model.solve_whole(binaries, run.remaining(), within)
            if result is None:
                return run.decision is not None
            run.bound(result.bound * money)
            if not len(result.x):
                break
            whole = result.x[binaries].round() + 0.0
            if whole.tobytes() not in tried:
                tried.add(whole.tobytes())
                self._integers.restrict(binaries=whole)
                self.converge(relaxed=False)
            elif gap == final_gap:
                break
            gap = final_gap
        return True
