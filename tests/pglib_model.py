"""PGLib-UC's own model, stated from its MODEL.tex, on the JSON of an instance.

It uses nothing of rgd. Rows carry the names of that paper's equations. With `true_hours`, the
default, a unit that was off before period 1 may restart hot after a later stop, which the
published `STIInit` forbids.
"""

import math
from collections import defaultdict

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp


class Model:
    """The MILP. `columns` holds each variable's places [T] or [K, T], by its letter and unit."""

    def __init__(self, instance, true_hours=True):
        self.instance, self.periods = instance, instance["time_periods"]
        self.columns, self.cost, self.bounds, self.whole = {}, [], [], []
        self.labels, self.sides, self.entries = [], [], []
        supply, reserve = defaultdict(list), defaultdict(list)
        for name, unit in instance["thermal_generators"].items():
            u, v, w = self._commitment(name, unit)
            self._starts(name, unit, v, w, true_hours)
            p, r = self._power(name, unit, u, v, w)
            for t in range(self.periods):
                supply[t] += [(p[t], 1), (u[t], unit["power_output_minimum"])]
                reserve[t] += [(r[t], 1)]
        for name, unit in instance["renewable_generators"].items():
            limits = unit["power_output_minimum"], unit["power_output_maximum"]
            for t, column in enumerate(self._variable("p_w", name, *limits)):
                supply[t] += [(column, 1)]
        for t, demand in enumerate(instance["demand"]):
            self._row(("UCDemand", "", t), supply[t], demand, demand)
            self._row(("UCReserves", "", t), reserve[t], least=instance["reserves"][t])
        row, column, weight = np.array(self.entries).T
        shape = len(self.labels), len(self.cost)
        self.matrix = sparse.csr_array((weight, (row.astype(int), column.astype(int))), shape)

    def _variable(self, letter, name, least=0, most=1, cost=0, whole=False):
        """A column for each period, or [K, T] of them for K costs."""
        shape = (*np.shape(cost), self.periods)
        places = len(self.cost) + np.arange(math.prod(shape))
        self.cost += np.repeat(cost, self.periods).tolist()
        self.bounds += zip(*(np.broadcast_to(x, shape).flat for x in (least, most)), strict=True)
        self.whole += [whole] * len(places)
        self.columns[letter, name] = places.reshape(shape)
        return self.columns[letter, name]

    def _row(self, label, terms, least=-math.inf, most=math.inf):
        self.entries += [(len(self.labels), column, weight) for column, weight in terms]
        self.labels.append(label)
        self.sides.append((least, most))

    def _commitment(self, name, unit):
        was_on, first_cost = unit["unit_on_t0"], unit["piecewise_production"][0]["cost"]
        u = self._variable("u", name, cost=first_cost, whole=True)
        v = self._variable("v", name, whole=True)
        w = self._variable("w", name, whole=True)
        up, down = unit["time_up_minimum"], unit["time_down_minimum"]
        owed = up - unit["time_up_t0"] if was_on else down - unit["time_down_t0"]
        up, down = min(up, self.periods), min(down, self.periods)
        for t in range(self.periods):
            if t < owed:
                self._row(("initialRequirement", name, t), [(u[t], 1)], was_on, was_on)
            self._row(("MustRun", name, t), [(u[t], 1)], least=unit["must_run"])
            change = [(u[t], 1), (v[t], -1), (w[t], 1)]
            if t:
                self._row(("Logical", name, t), [*change, (u[t - 1], -1)], 0, 0)
            else:
                self._row(("LogicalInitial", name, t), change, was_on, was_on)
            if t + 1 >= up:
                starts = [(column, 1) for column in v[t + 1 - up : t + 1]]
                self._row(("Startup", name, t), [*starts, (u[t], -1)], most=0)
            if t + 1 >= down:
                stops = [(column, 1) for column in w[t + 1 - down : t + 1]]
                self._row(("Shutdown", name, t), [*stops, (u[t], 1)], most=1)
        return u, v, w

    def _starts(self, name, unit, v, w, true_hours):
        lags = [category["lag"] for category in unit["startup"]]
        costs = [category["cost"] for category in unit["startup"]]
        delta = self._variable("delta", name, cost=costs, whole=True)
        for t in range(self.periods):
            self._row(("STILink", name, t), [*((c, 1) for c in delta[:, t]), (v[t], -1)], 0, 0)
            for s in range(len(lags) - 1):
                stops = [(w[t - i], -1) for i in range(lags[s], min(lags[s + 1], t + 1))]
                if t + 1 >= lags[s + 1]:
                    self._row(("STISelect", name, t), [(delta[s, t], 1), *stops], most=0)
                elif t + unit["time_down_t0"] >= lags[s + 1]:
                    allowed = stops if true_hours else []
                    self._row(("STIInit", name, t), [(delta[s, t], 1), *allowed], most=0)

    def _power(self, name, unit, u, v, w):
        low, high = unit["power_output_minimum"], unit["power_output_maximum"]
        mw, cost = _points(unit)
        p = self._variable("p", name, most=math.inf)
        r = self._variable("r", name, most=math.inf)
        share = self._variable("lambda", name, cost=cost - cost[0])
        lost_at_start = max(high - unit["ramp_startup_limit"], 0)
        lost_at_stop = max(high - unit["ramp_shutdown_limit"], 0)
        initial = unit["unit_on_t0"] * (unit["power_output_t0"] - low)
        room = unit["unit_on_t0"] * (high - low) - initial
        self._row(("MaxOutput2Init", name, 0), [(w[0], lost_at_stop)], most=room)
        for t in range(self.periods):
            excess = [(p[t], 1), (r[t], 1), (u[t], low - high)]
            self._row(("MaxOutput1", name, t), [*excess, (v[t], lost_at_start)], most=0)
            if t + 1 < self.periods:
                self._row(("MaxOutput2", name, t), [*excess, (w[t + 1], lost_at_stop)], most=0)
            rise, before = ([(p[t], 1), (p[t - 1], -1)], 0) if t else ([(p[t], 1)], initial)
            self._row(("RampUp", name, t), [*rise, (r[t], 1)], most=before + unit["ramp_up_limit"])
            self._row(("RampDown", name, t), rise, least=before - unit["ramp_down_limit"])
            parts = zip(share[:, t], mw - mw[0], strict=True)
            self._row(("PiecewiseParts", name, t), [*parts, (p[t], -1)], 0, 0)
            shares = [(column, 1) for column in share[:, t]]
            self._row(("PiecewiseLimits", name, t), [*shares, (u[t], -1)], 0, 0)
        return p, r

    def solve(self, relaxed=False, **options):
        """SciPy's result, by HiGHS. `options` are those of its `milp`."""
        return milp(
            self.cost,
            constraints=LinearConstraint(self.matrix, *np.transpose(self.sides)),
            integrality=np.array(self.whole) & (not relaxed),
            bounds=Bounds(*np.transpose(self.bounds)),
            options={"mip_rel_gap": 0} | options,
        )

    def optimum(self):
        """The least cost, or inf."""
        result = self.solve()
        assert result.status in (0, 2), result.message
        return result.fun if result.status == 0 else math.inf

    def audit(self, printed, tolerance=1e-6):
        """The cost of a decision as `rgd solve --json` prints it, and the limits that it breaks.

        A limit in MW may be passed by a share of the peak demand. Any other must hold exactly.
        """
        x = self._point(printed)
        allowed = tolerance * max(self.instance["demand"])
        least, most = np.transpose(self.sides)
        activity = self.matrix @ x
        excess = np.maximum(least - activity, activity - most)
        in_megawatts = np.array([label[0].startswith(_IN_MEGAWATTS) for label in self.labels])
        passed = ~(excess <= np.where(in_megawatts, allowed, 1e-9))
        broken = [self.labels[row] for row in np.flatnonzero(passed)]
        least, most = np.transpose(self.bounds)
        outside = ~(np.maximum(least - x, x - most) <= np.where(self.whole, 0, allowed))
        for (letter, name), places in self.columns.items():
            broken += [(letter, name, place[-1]) for place in np.argwhere(outside[places]).tolist()]
        return float(self.cost @ x), broken

    def _point(self, printed):
        """The cheapest values of all variables that go with a schedule."""
        x = np.zeros(len(self.cost))
        for name, unit in self.instance["renewable_generators"].items():
            above_minimum = np.array(printed["output"][name])
            x[self.columns["p_w", name]] = above_minimum + unit["power_output_minimum"]
        for name, unit in self.instance["thermal_generators"].items():
            on, output = np.array(printed["commitment"][name]), np.array(printed["output"][name])
            change = np.diff(on, prepend=unit["unit_on_t0"])
            values = {
                "u": on,
                "v": change > 0,
                "w": change < 0,
                "p": output - on * unit["power_output_minimum"],
                "r": printed["spinning_reserve"][name],
                "delta": _categories(unit, on),
                "lambda": _cheapest_shares(unit, output) * on,
            }
            for letter, value in values.items():
                x[self.columns[letter, name]] = value
        return x


