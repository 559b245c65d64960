"""The problem of the method `chance` as one LP, with no cuts and nothing of its formulation.

`oracle.Program` gives the first stage and the planned redispatch, on bus angles. Each outage has a
network of its own. Every second-order cone is written out in the polyhedral form of Ben-Tal and
Nemirovski (2001), which is exact to 2e-8 of its norm.
"""

import math
from dataclasses import replace
from functools import reduce
from itertools import pairwise, product

import numpy as np
from scipy import sparse

from tests import oracle

HALVINGS = 13
SPARE = 6000  # columns, of which those that are not needed stay at 0


def optimum(case, z):
    """Over every commitment, and every pattern of charging."""
    stores = len(case.storage.generator) if case.storage else 0
    nothing = np.zeros(len(case.agents.names))
    centre = oracle.band(case, nothing)[1]
    return min(
        ChanceProgram(
            replace(case, commitment=on), z, np.reshape(pattern, (case.periods, stores))
        ).solve(nothing, scenario=centre)[0]
        for on in oracle.commitments(case)
        for pattern in product((False, True), repeat=case.periods * stores)
    )


def networks(case):
    """With no outage and with each: the shift factors, the flows of phase shifts, and limits."""
    grid = case.network
    buses, lines = len(grid.buses), len(grid.lines)
    emergency = np.where(np.isnan(grid.emergency_limit), grid.limit, grid.emergency_limit)
    for lost in [-1, *oracle.lost(case, "line")]:
        left = np.arange(lines) != lost
        ends = (np.eye(buses)[grid.from_bus] - np.eye(buses)[grid.to_bus])[left]
        laws = np.block(
            [[ends.T, np.zeros((buses, buses))], [np.diag(grid.reactance[left]), -ends]]
        )
        flows = np.linalg.pinv(laws)[: left.sum()]
        limit = (grid.limit if lost < 0 else emergency)[left]
        finite = np.isfinite(limit)
        yield flows[finite, :buses], flows[finite, buses:] @ -grid.shift[left], limit[finite]


def signals(case):
    """[K, I] As the manual lists them."""
    farms = case.agents.renewable & case.variance.any(axis=0)
    everyone = np.ones(len(farms), dtype=bool)
    alone = ~np.eye(len(farms), dtype=bool)[farms & (farms.sum() > 1)]
    return np.array([everyone, *[~farms][: int(farms.any())], *alone])


def margin(case, t, z, weight):
    """Of a given sum, with the agents that are nearest their ends counted there."""
    agents = case.agents
    centre = oracle.band(case, np.zeros(len(weight)))[1][t]
    least = np.where(agents.renewable, agents.min.clip(0), agents.min)
    room = np.where(weight > 0, agents.max - centre, (centre - least).clip(0))
    spread = weight * np.sqrt(case.variance[t])
    ends, sizes = 0.0, []
    for i in [*sorted(np.flatnonzero(spread), key=lambda i: room[i] / abs(spread[i])), None]:
        sizes.append(ends + z * max(spread @ case.error_correlation @ spread, 0) ** 0.5)
        if i is not None:
            ends += room[i]
            spread[i] = 0
    return min(sizes)


