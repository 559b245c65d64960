"""Brute force for tiny cases: one LP that holds a redispatch for every vertex of the set.

It shares no formulation with rgd_core. It reads a case's fields, writes the band and the payment
from the paper's definitions, and uses bus angles where the solver uses shift factors. It
tries every commitment, and every pattern of charging and discharging. An infeasible problem costs
`inf`.
"""

import math
from dataclasses import replace
from functools import cache
from itertools import combinations, pairwise, product

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.optimize import linprog, minimize

from rgd_core.data.decision import Decision
from tests import oracle_stores

# A solver's decision may miss a constraint by this share of the largest generator.
TOLERANCE = 1e-6


def worst_case_cost(case, decision):
    """The decision's total cost in its worst case; inf unless it is feasible and robust."""
    if (fixed := _as_decided(case, decision)) is None:
        return math.inf
    return _tolerant(Program(fixed, *vertices(case), charging=_charging(case, decision)), decision)


def scenario_cost(case, decision, scenario):
    """The decision's total cost in one scenario [T, I], MW."""
    periods, fixed = np.arange(case.periods), _as_decided(case, decision)
    one = Program(fixed, periods, None, periods[None, :, None], charging=_charging(case, decision))
    return _tolerant(one, decision, scenario)


def optimum_at(case, accuracy):
    """The least total cost at one accuracy, and its decision or None."""
    accuracy, corners, best = np.asarray(accuracy, dtype=float), vertices(case), (math.inf, None)
    stores = len(case.storage.generator) if case.storage else 0
    fixed = [replace(case, commitment=on) for on in commitments(case)]
    # With no limit on a store's highest level, each commitment's cost can only be lower.
    hopes = [Program(one, *corners).solve(accuracy) for one in fixed]
    for one, hope in sorted(zip(fixed, hopes, strict=True), key=lambda pair: pair[1][0]):
        modes = range(oracle_stores.USES + 1) if oracle_stores.is_needed(case) else (False, True)
        patterns = product(modes, repeat=case.periods * stores)
        for pattern in patterns if hope[0] < best[0] else ():
            charging = np.reshape(pattern, (case.periods, stores))
            found = Program(one, *corners, charging=charging).solve(accuracy) if stores else hope
            if found[0] < best[0]:
                on = one.commitment if case.generators.committable.any() else None
                best = found[0], replace(found[1], commitment=on)
    return best


def commitments(case):
    """Every θ [T, J] that the case allows."""
    free = (case.generators.committable > 0) & case.commitment.all(axis=0)
    days = list(product((False, True), repeat=case.periods)) if free.any() else []
    each = [
        [day for day in (days if free[j] else [tuple(own)]) if _keeps_times(case, j, day)]
        for j, own in enumerate(case.commitment.T)
    ]
    return [np.array(on).T for on in product(*each)]


def _keeps_times(case, j, day):
    units = case.generators
    state, hours = units.initial_hours[j] > 0, abs(units.initial_hours[j])
    for on in day:
        if on != state and hours < (units.min_up if state else units.min_down)[j] - 1e-9:
            return False
        state, hours = on, hours + case.period_hours if on == state else case.period_hours
    return True


def cost_of_starts(case):
    """What the starts of the case's commitment cost, each by the hours off before it."""
    units, table, total = case.generators, case.start_costs, 0.0
    for j, day in enumerate(case.commitment.T):
        rows = zip(table.generator, table.hours_off, table.cost, strict=True) if table else ()
        steps = sorted((hours, cost) for owner, hours, cost in rows if owner == j)
        steps = steps or [(0, units.start_cost[j])]
        off = max(-units.initial_hours[j], 0)
        for on in day:
            if on and off:
                reached = [cost for hours, cost in steps if hours <= off + 1e-9]
                total += reached[-1] if reached else steps[0][1]
            off = 0 if on else off + case.period_hours
    return total


