"""Random models as people write them: pinned, fixed, redundant, shifted and in mixed units.

The brute force of `random_models.py` solves the plain model. rgd is given the disguise.
"""

from dataclasses import dataclass, replace

import numpy as np
import pyomo.environ as pyo

from tests import random_models as models

DISGUISES = (
    "units",  # of every variable, every row and the money
    "offsets",  # an uncertain variable lies far from 0
    "pinned",  # by an equation of its own, or by two that cancel
    "derived",  # the second stage reads d = a + b φ
    "fixed",  # a variable of each kind, with fix()
    "redundant",  # rows that repeat, or that never bind
    "no limit",  # 1e15 and the like, as a bound
    "helpers",  # t ≥ φ, with a far larger range
    "penalty",  # variables that are never worth their cost
    "constant",  # in the objective
)


@dataclass(frozen=True)
class Disguised:
    """The Pyomo `problem`, and how its values map to those of the plain `arrays`."""

    arrays: models.Arrays
    optimum: float | None
    kinds: frozenset
    problem: tuple
    x_unit: np.ndarray
    phi_unit: np.ndarray
    phi_origin: np.ndarray
    money: float
    constant: float
    slack_rows: list  # those that may be passed, at 1e7 or more

    def worst_cost(self):
        """Of the model's decision, from below and above: with cheaper slacks, and with none."""
        a = self.arrays
        count = len(self.slack_rows)
        with_slacks = replace(
            a,
            B=np.hstack([a.B, -np.eye(len(a.q))[:, self.slack_rows]]),
            c=np.append(a.c, [1e4] * count),
            y_bounds=np.hstack([a.y_bounds, np.outer([0, 1], np.ones(count)) * 1e4]),
        )
        return [models.worst_cost(arrays, self.x()) for arrays in (with_slacks, a)]

    def x(self):
        return np.array([v.value for v in self.problem[0].x.values()]) / self.x_unit

    def phi(self, named):
        values = np.array([named[v.name] for v in self.problem[0].phi.values()])
        return (values - self.phi_origin) / self.phi_unit

    def cost(self, value):
        return (value - self.constant) / self.money


