"""Places for a network's buses, which have no coordinates of their own."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from rgd_core.arrays import Floats, Ints

PIVOTS = 40
REFINED = 1500  # buses, up to which all their distances are held
STEPS = 80


def bus_positions(buses: int, start: Ints, end: Ints) -> Floats:
    """[B, 2] Points as far apart as the number of lines between them, widest along x.

    Pivot MDS (Brandes and Pich) gives a start, and stress majorisation improves it.
    """
    ends = start.astype(np.int32), end.astype(np.int32)  # SciPy 1.14's dijkstra takes no others
    graph = sparse.csr_array((np.ones(len(start)), ends), shape=(buses, buses))

    def hops(sources: Ints) -> Floats:
        found: Floats = dijkstra(graph, directed=False, indices=sources, unweighted=True)
        return np.where(np.isfinite(found), found, found[np.isfinite(found)].max() + 2)

    rng = np.random.default_rng(0)
    squares = hops(rng.permutation(buses)[:PIVOTS]).T ** 2
    squares -= squares.mean(axis=0)
    points = _principal(squares - squares.mean(axis=1, keepdims=True))
    points = points / (np.abs(points).max() or 1.0) + 0.01 * rng.standard_normal((buses, 2))
    if 1 < buses <= REFINED:
        apart = hops(np.arange(buses))
        weight = np.divide(1, apart**2, out=np.zeros(apart.shape), where=apart > 0)
        inverse = np.linalg.inv(np.diag(weight.sum(axis=1)) - weight + 1 / buses)
        for _ in range(STEPS):
            pull = weight * apart / np.maximum(cdist(points, points), 1e-9)
            points = inverse @ (pull.sum(axis=1, keepdims=True) * points - pull @ points)
    return _principal(points - points.mean(axis=0))


def _principal(points: Floats) -> Floats:
    """The first two principal components."""
    left, sizes, _ = np.linalg.svd(points, full_matrices=False)
    return np.pad(left * sizes, ((0, 0), (0, 2)))[:, :2]