_IN_MEGAWATTS = ("UC", "MaxOutput", "Ramp", "PiecewiseParts")


def _points(unit):
    return np.array([(point["mw"], point["cost"]) for point in unit["piecewise_production"]]).T


def _categories(unit, on):
    """[S, T] 1 for the category of each start, by the hours off."""
    lags = [category["lag"] for category in unit["startup"]]
    chosen, hours_off = np.zeros((len(lags), len(on))), unit["time_down_t0"]
    for t, is_on in enumerate(on):
        if is_on and hours_off:
            chosen[sum(lag <= hours_off for lag in lags[1:]), t] = 1
        hours_off = 0 if is_on else hours_off + 1
    return chosen


def _cheapest_shares(unit, output):
    """[L, T] The cheapest mix of two points that gives each output, or the nearest point."""
    mw, cost = _points(unit)
    output = output.clip(mw[0], mw[-1])
    best, least = np.ones((len(mw), len(output))), np.full(len(output), math.inf)
    for left, right in zip(*np.triu_indices(len(mw), 1), strict=True):
        shares = np.zeros_like(best)
        shares[right] = (output - mw[left]) / (mw[right] - mw[left])
        shares[left] = 1 - shares[right]
        better = (shares >= 0).all(axis=0) & (cost @ shares < least)
        best[:, better], least[better] = shares[:, better], (cost @ shares)[better]
    return best


