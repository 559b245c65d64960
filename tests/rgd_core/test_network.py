"""Flows against bus angles in exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest

from rgd_core.data.network import Network


def exact_flows(grid, injection):
    """Gauss–Jordan elimination on a connected grid's susceptance matrix, without its first bus."""
    exact, at_bus = np.vectorize(Fraction, otypes=[object]), np.eye(len(grid.buses))[:, 1:]
    ends, reactance = exact(at_bus[grid.from_bus] - at_bus[grid.to_bus]), exact(grid.reactance)
    by_angle, pushed = ends / reactance[:, None], exact(grid.shift) / reactance
    table = np.column_stack([ends.T @ by_angle, exact(injection[1:]) + ends.T @ pushed])
    for k in range(len(table)):
        row = table[k] / table[k, k]
        table = table - np.outer(table[:, k], row)
        table[k] = row
    return (by_angle @ table[:, -1] - pushed).astype(float)


@pytest.mark.parametrize("seed", range(20))
def test_flows_keep_their_digits_with_reactances_from_1e_minus_14_to_1(seed):
    rng, size = np.random.default_rng(seed), 8
    ends = [rng.permutation([rng.integers(bus), bus]) for bus in range(1, size)]
    ends = np.array(ends + [rng.choice(size, 2, replace=False) for _ in range(seed % 10)])
    reactance = rng.uniform(0.5, 1, len(ends)) * 10.0 ** rng.permutation(
        -7 * (np.arange(len(ends)) % 3)
    )
    shift = reactance * rng.uniform(-1, 1, len(ends)) * (seed % 2)
    names = [tuple(map(str, range(count))) for count in (size, len(ends))]
    grid, injection = Network(*names, *ends.T, reactance, 0 * shift, shift), rng.normal(size=size)
    flows = grid.flows(injection)
    np.testing.assert_allclose(flows, exact_flows(grid, injection), atol=1e-13, rtol=0)
    by_factors = grid.line_factors(np.arange(len(ends))) @ injection + grid.flows(0 * injection)
    np.testing.assert_allclose(by_factors, flows, atol=1e-9)
