"""Work on a copy of an LP, which leaves the model and its basis as they are."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rgd_core.arrays import Floats
from rgd_core.errors import TimeLimitError
from rgd_core.lp import waiting
from rgd_core.lp.backend import Attempt, Backend, Entries, Positions

INTEGRALITY = 1e-6  # looser than `FEASIBILITY`, since a search for whole values proves nothing


@dataclass(frozen=True, eq=False)
class Contents:
    """An LP as its solver holds it, without what was dropped."""

    costs: Floats
    bounds: Floats  # [2, columns]
    matrix: sparse.csr_array
    sides: Floats  # [2, rows]

    def load(self, backend: Backend) -> None:
        """Put it in an empty solver."""
        none = np.zeros(0, dtype=np.int32)
        in_no_row = Entries(np.zeros(len(self.costs), dtype=np.int32), none, np.zeros(0))
        backend.add_columns(self.costs, self.bounds[0], self.bounds[1], in_no_row)
        matrix = self.matrix
        entries = Entries(
            matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data
        )
        backend.add_rows(self.sides[0], self.sides[1], entries)


@dataclass(frozen=True, eq=False)
class MilpSearch:
    """How far a search for whole values goes."""

    gap: float  # absolute
    nodes: int
    target: float = -math.inf  # a cost that will do, whatever the gap
    start: Floats | None = None  # whole values to improve on


def whole_values(
    lp: Contents, backend: Backend, columns: Positions, search: MilpSearch, deadline: float
) -> Floats | None:
    """Whole values for some columns, from a short MILP search. It proves nothing."""
    lp.load(backend)
    backend.set_integer(columns)
    backend.limit_search(search.nodes, search.target, INTEGRALITY)
    if search.start is not None:
        lower, upper = lp.bounds[:, columns]
        backend.start_from(columns, search.start.clip(lower, upper))
        backend.favour_improvement()
    outcome = waiting.run(backend, deadline, search.gap, Attempt.WARM)
    if outcome not in ("optimal", "time_limit"):
        return None
    x = backend.result(integer=True).x
    return x[columns].round() + 0.0 if len(x) else None


def farkas_ray(lp: Contents, backend: Backend, deadline: float) -> Floats | None:
    """The duals of the least sum by which the rows must be passed: a ray, if that is above 0."""
    count = lp.matrix.shape[0]
    one = sparse.eye_array(count)
    elastic = Contents(
        costs=np.append(0 * lp.costs, np.ones(2 * count)),
        bounds=np.hstack([lp.bounds, np.tile([[0.0], [np.inf]], 2 * count)]),
        matrix=sparse.csr_array(sparse.hstack([lp.matrix, one, -one])),
        sides=lp.sides,
    )
    elastic.load(backend)
    outcome = waiting.run(backend, deadline, 0.0, Attempt.WARM)
    if outcome == "time_limit":
        raise TimeLimitError
    return backend.result(integer=False).duals if outcome == "optimal" else None
