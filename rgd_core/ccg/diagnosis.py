"""Why a case is infeasible: the schedule that comes nearest, and what it still lacks.

Every limit on power gets a slack, and their sum is minimised. The slacks that remain are the MW
missing, and the duals name the lines and the generators' limits that keep them from shrinking.
"""

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.accuracy.choice import only
from rgd_core.ccg.accuracy.curves import Curves
from rgd_core.ccg.master.base import Point
from rgd_core.ccg.master.duals import Duals
from rgd_core.ccg.master.integers import Branch
from rgd_core.ccg.master.robust import RobustMaster
from rgd_core.ccg.problem import POWER_TOLERANCE, ScaledProblem, scaled
from rgd_core.ccg.proof import Proof
from rgd_core.ccg.subproblem.periods import PERIOD_WORK
from rgd_core.data.case import Case
from rgd_core.data.decision import VARIABLES, Cause
from rgd_core.errors import PrecisionError, TimeLimitError
from rgd_core.first_stage.blocks import Block
from rgd_core.lp.model import Terms
from rgd_core.runtime.run import Run
from rgd_core.second_stage.redispatch import Rows
from rgd_core.second_stage.rows import LineFlows

ROUNDS = 60
NODES = 200  # of the search for a commitment, once one is known
SHOWN = 5  # causes in the message


def explain_infeasibility(case: Case, run: Run) -> None:
    """Give the run its causes and a message, as far as the time limit allows."""
    run.message = "No accuracy and no schedule serve every scenario."
    try:
        with run.phase("diagnosis"):
            run.causes = _causes(scaled(case, run))
    except (TimeLimitError, PrecisionError):
        run.message += " The search for the cause did not finish."
        return
    if not run.causes:
        run.message += " The generators' own output and ramp limits may contradict each other."
        return
    periods = ", ".join(map(str, sorted({cause.period for cause in run.causes})))
    lines = [f"{run.message} The nearest schedule falls short in period(s) {periods}:"]
    lines += [f"  {cause}" for cause in run.causes[:SHOWN]]
    if len(run.causes) > SHOWN:
        lines.append(f"  and {len(run.causes) - SHOWN} smaller shortfalls, listed under `causes`")
    run.message = "\n".join(lines)


def _causes(problem: ScaledProblem) -> tuple[Cause, ...]:
    master = ElasticMaster(problem, Curves(problem.case, problem.budgets.reach), Duals(problem))
    if (point := master.nearest()) is not None:
        master.integers.hold(point.decision)
        point = master.converge(only(point.mixture.position))
    if point is None:
        return ()
    causes = [*master.day_ahead(point), *master.bands(point), *master.redispatch(point)]
    causes += master.constraints(point)
    return tuple(sorted(causes, key=lambda cause: -cause.missing_mw))


