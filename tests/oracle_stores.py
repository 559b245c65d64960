"""The brute force's limits on stores that are cyclic, or that have a standing loss or an inflow.

It follows the level through every sequence of uses of the reserves, as a tree. Each node has a
spill of its own, so no spill knows of a later use. The solver has only three levels a period.
"""

import numpy as np

USES = 3  # all of the down reserve, none, and all of the up reserve: the output rises in that order


def is_needed(case):
    stores = case.storage
    return bool(stores) and (
        np.any([stores.cyclic, stores.standing_loss, stores.energy_final_max < np.inf])
        or stores.inflow is not None
    )


def columns_needed(case):
    """For each store a first level, and a spill for each node of a tree from each initial level."""
    nodes = sum(USES ** (t + 1) for t in range(case.periods))
    return len(case.storage.generator) * (1 + USES * nodes) if is_needed(case) else 0


def charging_uses(case, decision):
    """[T, N] Under how many of the uses a store charges."""
    output = decision.output
    outputs = np.array([output - decision.reserve_down, output, output + decision.reserve_up])
    return (outputs < 0).sum(axis=0)[:, case.storage.generator]


def limits(case, outputs, own, charging):
    """Rows (left, most). `outputs` has the rows [T · J] of each use, and `own` the free columns."""
    stores, hours, count = case.storage, case.period_hours, len(case.generators.names)
    free = (own[[k]] for k in range(own.shape[0]))
    for n, j in enumerate(stores.generator):
        full, cyclic, first = stores.energy_max[n], stores.cyclic[n], next(free)
        given = stores.energy_initial_lowest, stores.energy_initial, stores.energy_initial_highest
        starts = [stores.energy_initial[n] if np.isnan(level[n]) else level[n] for level in given]
        # A node is a level, as a row and a constant, and whether no reserve has been used so far.
        nodes = [(0 * first, level, level == starts[1]) for level in set(starts)]
        nodes = [(first, 0.0, True)] if cyclic else nodes
        for t in range(case.periods):
            kept = (1 - stores.standing_loss[n]) ** hours if t or cyclic else 1.0
            inflow = 0.0 if stores.inflow is None else hours * stores.inflow[t, n]
            children = []
            for use, rows in enumerate(outputs):
                output, charges = rows[[t * count + j]], use < charging[t, n]
                yield (output if charges else -output), 0.0
                slope = stores.efficiency_in[n] if charges else 1 / stores.efficiency_out[n]
                for row, constant, is_scheduled in nodes:
                    spill = next(free)
                    level = kept * row - hours * slope * output - spill
                    fixed = kept * constant + inflow
                    yield from ((-spill, 0.0), (spill, max(inflow, 0.0)))
                    yield from ((-level, fixed), (level, full - fixed))
                    children.append((level, fixed, is_scheduled and use == 1))
            nodes = children
        ((last, fixed),) = [(row, constant) for row, constant, scheduled in nodes if scheduled]
        yield -last, fixed - stores.energy_final[n]
        yield last, stores.energy_final_max[n] - fixed
        if cyclic:
            yield from ((last - first, -fixed), (first - last, fixed))
