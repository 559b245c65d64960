"""Why a case is infeasible: the schedule that comes nearest, and what it still lacks.

Every limit on power gets a slack, and their sum is minimised. The slacks that remain are the MW
missing, and the duals name the lines and the generators' limits that keep them from shrinking.
"""

from collections.abc import Iterator

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.master.elastic import ElasticMaster
from rgd_core.ccg.master.interface import Point
from rgd_core.ccg.master.lp import solved
from rgd_core.ccg.problem import POWER_TOLERANCE, scaled
from rgd_core.data.case import Case
from rgd_core.data.outcome import Cause
from rgd_core.errors import PrecisionError, TimeLimitError
from rgd_core.runtime.run import Run
from rgd_core.second_stage.rows import LineFlows

SHOWN = 5  # causes in the message
SMALLEST_DUAL = 1e-9  # a limit with a smaller one, below the solver's tolerance, is not in the way


def explain_infeasibility(case: Case, run: Run) -> None:
    """Give the run its causes and a message, as far as the time limit allows."""
    run.message = "No accuracy and no schedule serve every scenario."
    try:
        with run.phase("diagnosis"):
            master = ElasticMaster(scaled(case, run))
            point = master.nearest()
            run.causes = Shortfalls(master, point).causes() if point else ()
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


class Shortfalls:
    """The slacks and the duals of an elastic master's point, read as causes."""

    def __init__(self, master: ElasticMaster, point: Point) -> None:
        self._master = master
        self._point = point
        self._problem = point.problem
        self._x = solved(point).x
        self._duals = solved(point).duals
        self._reduced = master.lp.model.reduced_costs(self._duals)

    def causes(self) -> tuple[Cause, ...]:
        """The largest first."""
        causes = [*self._day_ahead(), *self._bands(), *self._real_time(), *self._targets()]
        return tuple(sorted(causes, key=lambda cause: -cause.missing_mw))

    def _day_ahead(self) -> Iterator[Cause]:
        """Balances and line limits that fail at the centre of the interval."""
        lp = self._problem.lp
        slacks = self._master.slacks.activities
        periods = np.concatenate([part.period for part in slacks])
        rows = np.concatenate([part.row for part in slacks])
        short = self._x[np.concatenate([part.short for part in slacks])]
        long = self._x[np.concatenate([part.long for part in slacks])]
        priced = np.abs(self._duals[self._master.lp.activity_rows[periods, rows]]) > SMALLEST_DUAL
        missing = (short + long) * self._problem.power[lp.rows(rows).island]
        for k in np.flatnonzero(short + long > POWER_TOLERANCE):
            block, _ = lp.block_of(rows[k])
            kind = block.symptom
            if lp.is_balance(rows[k]):
                kind = "shortage" if short[k] > long[k] else "surplus"
            in_the_way = rows[priced & (periods == periods[k])]
            yield self._cause(int(periods[k]), f"day-ahead {kind}", missing[k], in_the_way, 0.0)

    def _bands(self) -> Iterator[Cause]:
        """Renewables whose interval reaches below zero."""
        problem = self._problem
        agents = problem.case.agents
        band = self._point.stage.band
        lowest = (band.centre - problem.budgets.reach * band.below) * agents.renewable
        for period, agent in np.argwhere(lowest < -POWER_TOLERANCE).tolist():
            power = float(lowest[period, agent] * problem.agent_power[agent])
            yield Cause(
                period=period + 1,
                kind="band below zero",
                missing_mw=-power,
                lines=(),
                limits=(),
                scenario={agents.names[agent]: power},
            )

    def _real_time(self) -> Iterator[Cause]:
        """Periods in which some scenario has no redispatch."""
        assert self._master.cuts.shortfall is not None
        shortfall = self._x[self._master.cuts.shortfall]
        for period in np.flatnonzero(shortfall > POWER_TOLERANCE).tolist():
            yield self._no_redispatch(period, shortfall[period])

    def _no_redispatch(self, period: int, shortfall: float) -> Cause:
        """The ray with the most weight gives the scenario, and all give the rows in the way."""
        lp = self._problem.lp
        pool = self._master.lp.duals
        cuts = self._master.cuts.cuts
        rays = [ray for ray, its_period in cuts if its_period == period]
        weight = -self._duals[[cuts[ray, period].row for ray in rays]]
        heaviest = rays[weight.argmax()]
        piece = pool.pieces(self._point.stage, np.array([heaviest]), np.array([period]))
        (phi,) = piece.maximiser(self._problem.budgets)

        rows = pool.cuts.rows
        prices = weight @ np.abs(pool.cuts.prices[rays])
        is_balance = lp.is_balance(rows.numbers)
        kind = "shortage" if pool.cuts.prices[heaviest, is_balance].sum() > 0 else "surplus"
        for block, _ in map(lp.block_of, rows.numbers[(prices != 0) & ~is_balance]):
            if block.symptom == "overload":
                kind = block.symptom
        missing = shortfall * self._problem.power[rows.island[prices.argmax()]]
        in_the_way = rows.numbers[prices > SMALLEST_DUAL]
        return self._cause(period, f"real-time {kind}", missing, in_the_way, phi)

    def _targets(self) -> Iterator[Cause]:
        """The user's constraints and the stores' final levels that the other limits rule out."""
        for block, columns in self._master.slacks.blocks:
            slack = self._x[columns]
            unit = np.abs(block.divisor) if block.sums else self._problem.unit_power[block.owner]
            for row in np.flatnonzero(slack > POWER_TOLERANCE).tolist():
                period, _ = block.periods[row].tolist()
                yield Cause(
                    period=period + 1,
                    kind="constraint",
                    missing_mw=float(slack[row] * unit[row]),
                    lines=(),
                    limits=tuple(dict.fromkeys([block.label(row), *self._binding(period)])),
                    scenario={},
                )

    def _cause(
        self, period: int, kind: str, missing: float, rows: Ints, phi: Floats | float
    ) -> Cause:
        """In a period's scenario φ, with some rows of the second stage in the way."""
        problem = self._problem
        lp = problem.lp
        lines = []
        obstacles = []
        for block, row in map(lp.block_of, np.sort(rows[~lp.is_balance(rows)])):
            if isinstance(block, LineFlows):
                lines.append(block.owner(row))
            else:
                obstacles.append(block.obstacle(row))
        band = self._point.stage.band
        power = band.at(np.broadcast_to(phi, band.centre.shape))[period] * problem.agent_power
        return Cause(
            period=period + 1,
            kind=kind,
            missing_mw=float(missing),
            lines=tuple(lines),
            limits=(*obstacles, *self._binding(period)),
            scenario=dict(zip(problem.case.agents.names, power.tolist(), strict=True)),
        )

    def _binding(self, period: int) -> tuple[str, ...]:
        """The first stage's limits in a period whose easing would shrink the slacks."""
        return tuple(dict.fromkeys([*self._binding_rows(period), *self._binding_bounds(period)]))

    def _binding_rows(self, period: int) -> Iterator[str]:
        for block, rows in self._master.lp.block_rows.items():
            if not block.kind.title:
                continue
            first, last = block.periods.T
            priced = (rows >= 0) & (np.abs(self._duals[rows]) > SMALLEST_DUAL)
            for row in np.flatnonzero(priced & (first <= period) & (period <= last)).tolist():
                if block.kind.holds_when_off:
                    yield block.label(row)
                else:
                    yield self._limit_of_generator(block.kind.title, block.owner[row], period)

    def _binding_bounds(self, period: int) -> Iterator[str]:
        """A generator's plain limits come last, as they say the least."""
        master = self._master.lp
        variables = master.first_stage.columns
        for name in sorted(variables, key=lambda name: not variables[name].kind.holds_when_off):
            kind = variables[name].kind
            reduced = self._reduced[master.variables[name]]
            if not kind.accumulates:
                reduced = reduced[[period]]
            for title, gain in ((kind.lower_title, reduced), (kind.upper_title, -reduced)):
                if not title:
                    continue
                for owner in np.flatnonzero((gain > SMALLEST_DUAL).any(axis=0)).tolist():
                    if kind.holds_when_off:
                        yield f"{title} {variables[name].owners[owner]}"
                    else:
                        yield self._limit_of_generator(title, owner, period)

    def _limit_of_generator(self, title: str, generator: int, period: int) -> str:
        """Where a generator is off, its commitment is what is in the way."""
        case = self._problem.case
        is_on = self._point.decision.on(case)[period, generator]
        return f"{title if is_on else 'commitment of'} {case.generators.names[generator]}"
