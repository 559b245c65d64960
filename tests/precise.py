"""The brute force again, in 100 digits, for cases whose figures span many orders of magnitude.

A floating-point LP can hide a dear shortfall, a small island or a tiny reactance in its
tolerances. This one has its own simplex method, which also runs on fractions. It takes the set's
vertices and the payments from `tests.oracle`, and nothing from rgd_core.
"""

import decimal
import math
from functools import wraps

import numpy as np

from rgd_core.data.decision import Decision
from tests import oracle

# Shares of an island's own peak power, by which each of its limits may be passed.
ROUNDING = 1e-12  # the set's vertices and a decision are floats
TOLERANCE = 1.001e-6  # what rgd allows, with room for its own rounding

ZERO, LARGE = 1e-50, 1e30


class UndecidedError(Exception):
    """The simplex method did not end."""


def _in_100_digits(function):
    @wraps(function)
    def wrapped(*arguments, **options):
        with decimal.localcontext(decimal.Context(prec=100)):
            return function(*arguments, **options)

    return wrapped


def island_peaks(case):
    """[islands] The peak gross power of each island, MW."""
    agents, island = case.agents, case.network.island
    gross = np.abs(case.demand) + np.abs(case.injection)
    np.add.at(gross.T, agents.bus, (np.abs(agents.forecast) + np.sqrt(agents.variance)).T)
    return (gross @ (island[:, None] == np.unique(island))).max(axis=0)


class Simplex:
    """The dual simplex method for min cost · x, with bounds on x and then on each row · x."""

    def __init__(self, cost, zero):
        self.zero, self.reduced = zero, cost.copy()
        self.table = np.zeros((0, len(cost)), dtype=object)  # basic = table @ free
        self.basic, self.free = np.arange(0), np.arange(len(cost))
        self.at_high = cost < 0

    def add(self, rows):
        size = len(self.free)
        table = np.zeros((len(rows), size), dtype=object)
        for row, written in zip(rows, table, strict=True):
            written[self.free < size] = row[self.free[self.free < size]]
            for k in np.flatnonzero(self.basic < size):
                if row[self.basic[k]]:
                    written += row[self.basic[k]] * self.table[k]
        self.basic = np.append(self.basic, size + len(self.basic) + np.arange(len(rows)))
        self.table = np.vstack([self.table, table])

    def solve(self, low, high):
        """Whether it is feasible; the cost, else a shortfall; its slope in each bound; and x."""
        table, basic, free, zero = self.table, self.basic, self.free, self.zero
        x, slope = np.zeros((2, len(low)), dtype=object)
        x[free] = np.where(self.at_high, high[free], low[free])
        used = np.flatnonzero(x[free])
        x[basic] = table[:, used] @ x[free[used]]
        for step in range(5000):
            values = x[basic]
            broken = np.flatnonzero((values < low[basic] - zero) | (values > high[basic] + zero))
            if not len(broken):
                slope[free] = self.reduced
                return True, self.reduced @ x[free], slope, x
            row = broken[basic[broken].argmin()]  # Bland's rule, which cannot cycle
            if step < 200:
                where = basic[broken]
                row = broken[np.maximum(low[where] - x[where], x[where] - high[where]).argmax()]
            leaving = basic[row]
            sign, bound = (1, high[leaving]) if x[leaving] > high[leaving] else (-1, low[leaving])
            helpful = np.flatnonzero(table[row] * np.where(self.at_high, sign, -sign) > zero)
            if not len(helpful):
                slope[free], slope[leaving] = sign * table[row], -sign
                return False, sign * (x[leaving] - bound), slope, x
            ratios = abs(self.reduced[helpful] / table[row, helpful])
            tied = helpful[ratios <= ratios.min() + zero]
            column = tied[free[tied].argmin()]
            move = (bound - x[leaving]) / table[row, column]
            x[basic] += move * table[:, column]
            x[free[column]] += move
            self._pivot(row, column)
            self.at_high[column] = sign > 0
        raise UndecidedError

    def _pivot(self, row, column):
        table, pivot = self.table, type(self.zero)(self.table[row, column])
        new = -table[row] / pivot
        new[column] = 1 / pivot
        factors, price = table[:, column].copy(), self.reduced[column]
        table[:, column] = self.reduced[column] = 0
        rows, columns = np.flatnonzero(factors), np.flatnonzero(abs(new) > self.zero**2)
        table[np.ix_(rows, columns)] += np.outer(factors[rows], new[columns])
        self.reduced[columns] += price * new[columns]
        table[row] = new
        self.basic[row], self.free[column] = self.free[column], self.basic[row]


