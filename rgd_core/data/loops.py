"""The independent loops of a network, around which Kirchhoff's voltage law holds."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree

from rgd_core.arrays import Floats, Ints


def fundamental_loops(
    ends: Ints, reactance: Floats, buses: int, roots: Ints
) -> tuple[sparse.csr_array, Floats]:
    """[loops, L] Each line's direction in a loop; and [loops] the largest reactance there.

    Each line outside a spanning tree of least reactance, a chord, closes one loop and has its
    largest reactance. `ends` [2, L] are the lines' buses, and `roots` has a bus of each island.
    """
    lines = len(reactance)
    tree, branches = _spanning_tree(ends, reactance, buses)
    depth = dijkstra(tree, directed=False, indices=roots, unweighted=True, min_only=True)
    deeper_end = depth[ends].argmax(axis=0)  # [L]
    line_to_parent = np.zeros(buses, dtype=np.int64)
    line_to_parent[ends[deeper_end[branches], branches]] = branches

    chords = np.setdiff1d(np.arange(lines), branches)
    loop = np.arange(len(chords))
    entries = [(np.ones(len(chords)), loop, chords)]
    # From both ends of each chord, climb the tree until the two paths meet.
    reached = ends[:, chords]
    while True:
        loop = loop[reached[0, loop] != reached[1, loop]]
        if not len(loop):
            break
        side = depth[reached[:, loop]].argmax(axis=0)
        line = line_to_parent[reached[side, loop]]
        entries.append((np.where(side == deeper_end[line], -1.0, 1.0), loop, line))
        reached[side, loop] = ends[1 - deeper_end[line], line]
    sign, loop, line = map(np.concatenate, zip(*entries, strict=True))
    largest = np.where(reactance == 0, 1.0, np.abs(reactance))[chords]
    return sparse.csr_array((sign, (loop, line)), shape=(len(chords), lines)), largest


def _spanning_tree(ends: Ints, reactance: Floats, buses: int) -> tuple[sparse.csr_array, Ints]:
    """A spanning forest of least reactance, as a graph and as its lines."""
    order = np.argsort(np.abs(reactance), kind="stable")
    pairs = np.sort(ends[:, order], axis=0)
    rank = np.unique(pairs[0] * buses + pairs[1], return_index=True)[1]  # of parallel lines, one
    # A line weighs its rank from 1, since 0 means no edge. So the tree's weights name its lines.
    graph = sparse.csr_array((rank + 1.0, pairs[:, rank].astype(np.int32)), shape=(buses, buses))
    tree = minimum_spanning_tree(graph)
    return tree, order[tree.data.astype(int) - 1]
