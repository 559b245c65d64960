"""Small random two-stage models, and their optimum by one MILP over every vertex of Φ.

The brute force works on the arrays, with SciPy. It shares no code with `rgd_core.general`.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pyomo.environ as pyo
from scipy.linalg import block_diag
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

SETS = ("budget", "fractional", "lifted", "two budgets", "dense", "flat")


@dataclass(frozen=True)
class Arrays:
    """min f·x + max over φ of (g + Hᵀx)·φ + min c·y, with Ax + By + (D + E·x) φ ≤ q, or = q."""

    f: np.ndarray
    x_max: np.ndarray
    integer: np.ndarray
    c: np.ndarray
    y_bounds: np.ndarray  # [2, y]
    g: np.ndarray
    H: np.ndarray  # [x, φ]
    A: np.ndarray
    B: np.ndarray
    D: np.ndarray
    E: np.ndarray  # [rows, φ, x]
    q: np.ndarray
    equal: np.ndarray
    G: np.ndarray  # Φ = {Gφ ≤ h}, with its bounds among the rows
    h: np.ndarray


def random_set(kind, random, more):
    """Φ = {Gφ ≤ h}, and how many of its variables a second stage may use."""
    n = int(random.integers(2, 5)) + more
    one, rows = np.eye(n), np.ones((1, n))
    if kind == "lifted":  # φ, then ψ ≥ |φ|
        one = np.eye(n := min(n, 3 + bool(more)))
        G = np.block([[one, -one], [-one, -one], [0 * one, one], [0 * one[:1], np.ones((1, n))]])
        return G, np.concatenate([np.zeros(2 * n), np.ones(n), [random.choice([1, 1.5, 2])]]), n
    sides = [random.integers(1, n) if kind == "budget" else random.uniform(0.5, n)]
    if kind == "two budgets":  # over the rows and the columns of a table
        wide = 2 + more // 2
        one = np.eye(n := 2 * wide)
        rows = np.vstack([np.eye(2).repeat(wide, axis=1), np.tile(np.eye(wide), 2)])
        sides = np.repeat(random.choice([1, 1.3, 1.6], 2), [2, wide])
    if kind == "dense":
        rows = random.normal(size=(3, n)).round(2)
        sides = rows.sum(axis=1) / 2 + random.uniform(0.1, 1, 3)
    if kind == "flat":
        rows, sides = np.vstack([rows, -rows]), np.array([1, -1]) * random.choice([1, n / 2])
    return np.vstack([one, -one, rows]), np.concatenate([np.ones(n), np.zeros(n), sides]), n


def random_arrays(seed, more=0):
    """The seed also picks the kind of set, and whether there are products and two blocks.

    It has `more` uncertain variables, and twice as many more in the second stage.
    """
    random = np.random.default_rng(seed)
    G, h, used = random_set(SETS[seed % len(SETS)], random, more)
    nx, ny, rows, n = (
        int(random.integers(2, 6)),
        int(random.integers(3, 8)) + 2 * more,
        4,
        G.shape[1],
    )

    def sparse(share, low, high, *shape):
        return random.uniform(low, high, shape).round(1) * (random.random(shape) < share)

    B, D = sparse(0.6, -3, 1, rows, ny), sparse(0.6, -4, 8, rows, n) * (np.arange(n) < used)
    E = sparse(0.15 * (seed // 6 % 2), -2, 1, rows, n, nx) * (np.arange(n) < used)[:, None]
    if seed // 12 % 2:
        first = np.arange(rows)[:, None] < 2
        B, own = B * (first == (np.arange(ny) < ny // 2)), first == (np.arange(n) < used // 2)
        D, E = D * own, E * own[:, :, None]
    c, integer = random.uniform(-2, 10, ny).round(1), random.random(nx) < 0.5
    upper = np.where((c < 0) | (random.random(ny) < 0.5), random.uniform(1, 6, ny).round(1), np.inf)
    return Arrays(
        f=random.uniform(-1, 8, nx).round(1),
        x_max=random.integers(1, 5, nx).astype(float),
        integer=integer,
        c=c,
        y_bounds=np.array([-sparse(0.2, 1, 3, ny), upper]),
        g=sparse(0.2, -3, 3, n),
        H=sparse(0.1 * (seed // 6 % 2), -2, 2, nx, n),
        A=sparse(0.5, -3, 1, rows, nx),
        B=B,
        D=D,
        E=E,
        q=random.uniform(-3, 5, rows).round(1),
        equal=random.random(rows) < 0.15,
        G=G,
        h=h,
    )


def in_other_units(a, seed, orders):
    """The same problem, with each row, each y and the money in a unit of its own, and that unit."""
    random = np.random.default_rng(seed)
    row, y, [money] = (10 ** random.uniform(-orders, orders, n) for n in (len(a.q), len(a.c), 1))
    by = row[:, None]
    costs = {key: getattr(a, key) * money for key in ("f", "g", "H")}
    rows = {"A": a.A * by, "B": a.B * by * y, "D": a.D * by, "E": a.E * by[:, :, None]}
    return replace(
        a, **costs, **rows, q=a.q * row, c=a.c * money * y, y_bounds=a.y_bounds / y
    ), money


def pyomo_model(a):
    """The model, its second stage and its uncertain variables."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(
        range(len(a.f)),
        bounds=lambda _, k: (0, a.x_max[k]),
        within=lambda _, k: pyo.Integers if a.integer[k] else pyo.Reals,
    )
    m.y = pyo.Var(range(len(a.c)), bounds=lambda _, k: tuple(a.y_bounds[:, k].tolist()))
    m.phi = pyo.Var(range(len(a.g)))
    x, y, phi = (list(v.values()) for v in (m.x, m.y, m.phi))
    products = [p * v for p in phi for v in x]

    def dot(numbers, terms):
        return sum(float(number) * term for number, term in zip(numbers.ravel(), terms) if number)  # noqa: B905

    m.set, m.rows = pyo.ConstraintList(), pyo.ConstraintList()
    for row, side in zip(a.G, a.h, strict=True):
        m.set.add(dot(row, phi) <= side)
    m.zero = pyo.Var(bounds=(0, 0))  # so that a row with φ alone is no part of Φ
    for r, side in enumerate(a.q.tolist()):
        body = m.zero + dot(a.A[r], x) + dot(a.B[r], y) + dot(a.D[r], phi) + dot(a.E[r], products)
        m.rows.add(body == side if a.equal[r] else body <= side)
    m.cost = pyo.Objective(expr=dot(a.f, x) + dot(a.c, y) + dot(a.g, phi) + dot(a.H.T, products))
    return m, [m.y], [m.phi]