def _as_decided(case, decision):
    """The case at a decision's commitment, if it allows that and the blocks of its accuracy."""
    on = case.commitment if decision.commitment is None else decision.commitment
    length = round((case.accuracy_hours or 0) / case.period_hours)
    if (
        length
        and (decision.accuracy != decision.accuracy[::length].repeat(length, 0)[: len(on)]).any()
    ):
        return None
    if decision.spinning_reserve is not None and case.spinning_reserve is None:
        case = replace(case, spinning_reserve=np.zeros(case.periods))
    allowed = any((on == other).all() for other in commitments(case))
    return replace(case, commitment=on) if allowed else None


def _charging(case, decision):
    if oracle_stores.is_needed(case):
        return oracle_stores.charging_uses(case, decision)
    lowest = decision.output - decision.reserve_down
    return lowest[:, case.storage.generator] < 0 if case.storage else None


def optimum(case, *, grid=7, polish=60, starts=()):
    """The least total cost found over all accuracies, and its decision or None.

    Every value tried is a true cost, so no lower bound may pass the result. The search is a grid
    in θ, where τ = sin²θ, then `polish` steps of Nelder–Mead from each of the grid's two best
    local minima and from each accuracy in `starts`.
    """
    program, top = Program(case, *vertices(case)), case.agents.max_accuracy
    best = program.solve(np.zeros(len(top)))
    if not top.any():
        return best

    def cost(angle):
        nonlocal best
        found = program.solve(top * np.sin(angle) ** 2)
        best = min(best, found, key=lambda pair: pair[0])
        return min(found[0], 1e300)

    axes = [np.append(np.linspace(0, 1.5, grid - 1), np.pi / 2) if cap else [0.0] for cap in top]
    points = np.array(list(product(*axes)))
    costs = np.array([cost(point) for point in points])
    step = 1.5 / (grid - 2)
    near = np.abs(points[:, None] - points).max(axis=2) < 1.01 * step
    minima = [k for k in np.argsort(costs) if costs[k] <= min(costs[near[k]].min(), 1e299)]
    given = [np.arcsin(np.sqrt(np.minimum(tau / np.maximum(top, 1e-300), 1))) for tau in starts]
    for start in [*points[minima[:2]], *given]:
        simplex = np.vstack([start, start - np.eye(len(top)) * step / 3])
        options = {"initial_simplex": simplex, "maxfev": polish, "xatol": 1e-6, "fatol": 0}
        minimize(cost, start, method="Nelder-Mead", options=options)
    return best


def payments(case, accuracy):
    """[I] m over the variance of the agent's error, summed over the uncertain periods."""
    agents, paid = case.agents, np.zeros(accuracy.shape[-1])
    accuracy = np.broadcast_to(accuracy, agents.variance.shape)
    for (t, i), variance in np.ndenumerate(agents.variance):
        price = agents.prediction_cost[i]
        price = case.prediction_cost if math.isnan(price) else price
        if price > 0 and variance > 0 and accuracy[t, i] > 0:
            noise = variance / accuracy[t, i] - variance
            paid[i] += case.period_hours * price / noise if noise > 0 else math.inf
    return paid


def band(case, accuracy):
    """The lowest, central and highest u, each [T, I]."""
    agents, tau = case.agents, accuracy
    told = agents.prediction - agents.prediction_bias - agents.forecast
    centre = agents.forecast + tau * agents.prediction_scale * told
    variance = agents.variance * level_factors(case)
    centre = centre + agents.prediction_offset * np.sqrt(variance * tau * (1 - tau))
    centre = np.where(variance == 0, agents.forecast, centre).clip(agents.min, agents.max)
    common = (1 - case.delta) ** -0.5 if case.width is None else case.width
    width = np.where(np.isnan(agents.width), common, agents.width) * np.sqrt(variance * (1 - tau))
    return np.maximum(centre - width, agents.min), centre, np.minimum(centre + width, agents.max)


def level_factors(case):
    """[T, I] On the variance, from the two rows around each forecast."""
    table, factors = case.variance_by_level, np.ones(case.agents.forecast.shape)
    for (t, i), level in np.ndenumerate(case.agents.forecast) if table else ():
        own = table.agent == i
        points = sorted(zip(table.forecast[own], table.factor[own], strict=True))
        if points:
            factors[t, i] = points[0][1] if level < points[0][0] else points[-1][1]
        for (low, first), (high, second) in pairwise(points):
            if low <= level <= high:
                factors[t, i] = first + (second - first) * (level - low) / (high - low)
    return factors


