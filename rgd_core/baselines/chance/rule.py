"""The linear rule that real time follows, as columns and rows of the first stage's LP.

In each period, with the agents' errors ξ, the second stage's columns take

    y = planned + Σ_k participation_k · (the island's shortage in signal k) + own · ξ_i.

- A *signal* is the net error of some of an island's agents. The first has them all, as usual. The
  others leave out farms, which then absorb that share of their own errors.
- A farm absorbs its *own* error by its curtailment or its spill, and a load by its shedding.
- Curtailment and shedding cannot fall below zero. So to follow an error both ways they must be
  *planned* at the forecast, with the regulation that makes up for them.

The shares of each agent's error sum to 1, so every island balances whatever the errors.
"""

import math
from typing import Generic, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.baselines.chance.margins import Errors
from rgd_core.ccg.schedule import Schedule
from rgd_core.data.case import Case
from rgd_core.lp.model import Terms
from rgd_core.second_stage.columns import Entry
from rgd_core.second_stage.redispatch import Rows

MEAN_EXCESS = 1 / math.sqrt(2 * math.pi)  # the mean of max(ξ, 0), for a standard Gaussian
# So many farms, those of the most variance, can be curtailed alone. Each adds a column for every
# generator and period, so more would make a large grid slow.
FARMS_APART = 8


class Factors(NamedTuple, Generic[Entry]):
    """One rule, or its columns in the LP."""

    planned: NDArray[Entry]  # [T, N] for each column of the second stage
    participation: NDArray[Entry]  # [T, K, J]
    own: NDArray[Entry]  # [T, M] for each column that may absorb an agent's error


def signals(case: Case) -> Bools:
    """[K, I] The agents in each signal: all, all but the farms, and all but one farm."""
    variance = case.variance.sum(axis=0)
    is_farm = case.agents.renewable & (variance > 0)
    members = [np.ones(len(is_farm), dtype=bool)]
    if is_farm.any():
        members.append(~is_farm)
    is_network_limited = np.isfinite([case.network.limit, case.network.limit_in_outage]).any()
    if is_network_limited and is_farm.sum() > 1:
        farms = np.flatnonzero(is_farm)
        largest = farms[np.argsort(-variance[farms], kind="stable")[:FARMS_APART]]
        members += [np.arange(len(is_farm)) != farm for farm in sorted(largest)]
    return np.array(members)