class Island:
    """One island's balance and limited lines, as rows, and the LP of its redispatch."""

    def __init__(self, case, index, peak, exact, droppable):
        grid, units, agents = case.network, case.generators, case.agents
        buses = np.flatnonzero(grid.island == index)
        lines = np.flatnonzero(grid.island[grid.from_bus] == index)
        self.units = np.flatnonzero(grid.island[units.bus] == index)
        self.agents = np.flatnonzero(grid.island[agents.bus] == index)
        self.peak, self.droppable = peak, droppable[:, self.agents]

        at_bus = np.eye(len(grid.buses))[:, buses]
        ends = exact(at_bus[grid.from_bus[lines]] - at_bus[grid.to_bus[lines]])[:, 1:]
        by_angle = ends / exact(grid.reactance[lines])[:, None]
        factors = by_angle @ _inverse(ends.T @ by_angle)
        pushed = exact(grid.shift[lines]) / exact(grid.reactance[lines])
        limited = np.isfinite(grid.limit[lines])
        rows = exact(np.zeros((1 + limited.sum(), len(grid.buses))))
        rows[0, buses], rows[1:, buses[1:]] = exact(1), factors[limited]
        self.limit = exact([0, *grid.limit[lines][limited]])
        self.fixed = (exact(case.injection) - exact(case.demand)) @ rows.T
        self.fixed[:, 1:] += (factors @ (ends.T @ pushed) - pushed)[limited]
        self.by_output = rows[:, units.bus[self.units]]
        self.by_agent = (rows[:, agents.bus] * np.where(agents.renewable, 1, -1))[:, self.agents]

        shed = buses if case.shedding_cost is not None else buses[:0]
        price = case.shedding_cost or 0.0
        dropped = np.where(agents.renewable, case.curtailment_cost, price)[self.agents]
        regulation = *units.up_cost[self.units], *units.down_cost[self.units]
        self.demand = exact(case.demand[:, shed].clip(0))
        self.lp = Simplex(exact([*regulation, *dropped, *[price] * len(shed)]), exact(ZERO))
        self.lp.add(np.hstack([self.by_output, -self.by_output, -self.by_agent, rows[:, shed]]))

    def activity(self, period, power):
        """Each row's MW before the generators' output."""
        return self.fixed[period] + self.by_agent @ power[self.agents]

    def redispatch(self, period, first, power, slack=0):
        """Whether it is feasible; the cost, else a shortfall; and the slope in `first` [3, J]."""
        own, dropped = first[:, self.units], power[self.agents] * self.droppable[period]
        gradient = np.zeros(first.shape, dtype=object)
        if (dropped < -slack).any():
            return False, -dropped.min(), gradient
        capacity = np.concatenate([own[1], own[2], dropped, self.demand[period]])
        capacity = np.maximum(capacity + slack, 0)
        activity = self.activity(period, power) + self.by_output @ own[0]
        low = np.concatenate([0 * capacity, -self.limit - slack - activity])
        high = np.concatenate([capacity, self.limit + slack - activity])
        feasible, value, slope, _ = self.lp.solve(low, high)
        gradient[0, self.units] = -slope[len(capacity) :] @ self.by_output
        gradient[1:, self.units] = np.minimum(slope[: own[1:].size], 0).reshape(own[1:].shape)
        return feasible, value, gradient


def _inverse(matrix):
    """Of a positive definite matrix."""
    size = len(matrix)
    both = np.hstack([matrix, np.eye(size, dtype=int).astype(object)])
    for k in range(size):
        row = both[k] / both[k, k]
        both -= np.outer(both[:, k], row)
        both[k] = row
    return both[:, size:]


