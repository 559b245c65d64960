"""Campaigns in memory with invented figures. Their cases and decisions are a real solve's."""

import math
from dataclasses import dataclass, fields, replace
from itertools import count

import numpy as np

from rgd.analysis.data.campaign import Campaign
from rgd.analysis.data.quality import set_against_each_other
from rgd.analysis.data.records import EvaluationRow
from rgd_core.data.outcome import Progress
from tests.analysis.helpers import Contents

CROWDED = "crowded"  # the id of a run with more ranks than cores


@dataclass(frozen=True, eq=False)
class InventedCampaign(Campaign):
    inventor: "Inventor" = None

    def arrays(self, solve):
        return self.inventor.real.arrays(self.inventor.base)

    def by_scenario(self, evaluation, name):
        return self.inventor.scenarios[evaluation.id][name]


class Inventor:
    """Makes rows with a gap of 1% and a time limit of 10 s, and the report of some."""

    def __init__(self, real):
        self.real = real
        self.base = next(solve for solve in real.solves if solve.method == "mapping")
        self.scenarios = {}
        self._ids = map(str, count())

    def solve(self, method, case, decisions=(), bound=None, **changes):
        """`decisions` are pairs of seconds and cost. With a `bound` it is optimal."""
        seconds, cost = decisions[-1] if decisions else (1.0, math.nan)
        columns = {
            "id": next(self._ids),
            "method": method,
            "case": case,
            "case_id": case,
            "status": "uncertified" if bound is None else "optimal",
            "audit": "passed" if decisions else "",
            "total_cost": cost,
            "lower_bound": math.nan if bound is None else bound,
            "gap": math.nan if bound is None else 1 - bound / cost,
            "seconds": seconds,
            "progress": tuple(Progress(at, None, each) for at, each in decisions),
            "target_gap": 0.01,
            "time_limit": 10.0,
            "seed": 0,
            "run": "calm",
            "realised_cost": math.nan,
        }
        return replace(self.base, **columns | changes)

    def test(self, solve, spread, cost, shortfall=0.0, **changes):
        """An evaluation of a solve, with each scenario's cost."""
        cost = np.array(cost, dtype=float)
        columns = dict.fromkeys((field.name for field in fields(EvaluationRow)), "") | {
            "id": next(self._ids),
            "solve": solve.id,
            "pairing": spread.id,
            "spread_solve": spread.id,
            "case_id": solve.case_id,
            "distribution": "gaussian",
            "multiple": 1.0,
            "around": "actual",
            "seed": 0,
            "scenarios": len(cost),
            "status": "done",
        }
        self.scenarios[columns["id"]] = {
            "cost": cost,
            "planned_cost": cost,
            "shortfall_mwh": np.broadcast_to(shortfall, cost.shape),
            "narrowed": np.zeros(cost.shape),
        }
        return EvaluationRow(**columns | changes)

    def report(self, solves, evaluations=()):
        set_against_each_other([vars(solve) for solve in solves])
        runs = [replace(self.real.runs[0], id=CROWDED, oversubscribed=True)]
        campaign = InventedCampaign("x", "job", solves, list(evaluations), [], runs, inventor=self)
        return Contents(campaigns=[campaign])


def cells(table):
    """What a table shows, as a dict by title for each row."""
    columns, rows = table.shown()
    return [dict(zip((column.title for column in columns), row, strict=True)) for row in rows]


def labels(canvases):
    """All the entries of some figures' legends."""
    return {label for canvas in canvases for legend in canvas.legends for label in legend}