class Rule:
    """Adds the rule to a schedule, with the margins on the columns' own bounds (16a) and (16c)."""

    def __init__(self, schedule: Schedule, errors: Errors) -> None:
        self._schedule = schedule
        self._errors = errors
        self._case = case = schedule.problem.case
        columns = schedule.lp.columns
        numbers = np.arange(len(columns))
        self._up = numbers[columns.spans["regulation_up"]]
        self._down = numbers[columns.spans["regulation_down"]]
        self._agent_island = case.network.island[case.agents.bus]
        self._signals = signals(case) * case.agents.sign  # [K, I] as injections
        # [M] The columns that may absorb an agent's error, and those agents.
        self._dropping = np.flatnonzero(columns.agent >= 0)
        self._sinks = case.spill.generator if case.spill else numbers[:0]
        spilled = case.spill.agent if case.spill else numbers[:0]
        self._absorber = np.append(self._dropping, self._down[self._sinks])
        self._absorbed = np.append(columns.agent[self._dropping], spilled)
        self._whose = self._absorbed[:, None] == np.arange(len(case.agents.names))  # [M, I]

        first_row = schedule.model.rows
        self._add_columns()
        self._add_balances()
        self._add_reserve_margins()
        self._add_curtailment_margins()
        self.rows = np.arange(first_row, schedule.model.rows)

    def read(self, x: Floats) -> Factors[np.float64]:
        """The rule in a solution."""
        return Factors(*(x[columns] for columns in self._columns))

    def cost(self, x: Floats) -> float:
        """What is planned, and the mean cost of following Gaussian errors."""
        columns = np.concatenate(self._columns, axis=None)
        return float(self._schedule.model.costs[columns] @ x[columns])

    def weights(self, factors: Factors[np.float64], rows: Rows) -> Floats:
        """[T, m, I] How some rows' activity follows the errors, under a rule."""
        by_signal = factors.participation @ rows.in_columns(self._down).T  # [T, K, m]
        in_island = rows.island[:, None] == self._agent_island
        weight = rows.by_agent + (by_signal.transpose(0, 2, 1) @ self._signals) * in_island
        absorbed = (factors.own[:, None] * rows.in_columns(self._absorber)) @ self._whose
        weights: Floats = weight + absorbed
        return weights

    def response(self, period: Ints, rows: Rows, errors: Floats) -> tuple[Terms, ...]:
        """What the rule adds to each row's activity, in its own period and errors [m, I]."""
        planned, participation, own = self._columns
        surplus = (errors * (rows.island[:, None] == self._agent_island)) @ self._signals.T
        return (
            (planned[period], rows.matrix),
            (participation[period], surplus[..., None] * rows.in_columns(self._down)[:, None]),
            (own[period], errors[:, self._absorbed] * rows.in_columns(self._absorber)),
        )

    def _add_columns(self) -> None:
        model = self._schedule.model
        columns = self._schedule.lp.columns
        errors = self._errors
        most = {name: self._schedule.first_stage.columns[name].upper for name in columns.fields}
        capacity = columns.capacity_with(most, np.maximum(errors.centre, 0.0))
        planned = model.add_columns(capacity.shape, cost=columns.cost, upper=capacity)

        both_ways = MEAN_EXCESS * (columns.cost[self._up] + columns.cost[self._down])  # [J]
        regulates = capacity[:, self._up] + capacity[:, self._down] > 0
        # A farm's spill follows that farm alone, so that no other error takes it below zero.
        participates = regulates.copy()
        participates[:, self._sinks] = False
        deviation = self._by_generator(errors.deviation(self._island_signals))
        participation = model.add_columns(
            deviation.shape, cost=deviation * both_ways, upper=participates[:, None]
        )

        # Curtailment that follows an error costs as much more as it does less.
        price = np.append(np.zeros(len(self._dropping)), both_ways[self._sinks])
        can_absorb = np.hstack(
            [columns.droppable[:, columns.agent[self._dropping]], regulates[:, self._sinks]]
        )
        sigma = errors.sigma[:, self._absorbed]
        own = model.add_columns(sigma.shape, cost=sigma * price, upper=can_absorb & (sigma > 0))
        self._columns = Factors(planned, participation, own)

    @property
    def _island_signals(self) -> Floats:
        """[K · islands, I] The weights of each island's surplus."""
        islands = np.arange(len(self._schedule.lp.balances))
        weights = self._signals[:, None] * (islands[:, None] == self._agent_island)
        return np.concatenate(weights)

    def _by_generator(self, of_signals: Floats) -> Floats:
        """[T, K, J] From figures [T, K · islands], that of each generator's island."""
        by_island = of_signals.reshape(len(of_signals), len(self._signals), -1)
        return by_island[..., self._schedule.lp.columns.island[self._up]]

    def _add_balances(self) -> None:
        """What is planned sums to 0 in each island, and the shares of each agent's error to 1."""
        model = self._schedule.model
        lp = self._schedule.lp
        planned, participation, own = self._columns
        islands = len(lp.balances)
        periods = len(planned)
        injection = lp.rows(lp.balances).matrix
        model.add_rows((periods, islands), (planned[:, None], injection), lower=0, upper=0)

        total = model.add_columns((periods, len(self._signals), islands), upper=1)
        is_member = injection[:, self._up]
        model.add_rows(
            total.shape, (participation[:, :, None], is_member), (total, -1.0), lower=0, upper=0
        )
        period, agent = self._errors.sigma.nonzero()
        model.add_rows(
            len(agent),
            (total[period, :, self._agent_island[agent]], self._signals.T[agent] != 0),
            (own[period], self._whose.T[agent]),
            lower=1,
            upper=1,
        )

    def _add_reserve_margins(self) -> None:
        """(16a). The margin of a sum is at most the sum of its parts' margins."""
        schedule = self._schedule
        columns = schedule.lp.columns
        planned, participation, own = self._columns
        margin = self._errors.margin_in_ranges
        periods, generators = schedule.output.shape
        own_error = self._whose[len(self._dropping) :]
        spilling = np.zeros((periods, generators), dtype=np.int64)
        spilling[:, self._sinks] = own[:, len(self._dropping) :]
        # Where regulating both ways at once would pay, neither way may pass its own reserve.
        pays = columns.cost[self._up] + columns.cost[self._down] < 0
        for field, way, other_way, sign in (
            ("reserve_up", self._up, self._down, -1.0),
            ("reserve_down", self._down, self._up, 1.0),
        ):
            reserve = schedule.variables[field]
            by_signal = self._by_generator(margin(sign * self._island_signals))
            by_spill = np.zeros(reserve.shape)
            by_spill[:, self._sinks] = margin(sign * own_error)
            schedule.model.add_rows(
                reserve.shape,
                (planned[:, way], 1.0),
                (planned[:, other_way], np.where(pays, 0.0, -1.0)),
                (participation.transpose(0, 2, 1), by_signal.transpose(0, 2, 1)),
                (spilling, by_spill),
                (reserve, -1.0),
                upper=0,
            )

    def _add_curtailment_margins(self) -> None:
        """(16c): 0 ≤ planned + own · ξ ≤ centre + ξ, where a low ξ is what may break either."""
        model = self._schedule.model
        agents = self._absorbed[: len(self._dropping)]
        planned = self._columns.planned[:, self._dropping]
        own = self._columns.own[:, : len(agents)]
        fall = self._errors.margin_in_ranges(-1.0 * self._whose[: len(agents)])
        model.add_rows(own.shape, (own, fall), (planned, -1.0), upper=0)
        # A load whose margin reaches below zero is not shed, and so has nothing to keep.
        power = np.maximum(self._errors.centre[:, agents], 0.0)
        fall = np.minimum(fall, power)
        model.add_rows(own.shape, (planned, 1.0), (own, -fall), upper=power - fall)