def budgets(case):
    """Γ_S and Γ_T."""
    counts = len(case.agents.names), case.periods
    return [
        (n * (1 - case.delta) * (1 / (1 - case.xi) + n)) ** 0.5 if given is None else given
        for n, given in zip(counts, (case.budget_space, case.budget_time), strict=True)
    ]


def lowest_power(case, points=2001):
    """[T, I] The least u in any set, over a grid of the accuracies that the case first allowed."""
    agents = case.agents
    top = agents.original_max_accuracy
    top = agents.max_accuracy if top is None else top
    top = np.minimum(top, np.where(payments(case, np.full(len(top), 0.5)) > 0, 1 - 1e-10, 1))
    low, centre, _ = band(case, top * np.sin(np.linspace(0, np.pi / 2, points))[:, None, None] ** 2)
    return (centre + min(1, *budgets(case)) * (low - centre)).min(axis=0)


def sheddable(case):
    """[T, I] The loads that never turn negative, if the case allows shedding."""
    return ~case.agents.renewable & (lowest_power(case) >= 0) & (case.shedding_cost is not None)


def vertices(case):
    """Every vertex of Φ, as the distinct (period [K], φ_t [K, I]) and who belongs together.

    The last array is [vertex of |φ|, T, sign pattern], and indexes the first two.
    """
    count = len(case.agents.names)
    sizes = magnitudes(case.periods, count, *budgets(case))
    signs = np.array(list(product((-1.0, 1.0), repeat=count)))
    phi = sizes[:, :, None, :] * signs + 0.0
    period = np.broadcast_to(np.arange(case.periods)[:, None, None], (*phi.shape[:3], 1))
    rows = np.concatenate([period, phi], axis=3).reshape(-1, count + 1)
    distinct, index = np.unique(rows, axis=0, return_inverse=True)
    return distinct[:, 0].astype(int), distinct[:, 1:], index.reshape(phi.shape[:3])


@cache
def magnitudes(periods, agents, space, time):
    """[V, T, I] |φ| at the vertices of Φ, by trying every basis of the polytope of |φ|."""
    size = periods * agents
    sums = np.vstack([np.repeat(np.eye(periods), agents, axis=1), np.tile(np.eye(agents), periods)])
    caps = np.repeat([space, time], [periods, agents])
    found = []
    for count in range(min(len(caps), size) + 1):
        corners = np.array(list(product((0.0, 1.0), repeat=size - count)))
        choices = combinations(range(len(caps)), count), combinations(range(size), count)
        for tight, basic in product(*(map(list, choice) for choice in choices)):
            square = sums[np.ix_(tight, basic)]
            if abs(np.linalg.det(square)) > 0.5:
                points = np.zeros((len(corners), size))
                points[:, np.setdiff1d(np.arange(size), basic)] = corners
                points[:, basic] = np.linalg.solve(square, (caps - points @ sums.T)[:, tight].T).T
                found.append(points)
    points = np.vstack(found)
    room = caps - points @ sums.T
    inside = (room > -1e-10).all(axis=1) & (np.abs(points - 0.5) < 0.5 + 1e-10).all(axis=1)
    # Where some |φ_it| could still grow, the point lies between two others of Φ.
    stuck = (points > 1 - 1e-10) | ((room < 1e-10) @ sums > 0)
    points = np.unique(np.abs(points[inside & stuck.all(axis=1)]).round(12), axis=0)
    return points.reshape(len(points), periods, agents)


