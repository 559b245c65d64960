"""The reference solve: one small LP, always the same, whose time shows the machine's pace."""

import time

import numpy as np

from rgd.harness.store.records import Fields
from rgd_core.lp import Model

SITES = 60  # of a transport problem that takes HiGHS a few milliseconds
TIMINGS = 3  # after a first solve, which pays for the fresh process


def reference_solve() -> Fields:
    """The seconds of each timing, and the BLAS that this process has."""
    _solve()
    blas = np.show_config(mode="dicts")["Build Dependencies"]["blas"]
    return {
        "seconds": [_solve() for _ in range(TIMINGS)],
        "blas": f"{blas['name']} {blas.get('version', '')}".strip(),
    }


def _solve() -> float:
    site = np.arange(SITES)
    # Whole numbers with no pattern that a solver could use, and the same with any NumPy.
    cost = (site[:, None] ** 2 * 37 + site**3 * 11 + site[:, None] * site * 53) % 101
    amount = 10.0 + site % 7
    model = Model("highs")
    flow = model.add_columns(SITES**2, cost=cost.ravel()).reshape(SITES, SITES)
    model.add_rows(SITES, (flow, 1.0), upper=amount)
    model.add_rows(SITES, (flow.T, 1.0), lower=amount[::-1])
    start = time.perf_counter()
    model.optimum()
    return round(time.perf_counter() - start, 6)