class ElasticMaster(RobustMaster):
    """The robust feasible set with slacks, and no other cost."""

    def __init__(self, problem: ScaledProblem, curves: Curves, duals: Duals) -> None:
        self._day_ahead: list[Ints] = []  # [P, 5] period, LP row, master row, two slacks
        self._eased: list[tuple[Block, Ints]] = []  # with their slacks
        super().__init__(problem, curves, duals)
        self.model.set_costs(np.concatenate(list(self.variables.values()), None), 0.0)
        self.hull.weigh_payments(0.0)
        self.model.add_columns(len(self.band_rows), (self.band_rows, 1.0), cost=1.0)

    def shortfall_columns(self) -> Ints:
        return self.model.add_columns(self.problem.case.periods, cost=1.0)

    def add_activity(self, period: Ints, rows: Rows, *terms: Terms) -> Ints:
        # A dearer slack here, since one MW of it can relieve both sides of the redispatch.
        slack = self.model.add_columns((len(rows), 2), cost=3.0)
        added = super().add_activity(period, rows, *terms, (slack, [1.0, -1.0]))
        self._day_ahead.append(np.column_stack([period, rows.numbers, added, slack]))
        return added

    def add_block(self, block: Block, *terms: Terms) -> Ints:
        if not (block.sums or block.name.startswith("energy")):
            return super().add_block(block, *terms)
        # Dearest of all, so that a constraint gives way only where no power would make up for it.
        slack = self.model.add_columns(len(block.upper), cost=1e3)
        self._eased.append((block, slack))
        return super().add_block(block, *terms, (slack, -1.0))

    def converge(self, domain: Floats) -> Point | None:
        """Solve and add cuts for some rounds. With fewer cuts, the MW missing are understated."""
        point = None
        for _ in range(ROUNDS):
            if (point := self.solve(domain)) is None:
                break
            self.probe(point)
            grew = self.hull.generate(point.result, max(1e-3 * point.value, 1e-9)).added
            if self.feasibility_cuts(point) | self.first_stage_cuts(point) | grew:
                continue
            if not self.learn_rays(point, Proof(point.stage).examine(PERIOD_WORK).short):
                break
        return point and self.solve(domain)

    def nearest(self) -> Point | None:
        """The least shortfall found with whole integer variables, by a short depth-first search."""
        best, solved, waiting = None, 0, list[tuple[Branch, ...]]([()])
        while waiting and (best is None or solved < NODES):
            self.integers.restrict(branches := waiting.pop())
            point, solved = self.converge(self.curves.domain), solved + 1
            if point is None or (best and point.value >= 0.99 * best.value):
                continue
            if not point.fractions.any():
                best = point
                continue
            variable = int(
                (np.minimum(point.fractions, 1 - point.fractions) * self.integers.size).argmax()
            )
            value = float(point.result.x[self.integers.columns[variable]])
            ways = [(variable, 1, value // 1), (variable, 0, value // 1 + 1)]
            waiting += [(*branches, way) for way in (ways if value % 1 >= 0.5 else ways[::-1])]
        return best

    def day_ahead(self, point: Point) -> list[Cause]:
        """Balances and line limits that fail at the centre of the interval."""
        lp = self.problem.lp
        periods, rows, master_rows, *slacks = np.vstack(self._day_ahead).T
        short, long = point.result.x[np.array(slacks)]
        priced = np.abs(point.result.duals[master_rows]) > 1e-9
        missing = (short + long) * self.problem.power[lp.rows(rows).island]
        causes = []
        for k in np.flatnonzero(short + long > POWER_TOLERANCE):
            kind = lp.block_of(rows[k])[0].symptom
            if lp.is_balance(rows[k]):
                kind = "shortage" if short[k] > long[k] else "surplus"
            in_the_way = rows[priced & (periods == periods[k])]
            kind = f"day-ahead {kind}"
            causes.append(self._cause(point, periods[k], kind, missing[k], in_the_way, 0))
        return causes

    def constraints(self, point: Point) -> list[Cause]:
        """The user's constraints and the stores' final levels that the other limits rule out."""
        return [
            Cause(
                period=int(block.periods[k, 0]) + 1,
                kind="constraint",
                missing_mw=float(point.result.x[slack[k]] * self._unit(block, k)),
                lines=(),
                limits=tuple(
                    dict.fromkeys([block.label(k), *self._binding(point, block.periods[k, 0])])
                ),
                scenario={},
            )
            for block, slack in self._eased
            for k in np.flatnonzero(point.result.x[slack] > POWER_TOLERANCE).tolist()
        ]

    def _unit(self, block: Block, row: int) -> float:
        return float(
            abs(block.unit[row]) if block.sums else self.problem.unit_power[block.owner[row]]
        )

    def bands(self, point: Point) -> list[Cause]:
        """Renewables whose interval reaches below zero."""
        problem, band = self.problem, point.stage.band
        lowest = (band.centre - problem.budgets.reach * band.below) * problem.case.agents.renewable
        names, power = problem.case.agents.names, problem.agent_power
        return [
            Cause(
                int(t) + 1,
                "band below zero",
                float(-lowest[t, i] * power[i]),
                (),
                (),
                {names[i]: float(lowest[t, i] * power[i])},
            )
            for t, i in zip(*(lowest < -POWER_TOLERANCE).nonzero(), strict=True)
        ]

    def redispatch(self, point: Point) -> list[Cause]:
        """Periods in which some scenario has no redispatch."""
        assert self.shortfall is not None
        lp, result, causes = self.problem.lp, point.result, []
        for period in np.flatnonzero(result.x[self.shortfall] > POWER_TOLERANCE).tolist():
            rows = {k: cut.row for (k, t), cut in self.cuts.items() if t == period}
            weight = -result.duals[list(rows.values())]
            cuts = self.duals.cuts
            prices = weight @ np.abs(cuts.prices[list(rows)])
            dual = np.array([list(rows)[weight.argmax()]])
            piece = self.duals.pieces(point.stage, dual, np.array([period]))
            phi = piece.maximiser(self.problem.budgets)[0]
            is_balance = lp.is_balance(cuts.rows.numbers)
            kind = "shortage" if cuts.prices[dual[0], is_balance].sum() > 0 else "surplus"
            limits = cuts.rows.numbers[(prices != 0) & ~is_balance]
            if any(lp.block_of(row)[0].symptom == "overload" for row in limits):
                kind = "overload"
            unit = self.problem.power[cuts.rows.island[prices.argmax()]]
            missing = result.x[self.shortfall[period]] * unit
            in_the_way = cuts.rows.numbers[prices > 1e-9]
            causes.append(self._cause(point, period, f"real-time {kind}", missing, in_the_way, phi))
        return causes

    def _cause(
        self,
        point: Point,
        period: int,
        kind: str,
        missing: float,
        rows: Ints,
        phi: Floats | float,
    ) -> Cause:
        problem, case, lp = self.problem, self.problem.case, self.problem.lp
        lines = []
        obstacles = []
        for block, row in map(lp.block_of, np.sort(rows[~lp.is_balance(rows)])):
            if isinstance(block, LineFlows):
                lines.append(block.owner(row))
            else:
                obstacles.append(block.obstacle(row))
        power = point.stage.band.at(np.broadcast_to(phi, point.stage.band.centre.shape))[period]
        return Cause(
            period=int(period) + 1,
            kind=kind,
            missing_mw=float(missing),
            lines=tuple(lines),
            limits=(*obstacles, *self._binding(point, period)),
            scenario=dict(
                zip(case.agents.names, (power * problem.agent_power).tolist(), strict=True)
            ),
        )

    def _binding(self, point: Point, period: int) -> tuple[str, ...]:
        """The first stage's limits in a period whose easing would shrink the slacks."""
        duals, case = point.result.duals, self.problem.case
        rates = self.model.reduced_costs(duals)
        reduced = rates[[self.variables[name][period] for name in VARIABLES]]

        def label(name: str, j: int) -> str:
            return f"{name if on[j] else 'commitment of'} {units[j]}"

        units, on, found = case.generators.names, point.decision.on(case)[period], []
        for block, rows in self.block_rows.items():
            first, last = block.periods.T
            holds = (
                (rows >= 0) & (first <= period) & (period <= last) & (np.abs(duals[rows]) > 1e-9)
            )
            for k in np.flatnonzero(holds & bool(block.name)).tolist():
                own = block.sums or block.name.startswith("min")
                found.append(block.label(k) if own else label(block.name, block.owner[k]))
        for key, variable in self.first_stage.variables.items():
            # A store's level in any period can hold it back in this one.
            own_rates = rates[self.variables[key][np.s_[:] if variable.unit == "MWh" else [period]]]
            for name, side in zip(variable.limits, (1, -1), strict=True):
                holds = np.asarray((side * own_rates > 1e-9).any(axis=0)) & bool(name)
                found += [f"{name} {variable.owners[k]}" for k in np.flatnonzero(holds)]
        names = ("p_min of", "p_max of", "reserve_up_max of", "reserve_down_max of")
        bounds = np.argwhere(np.vstack([reduced[0], -reduced]) > 1e-9)
        return tuple(dict.fromkeys([*found, *(label(names[k], j) for k, j in bounds)]))
