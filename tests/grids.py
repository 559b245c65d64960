"""Small MATPOWER files, and an independent power flow, for the tests of grids."""

from dataclasses import fields, is_dataclass
from importlib.util import find_spec

import numpy as np
import pytest
from scipy.io import savemat


def needs(*packages):
    missing = [name for name in packages if find_spec(name) is None]
    return pytest.mark.skipif(bool(missing), reason=f"needs the data in {', '.join(missing)}")


TRIANGLE = """function mpc = triangle
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    10 3  0 0 0 0 1 1 0 230 1 1.1 0.9;
    20 2 30 0 0 0 1 1 0 230 1 1.1 0.9;
    7  1 90 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
    10 0  0 0 0 1 100 1 200 0;
    20 30 0 0 0 1 100 1 100 10;
];
mpc.branch = [
    10 20 0 0.1 0 0  0 0 0 0 1;
    20 7  0 0.1 0 80 0 0 0 0 1;
    10 7  0 0.1 0 80 0 0 0 0 1;
];
mpc.gencost = [
    2 0 0 3 0   20 0;
    2 0 0 3 0.1 30 0;
];
"""


def random_matrices(seed):
    """A case with islands, taps, shifters, shunts, odd numbers and elements out of service."""
    rng = np.random.default_rng(seed)
    size, islands = rng.integers(6, 14), rng.integers(1, 4)
    number = rng.choice(10**6, size, replace=False) + 1.0
    bus = np.zeros((size, 13))
    bus[:, 0], bus[:, 1], bus[:, 8] = number, 1, rng.uniform(-3, 3, size)
    bus[:, 2] = rng.uniform(-10, 60, size)
    bus[:, 4] = rng.uniform(-1, 2, size) * (rng.random(size) < 0.3)
    bus[:islands, 1:3] = 3, 50
    bus[-1, 1] = rng.choice([1, 3, 4])
    # Bus k is in island k % islands: a tree, and then more lines.
    ends = [(k, rng.choice(np.arange(k % islands, k, islands))) for k in range(islands, size)]
    tree = len(ends)
    ends += [(k, k % islands) for k in rng.integers(islands, size, 4)]
    branch = np.zeros((len(ends), 13))
    count = len(ends)
    branch[:, :2] = number[np.array(ends)]
    branch[:, 3] = rng.uniform(0.05, 0.3, count) * rng.choice([1] * 9 + [-0.1], count)
    branch[:, 5] = rng.choice([0, 20, 60, 200], count)
    branch[:, 8] = rng.choice([0, 0, 0.95, 1.1], count)
    branch[:, 9] = rng.choice([0, 0, 0, 4, -2], count)
    branch[:, 10] = (np.arange(count) < tree) | (rng.random(count) < 0.7)
    at = np.concatenate([np.arange(islands), [size - 1], rng.integers(0, size, 3)])
    gen = np.zeros((len(at), 10))
    gen[:, 0], gen[:, 1] = number[at], rng.uniform(0, 50, len(at))
    gen[:, 7] = (np.arange(len(at)) <= islands) | (rng.random(len(at)) < 0.7)
    gen[:, 8] = rng.uniform(40, 200, len(at))
    gen[:, 9] = gen[:, 8] * rng.choice([0, 0.3, 1, -0.2], len(at))
    gencost = np.tile([2.0, 0, 0, 3, 0, 0, 0], (len(at), 1))
    gencost[:, 4:6] = rng.uniform([0, 5], [0.1, 50], (len(at), 2))
    base = np.array([[rng.choice([10.0, 100.0])]])
    return {"baseMVA": base, "bus": bus, "gen": gen, "branch": branch, "gencost": gencost}


def save(path, matrices, **options):
    """Write matrices as a .m or a .mat file."""
    if path.suffix == ".mat":
        savemat(path, {"mpc": {"version": "2", **matrices}}, **options)
        return path
    text = "function mpc = made\n"
    for name, values in matrices.items():
        rows = "".join("\t".join(map(repr, row)) + ";\n" for row in values.tolist())
        text += f"mpc.{name} = [\n{rows}];\n"
    path.write_text(text)
    return path


def bus_angle_flows(matrices):
    """Each line's MW by the textbook's B θ = P, with every reference bus at its own angle."""
    bus, gen, branch = (matrices[key] for key in ("bus", "gen", "branch"))
    bus, base = bus[bus[:, 1] != 4], matrices["baseMVA"].item()
    branch = branch[(branch[:, 10] == 1) & np.isin(branch[:, :2], bus[:, 0]).all(axis=1)]
    incidence = (branch[:, :1] == bus[:, 0]) * 1.0 - (branch[:, 1:2] == bus[:, 0])
    susceptance = 1 / branch[:, 3] / np.where(branch[:, 8] == 0, 1, branch[:, 8])
    shifted = -susceptance * np.radians(branch[:, 9])
    output = (gen[:, 1] * gen[:, 7]) @ (gen[:, :1] == bus[:, 0])
    power = (output - bus[:, 2] - bus[:, 4]) / base - incidence.T @ shifted
    system, fixed = incidence.T @ (susceptance[:, None] * incidence), bus[:, 1] == 3
    system[fixed], power[fixed] = np.eye(len(bus))[fixed], np.radians(bus[fixed, 8])
    return (susceptance * (incidence @ np.linalg.solve(system, power)) + shifted) * base


def differences(one, other):
    """The fields in which two cases differ by more than rounding. Notes do not count."""
    found = []
    for field in fields(one):
        a, b = getattr(one, field.name), getattr(other, field.name)
        if is_dataclass(a):
            found += differences(a, b)
        elif isinstance(a, np.ndarray | float):
            if np.shape(a) != np.shape(b) or not np.allclose(a, b, 1e-9, 0, equal_nan=True):
                found.append(field.name)
        elif a != b and field.name != "notes":
            found.append(field.name)
    return found