class Precise:
    """The true costs of one case. `number` may be `Fraction`, which is exact but slow."""

    @_in_100_digits
    def __init__(self, case, number=decimal.Decimal):
        self.case, self.exact = case, lambda x: np.frompyfunc(number, 1, 1)(np.asarray(x, float))
        exact, units, on = self.exact, case.generators, case.commitment
        self.period, self.phi, members = oracle.vertices(case)
        # A group is the sign patterns of one (period, |φ_t|), and a day takes one in each period.
        self.groups, days = np.unique(
            members.reshape(-1, members.shape[2]), axis=0, return_inverse=True
        )
        self.days = days.reshape(members.shape[:2])
        droppable = case.agents.renewable | oracle.sheddable(case)
        self.islands = [
            Island(case, index, peak, exact, droppable)
            for index, peak in enumerate(island_peaks(case))
        ]

        # The first stage is [T, 3, J]: output, reserve up and reserve down.
        self.shape = case.periods, 3, len(units.names)
        prices = [units.cost, units.reserve_up_cost, units.reserve_down_cost]
        self.prices = exact(np.broadcast_to(prices, self.shape).ravel())
        most = on * units.p_max, on * units.reserve_up_max, on * units.reserve_down_max
        self.low = exact(np.stack([on * units.p_min, 0 * on, 0 * on], axis=1).ravel())
        self.high = exact(np.stack(most, axis=1).ravel())
        each = np.eye(len(self.prices), dtype=int).reshape(*self.shape, -1)
        top, bottom = each[:, 0] + each[:, 1], each[:, 0] - each[:, 2]
        limits = [
            (top, on * units.p_max),
            (-bottom, on * -units.p_min),
            (top[1:] - bottom[:-1], np.where(on[:-1], units.ramp_up, units.p_max)),
            (top[:-1] - bottom[1:], np.where(on[1:], units.ramp_down, units.p_max)),
        ]
        self.rows = exact(np.concatenate([left for left, _ in limits]).reshape(-1, len(self.low)))
        self.bound = exact(np.concatenate([right for _, right in limits]).ravel())

    @_in_100_digits
    def is_robust(self, decision, share):
        """Whether every scenario is served, if each limit may be passed by that share."""
        return self.cost(decision, [share]) < math.inf

    @_in_100_digits
    def cost(self, decision, shares=(ROUNDING, TOLERANCE)):
        """The decision's total cost in its worst case, or inf.

        Each island, in each scenario, takes the first of the `shares` with which it is served.
        So a shortfall that can be shed is paid for, however small it is.
        """
        case, exact = self.case, self.exact
        paid = self._paid(decision.accuracy)
        first = exact(np.stack([decision.output, decision.reserve_up, decision.reserve_down], 1))
        centre, powers = self._powers(decision.accuracy.clip(0, 1))
        peaks = island_peaks(case)[case.network.island[case.generators.bus]]
        over = np.concatenate(
            [
                np.maximum(self.low - first.ravel(), first.ravel() - self.high),
                self.rows @ first.ravel() - self.bound,
            ]
        )
        if paid == math.inf or (over.reshape(-1, len(peaks)) > exact(shares[-1] * peaks)).any():
            return math.inf
        costs = np.zeros(len(powers), dtype=object)
        for island in self.islands:
            slacks = exact(np.multiply(shares, island.peak))
            for t in range(case.periods):
                flow = island.activity(t, centre[t]) + island.by_output @ first[t, 0, island.units]
                if (abs(flow) > island.limit + slacks[-1]).any():
                    return math.inf
            for same, t, power in self._distinct(island, powers):
                tries = (island.redispatch(t, first[t], power, slack) for slack in slacks)
                value = next((value for feasible, value, _ in tries if feasible), None)
                if value is None:
                    return math.inf
                costs[same] += value
        worst = costs[self.groups].max(axis=1)[self.days].sum(axis=1).max()
        return float(self.prices @ first.ravel() + worst) + paid

    @_in_100_digits
    def optimum_at(self, accuracy, cutoff=math.inf):
        """The least total cost at one accuracy, with no limit passed, and its decision or None.

        It is Benders' method. The master has the first stage, each group's cost and the day's.
        It stops, as if infeasible, once the cost is proven to be above the cutoff.
        """
        accuracy, exact, size = np.asarray(accuracy, dtype=float), self.exact, len(self.prices)
        if (paid := self._paid(accuracy)) == math.inf:
            return math.inf, None
        centre, powers = self._powers(accuracy)
        extra, large = len(self.groups) + 1, exact(LARGE)
        master = Simplex(np.append(self.prices, exact(np.arange(extra) == extra - 1)), exact(ZERO))
        low, high = [*self.low, *[-large] * extra], [*self.high, *[large] * extra]

        def add(row, most, least=-(large**2)):
            master.add([np.append(row, np.zeros(size + extra - len(row), dtype=object))])
            low.append(least)
            high.append(most)

        def in_period(period, gradient):
            row = np.zeros(size + extra, dtype=object)
            row[:size].reshape(self.shape)[period] = gradient
            return row

        for row, most in zip(self.rows, self.bound, strict=True):
            add(row, most)
        for day in self.days:
            add(exact([*[0] * size, *np.bincount(day, minlength=extra - 1), -1]), 0)
        for island in self.islands:
            for t in range(self.case.periods):
                rows = island.by_output, island.limit, island.activity(t, centre[t])
                for by_output, limit, flow in zip(*rows, strict=True):
                    gradient = np.zeros(self.shape[1:], dtype=object)
                    gradient[0, island.units] = by_output
                    add(in_period(t, gradient), limit - flow, -limit - flow)

        for _ in range(500):
            feasible, total, _, x = master.solve(np.array(low), np.array(high))
            if not feasible or float(total) + paid > cutoff:
                return math.inf, None
            first, known = x[:size].reshape(self.shape), len(low)
            costs, gradients, shortfalls = self._second_stage(first, powers)
            for t, value, gradient in shortfalls:
                add(in_period(t, gradient), (gradient * first[t]).sum() - value)
            for g, group in enumerate(() if shortfalls else self.groups):
                k = group[costs[group].argmax()]
                if costs[k] > x[size + g] + exact(1e-25):
                    row = in_period(t := self.period[k], gradients[k])
                    row[size + g] = exact(-1)
                    add(row, (gradients[k] * first[t]).sum() - costs[k])
            if len(low) == known:
                parts = first.astype(float).swapaxes(0, 1)
                return float(total) + paid, Decision(accuracy.copy(), *parts)
        raise UndecidedError

    def _second_stage(self, first, powers):
        """Each vertex's cost and gradient, and the largest shortfall of each kind."""
        costs, shortfalls = np.zeros(len(powers), dtype=object), {}
        gradients = np.zeros((len(powers), *self.shape[1:]), dtype=object)
        for island in self.islands:
            for same, t, power in self._distinct(island, powers):
                feasible, value, gradient = island.redispatch(t, first[t], power)
                if feasible:
                    costs[same] += value
                    gradients[same] += gradient
                elif value > self.exact(1e-40):
                    key = island, t, tuple(np.sign(gradient.astype(float)).ravel())
                    if key not in shortfalls or value > shortfalls[key][1]:
                        shortfalls[key] = t, value, gradient
                else:
                    raise UndecidedError
        return costs, gradients, list(shortfalls.values())

    def _paid(self, accuracy):
        allowed = (accuracy >= 0) & (accuracy <= self.case.agents.max_accuracy + 1e-12)
        return oracle.payments(self.case, accuracy).sum() if allowed.all() else math.inf

    def _powers(self, accuracy):
        """The centre [T, I], and u at each distinct (period, φ_t)."""
        low, centre, high = map(self.exact, oracle.band(self.case, accuracy))
        t = self.period
        edge = np.where(self.phi > 0, high[t], low[t])
        return centre, centre[t] + self.exact(np.abs(self.phi)) * (edge - centre[t])

    def _distinct(self, island, powers):
        """The vertices that one island cannot tell apart, with their period and u."""
        alike = {}
        for k, t in enumerate(self.period.tolist()):
            alike.setdefault((t, *self.phi[k, island.agents].tolist()), []).append(k)
        return [(same, key[0], powers[same[0]]) for key, same in alike.items()]