def vertices(G, h):
    """Every point at which some rows meet, and that the others allow."""
    picks = np.array(list(combinations(range(len(h)), G.shape[1])))
    picks = picks[np.abs(np.linalg.det(G[picks])) > 1e-9]
    points = np.linalg.solve(G[picks], h[picks][..., None])[..., 0]
    points = points[(points @ G.T <= h + 1e-9).all(axis=1)]
    return points[np.unique(points.round(8) + 0.0, axis=0, return_index=True)[1]]


def optimum(a):
    """None if no decision is robust."""
    points = vertices(a.G, a.h)
    count, nx = len(points), len(a.f)
    on_x = np.vstack([a.A + np.einsum("rpx,p->rx", a.E, p) for p in points])
    side = np.concatenate([a.q - a.D @ p for p in points])
    rows = np.hstack([on_x, np.zeros((len(side), 1)), block_diag(*[a.B] * count)])
    costs = np.hstack([points @ a.H.T, -np.ones((count, 1)), block_diag(*[a.c] * count)])
    lower, upper = np.tile(a.y_bounds, count)
    found = milp(
        np.concatenate([a.f, [1], 0 * lower]),
        integrality=np.concatenate([a.integer, [0], 0 * lower]),
        bounds=Bounds([*[0] * nx, -np.inf, *lower], [*a.x_max, np.inf, *upper]),
        constraints=[
            LinearConstraint(rows, np.where(np.tile(a.equal, count), side, -np.inf), side),
            LinearConstraint(costs, ub=-points @ a.g),
        ],
        options={"mip_rel_gap": 0, "presolve": False},
    )
    assert found.status in (0, 2), found.message
    return found.fun


def worst_cost(a, x):
    """A decision's cost at its worst vertex: infinite if one has no second stage."""
    costs = []
    for p in vertices(a.G, a.h):
        side = a.q - a.A @ x - a.D @ p - a.E @ x @ p
        rows, sides = np.vstack([a.B, -a.B[a.equal]]), np.concatenate([side, -side[a.equal]])
        found = linprog(a.c, rows, sides, bounds=a.y_bounds.T)
        costs.append(found.fun + (a.g + x @ a.H) @ p if found.success else np.inf)
    return a.f @ x + max(costs)