def own_limits(case, quantities):
    """The user's constraints as (row, most). Each quantity has a row by period and element."""
    own, sums = case.constraints, {}
    for k, name in enumerate(own.names if own else ()):
        rows = quantities[own.quantity[k]]
        for t in range(int(own.first_period[k]) - 1, int(min(own.last_period[k], case.periods))):
            term = own.coefficient[k] * rows[[t * rows.shape[0] // case.periods + own.element[k]]]
            key = name, t if own.each_period[k] else None
            row, least, most = sums.get(key, (0, -np.inf, np.inf))
            sums[key] = row + term, max(least, own.min[k]), min(most, own.max[k])
    sides = [side for row, least, most in sums.values() for side in ((row, most), (-row, -least))]
    return [(row, most) for row, most in sides if most < np.inf]


def flow_sums(case):
    """Weights [R, L] and limits [R] of sums of flows that hold in every state. A test sets them."""
    return np.zeros((0, len(case.network.lines))), np.zeros(0)


def lost(case, kind):
    """The lines or the generators whose outages count. Under the key, no line that splits."""
    grid, outages = case.network, case.outages
    if not outages or kind not in outages.every:
        return list(getattr(outages, kind)) if outages else []
    if kind == "generator":
        return list(range(len(case.generators.names)))
    ends = np.eye(len(grid.buses))[grid.from_bus] - np.eye(len(grid.buses))[grid.to_bus]
    rank = np.linalg.matrix_rank
    return [k for k in range(len(ends)) if rank(np.delete(ends, k, axis=0)) == rank(ends)]


def second_networks(case, ends):
    """A state's equations for each line outage, on the flows and angles of a network without it.

    Returns their terms in the state's own flows, which give the injections; their terms in the
    second networks' columns; their right sides; and the bounds on those columns.
    """
    grid, (B, L) = case.network, ends.shape
    limit = np.where(np.isnan(grid.emergency_limit), grid.limit, grid.emergency_limit)
    own, blocks, right, bounds = [np.zeros((0, L))], [np.zeros((0, 0))], [], []
    for k in lost(case, "line"):
        left = np.arange(L) != k
        nodes = np.hstack([ends[:, left], np.zeros((B, B))])
        lines = np.hstack([np.diag(grid.reactance[left]), -ends[:, left].T])
        own.append(np.vstack([-ends, np.zeros((L - 1, L))]))
        blocks.append(np.vstack([nodes, lines]))
        right += [*[0.0] * B, *-grid.shift[left]]
        bounds += [*limit[left], *[np.inf] * B]
    return np.vstack(own), block_diag(*blocks), np.array(right), np.array(bounds)


def chords(case, output, fuel):
    """Rows that hold the cost of output above each chord of its curve, and at 0 when off."""
    curves, count = case.cost_curves, len(case.generators.names)
    for j in set(curves.generator) if curves else ():
        own = sorted(
            zip(*(a[curves.generator == j] for a in (curves.output, curves.cost)), strict=True)
        )
        for (low, cheap), (high, dear) in pairwise(own):
            slope = (dear - cheap) / (high - low)
            yield (
                slope * output[j::count] - fuel[j::count],
                (slope * low - cheap) * case.commitment[:, j],
            )


def energy_limits(case, output, high, low, charging):
    """The gain is the lesser of two lines, so a floor on a level holds for every choice of them."""
    stores, count = case.storage, len(case.generators.names)
    for n, j in enumerate(stores.generator if stores else ()):
        initial, lines = (
            stores.energy_initial[n],
            (stores.efficiency_in[n], 1 / stores.efficiency_out[n]),
        )
        least = np.fmin(initial, stores.energy_initial_lowest[n])
        most = np.fmax(initial, stores.energy_initial_highest[n])
        so_far = case.period_hours * np.tri(case.periods)
        for slopes in product(lines, repeat=case.periods):
            drawn = sparse.csr_array(so_far * slopes)
            yield drawn @ high[j::count], least
            yield (drawn @ output[j::count])[[-1]], initial - stores.energy_final[n]
        if charging is not None:
            drawn = sparse.csr_array(so_far * np.where(charging[:, n], *lines))
            yield -drawn @ low[j::count], stores.energy_max[n] - most


def _tolerant(program, decision, scenario=None):
    for tolerance in (0, TOLERANCE / 100, TOLERANCE):
        cost, _ = program.solve(decision.accuracy, decision, scenario, tolerance)
        if cost < math.inf:
            break
    return cost


class Program:
    """The LP. Its matrix is fixed, and the accuracy moves only bounds and right-hand sides.

    Columns: output, reserve up and reserve down; then a state of the grid for each period's
    schedule and for each (period, φ_t); then the links' flows, any spinning reserve and the costs
    of output; then each state's second networks; then the worst cost over signs for each distinct
    (period, |φ_t|); then ζ. A state is up, down, power dropped by agents, shed, flows and angles.
    """

    def __init__(self, case, period, phi, members, gift=(0, 0), charging=None):
        """`gift` [2, T, J] is up and down reserve that is there without being scheduled.

        `charging` [T, N] says which line of a store's gain limits its highest level, if any does.
        """
        self.case, self.phi = case, phi
        self.droppable = case.agents.renewable | sheddable(case)
        self.period = np.concatenate([np.arange(case.periods), period])
        units, agents, grid = case.generators, case.agents, case.network
        T, J, B, L = case.periods, len(units.names), len(grid.buses), len(grid.lines)
        at_bus, states = np.eye(B), len(self.period)
        self.agents_at = at_bus[:, agents.bus] * np.where(agents.renewable, 1, -1)
        units_at, ends = at_bus[:, units.bus], at_bus[:, grid.from_bus] - at_bus[:, grid.to_bus]
        nodes = np.hstack([units_at, -units_at, -self.agents_at, at_bus, -ends, 0 * at_bus])
        width = nodes.shape[1]
        lines = np.hstack([np.zeros((L, width - L - B)), np.diag(grid.reactance), -ends.T])
        shed = case.shedding_cost or 0.0
        dropped = np.where(agents.renewable, case.curtailment_cost, shed)
        price = np.concatenate([units.up_cost, units.down_cost, dropped, [shed] * B, [0] * (L + B)])
        groups, group_of = np.unique(
            members.reshape(-1, members.shape[2]), axis=0, return_inverse=True
        )

        links, hours = case.links, case.period_hours
        K, first_link = len(links.names) if links else 0, 3 * T * J + states * width
        self.links = slice(first_link, first_link + T * K)
        self.spins = case.spinning_reserve is not None or (units.spinning_cost < 0).any()
        self.spins |= bool(lost(case, "generator"))
        self.spinning = slice(self.links.stop, self.links.stop + T * J * self.spins)
        by_own_flows, second, self.second_right, self.second_limits = second_networks(case, ends)
        first_second = self.spinning.stop + T * J
        self.second = slice(first_second, first_second + states * second.shape[1])
        size = self.second.stop + oracle_stores.columns_needed(case) + len(groups) + 1
        columns = sparse.eye_array(size, format="csr")
        output, up, down = (columns[k * T * J : (k + 1) * T * J] for k in range(3))
        state, worst = columns[3 * T * J : first_link], columns[-len(groups) - 1 : -1]
        sent, fuel = columns[self.links], columns[self.spinning.stop : self.spinning.stop + T * J]
        spinning = columns[self.spinning] if self.spins else sparse.csr_array(output.shape)
        links_at = (
            at_bus[:, links.to_bus] * links.efficiency - at_bus[:, links.from_bus]
            if links
            else np.zeros((B, 0))
        )
        each, when = sparse.eye_array(states), np.eye(T)[self.period]

        def kron(left, right):
            return sparse.kron(sparse.csr_array(left), sparse.csr_array(right), format="csr")

        scheduled = kron(when, units_at) @ output + kron(when, links_at) @ sent
        in_outages = kron(each, by_own_flows @ np.eye(L, width, width - L - B)) @ state
        in_outages += kron(each, second) @ columns[self.second]
        self.equal = sparse.vstack(
            [kron(each, nodes) @ state + scheduled, kron(each, lines) @ state, in_outages]
        )
        on, high, low = case.commitment, output + up, output - down
        most = np.minimum(units.p_max, np.inf if case.availability is None else case.availability)
        was_on, known = (
            np.vstack([units.initial_hours > 0, on[:-1]]),
            np.isfinite(units.initial_output),
        )
        rise = np.where(was_on, hours * units.ramp_up, np.minimum(units.ramp_start, units.p_max))
        fall = np.where(on, hours * units.ramp_down, np.minimum(units.ramp_stop, units.p_max))
        before = np.nan_to_num(units.initial_output)
        low_before, high_before = (
            before - units.initial_reserve_down,
            before + units.initial_reserve_up,
        )
        room_to_stop = units.ramp_stop - high_before - units.initial_spinning_reserve
        cost = (kron(each, hours * price[None]) @ state)[T:]
        group = np.repeat(np.arange(len(groups)), groups.shape[1])
        totals = np.eye(len(groups))[group_of.reshape(members.shape[:2])].sum(axis=1)
        free_up, free_down = (when @ (part + np.zeros((T, J))) for part in gift)
        rows = [
            (high + spinning, on * most),
            (-low, on * -units.p_min),
            ((high + spinning)[J:] - low[:-J], rise[1:]),
            (high[:-J] - low[J:], fall[1:]),
            ((high + spinning)[:J], np.where(known | ~was_on[0], low_before + rise[0], np.inf)),
            (-low[:J], np.where(known, fall[0] - high_before, np.inf)),
            (0 * low[:J], np.where(known & ~on[0], room_to_stop, np.inf)),
            (kron(each, np.eye(J, width)) @ state - kron(when, np.eye(J)) @ up, free_up),
            (kron(each, np.eye(J, width, J)) @ state - kron(when, np.eye(J)) @ down, free_down),
            (cost[groups.ravel()] - worst[group], 0),
            (sparse.csr_array(totals) @ worst - columns[[-1] * len(totals)], 0),
        ]
        if self.spins:
            is_store = np.isin(range(J), case.storage.generator if case.storage else [])
            rows += [(-spinning, 0), (spinning, np.where(on & ~is_store, units.spinning_max, 0))]
            rows += [((high + spinning)[:-J], np.where(on[1:], np.inf, units.ramp_stop))]
        if case.spinning_reserve is not None:
            rows += [(-kron(np.eye(T), np.ones((1, J))) @ spinning, -case.spinning_reserve)]
        for j in lost(case, "generator"):
            others = (grid.island[units.bus] == grid.island[units.bus[j]]) & (np.arange(J) != j)
            rows += [(high[j::J] - kron(np.eye(T), 1.0 * others[None]) @ spinning, 0)]
        flow = kron(sparse.eye_array(T, states), np.eye(L, width, width - L - B)) @ state
        rows += own_limits(case, [output, up, down, flow])
        weights, limits = flow_sums(case)
        if len(limits):
            sums = kron(each, weights @ np.eye(L, width, width - L - B)) @ state
            rows += [(sums, np.tile(limits, states)), (-sums, np.tile(limits, states))]
        rows += chords(case, output, fuel)
        if not oracle_stores.is_needed(case):
            rows += energy_limits(case, output, high, low, charging)
        elif charging is not None:
            own = columns[self.second.stop : -len(groups) - 1]
            rows += oracle_stores.limits(case, (low, output, high), own, charging)
        if links:
            rows += [(sent, np.tile(np.minimum(links.limit, links.max), T))]
            rows += [(-sent, np.tile(np.minimum(links.limit, -links.min), T))]
        self.less = sparse.vstack([left for left, _ in rows])
        # What each spilled farm holds back in each state. Its power limits that, in `solve`.
        self.farms = case.spill.agent if case.spill else np.zeros(0, dtype=int)
        sinks = np.eye(J)[case.spill.generator if case.spill else self.farms]
        curtailed = np.eye(width)[2 * J + self.farms]
        regulated = sinks @ (np.eye(J, width) - np.eye(J, width, J))
        held_back = kron(each, curtailed - regulated) @ state - kron(when, sinks) @ output
        self.bound = np.concatenate([np.ravel(b) + np.zeros(left.shape[0]) for left, b in rows])
        finite = np.flatnonzero(np.isfinite(self.bound))
        self.less = sparse.vstack([sparse.csr_array(self.less)[finite], held_back], format="csr")
        self.bound = np.pad(self.bound[finite], (0, held_back.shape[0]))
        prices = hours * np.array([units.cost, units.reserve_up_cost, units.reserve_down_cost])
        curved = np.isin(range(J), case.cost_curves.generator if case.cost_curves else [])
        prices[0, curved], self.cost = 0, hours * np.tile(curved, T) @ fuel
        self.cost[: 3 * T * J], self.cost[-1] = np.tile(prices, T).ravel(), 1
        if case.cost is not None:
            self.cost += hours * np.nan_to_num(case.cost - units.cost).ravel() @ output
        if links:
            self.cost += hours * np.tile(links.cost, T) @ sent
        self.cost += hours * np.tile(units.spinning_cost, T) @ spinning
        self.fixed = (hours * on * units.no_load_cost).sum() + cost_of_starts(case)

    def solve(self, accuracy, decision=None, scenario=None, tolerance=0):
        """The total cost and the decision, which may be given. So may u, in place of φ."""
        case, period, T = self.case, self.period, self.case.periods
        paid = payments(case, accuracy).sum()
        if paid == math.inf or (accuracy < 0).any() or (accuracy > case.agents.max_accuracy).any():
            return math.inf, None
        low, centre, high = band(case, accuracy)
        if scenario is None:
            t = period[T:]
            edge = np.where(self.phi > 0, high[t], low[t])
            scenario = centre[t] + np.abs(self.phi) * (edge - centre[t])
        power = np.vstack([centre, scenario])
        balance = (case.demand - case.injection)[period] - power @ self.agents_at.T
        right = np.concatenate([balance.ravel(), np.tile(-case.network.shift, len(period))])
        right = np.append(right, np.tile(self.second_right, len(period)))
        unit = case.generators.p_max.max() / 100
        slack = tolerance * 100
        bounds = self._bounds(power, decision) / unit + [-slack, slack]
        if decision is not None:
            for place, given in (
                (self.links, decision.link_flow),
                (self.spinning, decision.spinning_reserve),
            ):
                bounds[place] = np.reshape(0 if given is None else given, (-1, 1)) / unit
        if (bounds[:, 0] > bounds[:, 1]).any():
            return math.inf, None
        available = power[:, self.farms].ravel()
        most = self.bound + np.pad(available, (len(self.bound) - len(available), 0))
        program = self.cost, self.less, most / unit + slack, self.equal, right / unit, bounds
        result = linprog(*program)
        if result.status not in (0, 2):
            result = linprog(*program, method="highs-ipm", options={"presolve": False})
        if result.status == 2:
            return math.inf, None
        assert result.status == 0, result.message
        first = (result.x[: 3 * case.commitment.size] * unit).reshape(3, T, -1)
        flow = result.x[self.links].reshape(T, -1) * unit if case.links else None
        held = result.x[self.spinning].reshape(T, -1) * unit if self.spins else None
        decision = Decision(accuracy.copy(), *first, link_flow=flow, spinning_reserve=held)
        return result.fun * unit + paid + self.fixed, decision

    def _bounds(self, power, decision):
        case, units, period = self.case, self.case.generators, self.period
        on, states, free = case.commitment, len(period), np.inf
        first_low = np.array([np.full(on.shape, -free), 0 * on, 0 * on])
        first_high = np.array(
            [-first_low[0], on * units.reserve_up_max, on * units.reserve_down_max]
        )
        if decision is not None:
            fixed = np.array([decision.output, decision.reserve_up, decision.reserve_down])
            first_low, first_high = np.maximum(first_low, fixed), np.minimum(first_high, fixed)
        moves = np.hstack(
            [
                np.full((states, 2 * on.shape[1]), free),
                np.where(self.droppable[period], power, 0),
                case.demand[period].clip(0) * (case.shedding_cost is not None),
            ]
        )
        moves[: case.periods] = 0  # the schedule itself balances, with no regulation
        grid = np.tile([*case.network.limit, *[free] * len(case.network.buses)], (states, 1))
        low = np.concatenate([first_low.ravel(), np.hstack([np.zeros_like(moves), -grid]).ravel()])
        high = np.concatenate([first_high.ravel(), np.hstack([moves, grid]).ravel()])
        costs = np.tile([-free, free], (len(self.cost) - len(low), 1))
        bounds = np.vstack([np.column_stack([low, high]), costs])
        bounds[self.second] = np.tile(self.second_limits, states)[:, None] * [-1, 1]
        return bounds