def disguised(seed, orders=5):
    """Each disguise is drawn with a chance of 0.4. Units spread over 10^±orders."""
    random = np.random.default_rng([seed, 20])
    kinds = frozenset(kind for kind in DISGUISES if random.random() < 0.4)
    a = models.random_arrays(seed)
    if random.random() < 0.6:  # else about half have no robust decision
        a = replace(a, q=a.q + 6 * ~a.equal)
    n = len(a.g)
    centre = models.vertices(a.G, a.h).mean(axis=0)
    plain_set = a.G, a.h
    known = {}
    for kind, k in zip(("pinned", "fixed"), random.permutation(n).tolist(), strict=False):
        if kind in kinds:
            known[kind] = k
            row = np.eye(n)[k]
            a = replace(a, G=np.vstack([a.G, row, -row]), h=np.append(a.h, [centre[k], -centre[k]]))
    if "fixed" in kinds:
        a = _with_fixed(a)
    optimum = models.optimum(a)

    def spread(size):
        return 10 ** random.uniform(-orders, orders, size) if "units" in kinds else np.ones(size)

    x_unit = np.where(a.integer, 1.0, spread(len(a.f)))
    y_unit = spread(len(a.c))
    phi_unit = spread(n)
    origin = phi_unit * random.choice([0, 7, -300, 2e4], n) * ("offsets" in kinds)
    money = float(spread(1)[0])

    def far(unit):
        return min(float(random.choice([1e9, 1e12, 1e15]) * max(unit, 1)), 1e19)

    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(a.f)), within=lambda _, k: pyo.Integers if a.integer[k] else pyo.Reals)
    m.y = pyo.Var(range(len(a.c)))
    m.phi = pyo.Var(range(n))
    m.more = pyo.VarList()  # uncertain
    m.later = pyo.VarList(within=pyo.NonNegativeReals)  # second stage
    m.zero = pyo.Var(bounds=(0, 0), initialize=0)  # so that a row with φ alone is no part of Φ
    m.rows = pyo.ConstraintList()
    for k, variable in m.x.items():
        variable.bounds = 0, float(a.x_max[k] * x_unit[k])
    for k, variable in m.y.items():
        variable.bounds = tuple((a.y_bounds[:, k] * y_unit[k]).tolist())
        if "no limit" in kinds and variable.ub is None:
            variable.setub(far(y_unit[k]))
    if "no limit" in kinds:
        for k, variable in m.phi.items():
            variable.bounds = -far(phi_unit[k]), far(phi_unit[k])
    x = [v / float(unit) for v, unit in zip(m.x.values(), x_unit, strict=True)]
    y = [v / float(unit) for v, unit in zip(m.y.values(), y_unit, strict=True)]
    phi = [(m.phi[k] - float(origin[k])) / float(phi_unit[k]) for k in range(n)]

    def state(body, side, equal=False):
        for _ in range(1 + ("redundant" in kinds and random.random() < 0.3)):
            factor = float(spread(1)[0] * random.choice([1, 1, 0.1, 3]))
            scaled = factor * (body - float(side))
            m.rows.add(scaled == 0 if equal else scaled <= 0)
        if "redundant" in kinds and random.random() < 0.2:
            m.rows.add(body <= float(side) + far(1))

    for row, side in zip(*plain_set, strict=True):
        state(_dot(row, phi), side)
    if (k := known.get("pinned")) is not None:
        if random.random() < 0.5:
            state(phi[k], centre[k], equal=True)
        else:
            other = m.more.add()
            state(phi[k] + other, centre[k] + 5, equal=True)
            state(2 * other + phi[k], centre[k] + 10, equal=True)
    read = list(phi)
    for k in range(n):
        if "derived" in kinds and random.random() < 0.6:
            nominal, width = (np.array([200, 40]) * spread(1)).tolist()
            derived = m.more.add()
            state(derived - width * phi[k], nominal, equal=True)
            read[k] = (derived - nominal) / width
        if "helpers" in kinds and random.random() < 0.6:
            helper = m.more.add()
            helper.bounds = -2, far(1)
            state(phi[k] - helper, 0)

    cost = _dot(a.f, x) + _dot(a.c, y) + _dot(a.g, read)
    products = [p * v for p in read for v in x]
    cost += _dot(a.H.T, products)
    penalties = "penalty" in kinds and optimum is not None
    slack_rows = []
    for r, side in enumerate(a.q):
        body = m.zero + _dot(a.A[r], x) + _dot(a.B[r], y) + _dot(a.D[r], read)
        body += _dot(a.E[r], products)
        if penalties and random.random() < 0.6:
            slack = m.later.add()
            body -= slack
            slack_rows.append(r)
            cost += max(far(1) * 1e3 / max(money, 1), 1e7) * slack
        state(body, side, a.equal[r])
    if penalties:
        m.never = pyo.Var(within=pyo.Binary, initialize=0)
        cost += far(1) / max(money, 1) * m.never
    constant = money * random.choice([-50, 1e3]) * ("constant" in kinds)
    m.cost = pyo.Objective(expr=money * cost + float(constant))
    if "fixed" in kinds:
        k = known["fixed"]
        m.phi[k].fix(float(origin[k] + phi_unit[k] * centre[k]))
        m.phi[k].bounds = (m.phi[k].value,) * 2
        m.x[0].fix(0)
        m.y[0].fix(float(a.y_bounds[0, 0] * y_unit[0]))
    problem = m, [m.y, m.later], [m.phi, m.more]
    return Disguised(
        a, optimum, kinds, problem, x_unit, phi_unit, origin, money, constant, slack_rows
    )


def _with_fixed(a):
    """The first x is 0, and the first y is at its lower bound."""
    x_max = a.x_max.copy()
    x_max[0] = 0
    y_bounds = a.y_bounds.copy()
    y_bounds[1, 0] = y_bounds[0, 0]
    return replace(a, x_max=x_max, y_bounds=y_bounds)


def _dot(numbers, terms):
    pairs = zip(np.ravel(numbers).tolist(), terms, strict=True)
    return sum(number * term for number, term in pairs if number)