def random_instance(seed, units=4, periods=7):
    """A small instance in which any field may bind. About three in ten are infeasible."""
    rng = np.random.default_rng([seed, 700])
    thermal = {f"unit {j + 1}": _random_unit(rng) for j in range(units)}
    capacity = sum(unit["power_output_maximum"] for unit in thermal.values())
    # Without a dear unit that can follow any demand, most instances would be infeasible.
    thermal["last resort"] = _unit(0, 0.6 * capacity, [(0, 0), (0.6 * capacity, 60 * capacity)])
    least = rng.uniform(0, 10, periods) * rng.integers(2)
    most = least + rng.uniform(0, 40, periods) * (rng.random(periods) < 0.7)
    wind = {"power_output_minimum": least.tolist(), "power_output_maximum": most.tolist()}
    demand = capacity * rng.choice([0.3, 0.45, 0.9], periods) * rng.uniform(0.9, 1.1, periods)
    reserves = rng.uniform(0.3, 1, periods) * (1.3 * capacity - demand) * (rng.random() < 0.8)
    return {
        "time_periods": periods,
        "demand": demand.tolist(),
        "reserves": (reserves * (rng.random(periods) < 0.8)).tolist(),
        "thermal_generators": thermal,
        "renewable_generators": {"wind": wind} if rng.random() < 0.8 else {},
    }


def _unit(low, high, points):
    """One that is on at its minimum, and has no other limit."""
    ramps = ("ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit")
    return dict.fromkeys(ramps, high) | {
        "must_run": 0,
        "power_output_minimum": low,
        "power_output_maximum": high,
        "time_up_minimum": 1,
        "time_down_minimum": 1,
        "unit_on_t0": 1,
        "power_output_t0": low,
        "time_up_t0": 1,
        "time_down_t0": 0,
        "startup": [{"lag": 1, "cost": 0}],
        "piecewise_production": [{"mw": mw, "cost": cost} for mw, cost in points],
    }


def _random_unit(rng):
    points = rng.choice([1, 2, 3, 4], p=[0.1, 0.3, 0.3, 0.3])
    low = rng.uniform(10, 40) * (points == 1 or rng.random() < 0.85)
    mw = low + np.cumsum([0, *rng.uniform(10, 40, points - 1)])
    cost = rng.uniform(100, 1500) + np.cumsum([0, *np.diff(mw) * rng.uniform(5, 50, points - 1)])
    high, span = mw[-1], mw[-1] - low
    unit = _unit(low, high, zip(mw, cost, strict=True))
    for key in ("ramp_up_limit", "ramp_down_limit"):
        unit[key] = span * rng.choice([0.25, 0.5, 1.2])
    for key in ("ramp_startup_limit", "ramp_shutdown_limit"):
        unit[key] = rng.choice([0.9 * low, low, low + 0.7 * span, 2 * high], p=[0.1, 0.2, 0.4, 0.3])
    down = int(rng.choice([1, 1, 2, 3]))
    lags = down + np.cumsum([0, *rng.integers(1, 4, rng.integers(3))])
    lags[0] = rng.integers(1, down + 1)
    costs = np.cumsum(rng.uniform(0, 600, len(lags)))
    is_on, hours = int(rng.random() < 0.6), int(rng.integers(1, 6))
    can_run = is_on or (hours >= down and unit["ramp_startup_limit"] >= low)
    before = low + rng.choice([0, span * rng.random(), -min(low, 0.1 * span)])
    return unit | {
        "must_run": int(can_run and rng.random() < 0.15),
        "time_up_minimum": int(rng.choice([1, 1, 2, 3, 20])),
        "time_down_minimum": down,
        "unit_on_t0": is_on,
        "power_output_t0": before * is_on,
        "time_up_t0": hours * is_on,
        "time_down_t0": hours * (1 - is_on),
        "startup": [{"lag": int(k), "cost": c} for k, c in zip(lags, costs, strict=True)],
    }