class ChanceProgram(oracle.Program):
    """An expression is a sparse matrix with a row for each value. `one` is a column held at 1."""

    def __init__(self, case, z, charging):
        periods = np.arange(case.periods)
        super().__init__(case, periods, None, periods[None, :, None], charging=charging)
        self.z = z
        self.used = len(self.cost)
        self.columns = sparse.eye_array(self.used + SPARE, format="csr")
        self.cost = np.pad(self.cost, (0, SPARE))
        self.ranges, self.nonpositive = [], []
        self.one = self.new(1, least=1, most=1)
        for t in periods:
            self.add_period(t)
        self.equal.resize(self.equal.shape[0], len(self.cost))
        self.less.resize(self.less.shape[0], len(self.cost))
        added = sparse.vstack(self.nonpositive)
        self.less = sparse.vstack([added, self.less], format="csr")
        self.bound = np.append(np.zeros(added.shape[0]), self.bound)

    def _bounds(self, power, decision):
        own = super()._bounds(power, decision)[:-SPARE]
        return np.vstack([own, self.ranges, np.zeros((SPARE - len(self.ranges), 2))])

    def new(self, count, least=0, most=np.inf):
        self.ranges += [(least, top) for top in np.broadcast_to(most, count)]
        self.used += count
        return self.columns[self.used - count : self.used]

    def size(self, value):
        """At least |value|."""
        size = self.new(value.shape[0])
        self.nonpositive += [value - size, -value - size]
        return size

    def hypotenuse(self, first, second):
        """Fold the point towards the first axis, by half the angle each time."""
        x, y = self.size(first), self.size(second)
        for angle in np.pi / 4 / 2 ** np.arange(HALVINGS):
            cos, sin = math.cos(angle), math.sin(angle)
            x, y = cos * x + sin * y, self.size(cos * y - sin * x)
        self.nonpositive.append(y - math.tan(angle) * x)
        return x

    def add_period(self, t):
        case, z = self.case, self.z
        units, agents, grid = case.generators, case.agents, case.network
        T, J, N = case.periods, len(units.names), len(agents.names)
        B, L = len(grid.buses), len(grid.lines)
        first = 3 * T * J + (T + t) * (2 * J + N + 2 * B + L)
        edges = pairwise(first + np.cumsum([0, J, J, N, B, L]))
        up, down, dropped, _, flow = (self.columns[start:stop] for start, stop in edges)
        output, reserve_up, reserve_down = (
            self.columns[(k * T + t) * J : (k * T + t + 1) * J] for k in range(3)
        )
        sigma = np.sqrt(case.variance[t])
        covariance = sigma[:, None] * case.error_correlation * sigma
        centre = oracle.band(case, np.zeros(N))[1][t]
        farm_of = (
            dict(zip(case.spill.generator, case.spill.agent, strict=True)) if case.spill else {}
        )
        in_island = grid.island[units.bus, None] == grid.island[agents.bus]
        regulates = case.commitment[t] & (units.reserve_up_max + units.reserve_down_max > 0)

        # What each generator takes off its output for 1 MW more of each agent: N rows.
        backs_off = []
        for j in range(J):
            sums = np.eye(N)[[farm_of[j]]] if j in farm_of else signals(case) * in_island[j]
            sums = sums * agents.sign
            shares = self.new(len(sums), most=float(regulates[j]))
            backs_off.append(sparse.csr_array(sums.T) @ shares)
            both_ways = units.up_cost[j] + units.down_cost[j]
            deviations = np.sqrt(np.einsum("ki,ij,kj->k", sums, covariance, sums).clip(0))
            self.cost += case.period_hours * both_ways / (2 * np.pi) ** 0.5 * deviations @ shares
            for sign, own, other, reserve in (
                (-1, up, down, reserve_up),
                (1, down, up, reserve_down),
            ):
                margins = sparse.csr_array([[margin(case, t, z, sign * each) for each in sums]])
                planned = own[[j]] - other[[j]] * (both_ways >= 0)
                self.nonpositive.append(planned + margins @ shares - reserve[[j]])

        absorbs = self.new(N, most=1.0 * (self.droppable[t] & (sigma > 0)))
        passed_on = sparse.vstack([self.one] * N) - absorbs
        unbalanced = (sparse.diags_array(1.0 * agents.sign) @ passed_on - sum(backs_off))[sigma > 0]
        self.nonpositive += [unbalanced, -unbalanced]
        fall = np.array([margin(case, t, z, -each) for each in np.eye(N)])
        for i in np.flatnonzero(self.droppable[t]):
            left = centre[i] * self.one - dropped[[i]] - min(fall[i], centre[i]) * passed_on[[i]]
            self.nonpositive += [fall[i] * absorbs[[i]] - dropped[[i]], -left]
        for j, i in farm_of.items():
            net = centre[i] * self.one - dropped[[i]] + (output + up - down)[[j]]
            self.nonpositive.append(fall[i] * (passed_on - backs_off[j])[[i]] - net)

        values, vectors = np.linalg.eigh(covariance)
        ends = np.eye(B)[:, grid.from_bus] - np.eye(B)[:, grid.to_bus]
        for factors, shifted, limit in networks(case):
            spreads = []
            for errors in (vectors * np.sqrt(values.clip(0))).T:
                moved = sparse.csr_array(factors @ self.agents_at * errors) @ passed_on
                for j, response in enumerate(backs_off):
                    moved -= sparse.csr_array(np.outer(factors[:, units.bus[j]], errors)) @ response
                spreads.append(moved)
            deviation = reduce(self.hypotenuse, spreads[1:], self.size(spreads[0]))
            mean = sparse.csr_array(factors @ ends) @ flow
            for sign in (1, -1):
                room = sparse.csr_array((limit - sign * shifted)[:, None]) @ self.one
                self.nonpositive.append(sign * mean + z * deviation - room)
