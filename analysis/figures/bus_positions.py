"""Places for a network's buses, which have no coordinates of their own."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from rgd_core.arrays import Floats, Ints

PIVOTS = 40  # buses whose distances give the start; a few dozen show a graph's shape
MOST_REFINED_BUSES = 1500  # majorisation holds all B² distances, and inverts a matrix of them
MAJORISATION_STEPS = 80  # after which the points hardly move
JITTER = 0.01  # of the drawing's size: it parts buses that are equally far from every pivot
ISLAND_DISTANCE = 2  # lines, beyond the longest path, so that islands lie apart
LEAST_DISTANCE = 1e-9  # between two points, so that it can be divided by


def bus_positions(buses: int, start: Ints, end: Ints) -> Floats:
    """[B, 2] Points as far apart as the number of lines between them, widest along x.

    Pivot MDS (Brandes and Pich) gives a start, and stress majorisation improves it.
    """
    ends = start.astype(np.int32), end.astype(np.int32)  # SciPy 1.14's dijkstra takes no others
    graph = sparse.csr_array((np.ones(len(start)), ends), shape=(buses, buses))

    def distances_from(sources: Ints) -> Floats:
        hops: Floats = dijkstra(graph, directed=False, indices=sources, unweighted=True)
        connected = np.isfinite(hops)
        return np.where(connected, hops, hops[connected].max() + ISLAND_DISTANCE)

    rng = np.random.default_rng(0)
    squares = distances_from(rng.permutation(buses)[:PIVOTS]).T ** 2
    squares -= squares.mean(axis=0)
    points = _principal(squares - squares.mean(axis=1, keepdims=True))
    points = points / (np.abs(points).max() or 1.0) + JITTER * rng.standard_normal((buses, 2))
    if 1 < buses <= MOST_REFINED_BUSES:
        points = _majorised(points, distances_from(np.arange(buses)))
    return _principal(points - points.mean(axis=0))


def _majorised(points: Floats, distance: Floats) -> Floats:
    """Points with less stress Σ (|x_i − x_j| − d_ij)² / d_ij²."""
    weight = np.divide(1, distance**2, out=np.zeros(distance.shape), where=distance > 0)
    laplacian = np.diag(weight.sum(axis=1)) - weight
    inverse = np.linalg.inv(laplacian + 1 / len(points))  # the constant fixes the points' mean
    for _ in range(MAJORISATION_STEPS):
        pull = weight * distance / np.maximum(cdist(points, points), LEAST_DISTANCE)
        points = inverse @ (pull.sum(axis=1, keepdims=True) * points - pull @ points)
    return points


def _principal(points: Floats) -> Floats:
    """The first two principal components."""
    left, sizes, _ = np.linalg.svd(points, full_matrices=False)
    return np.pad(left * sizes, ((0, 0), (0, 2)))[:, :2]
