"""A rolling horizon as an instance: one task solves its windows in turn."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from rgd.harness.instances.base import GroupContents, Instance, SweepPoint
from rgd.harness.instances.case import CaseInstance
from rgd.harness.jobfile.reading import JobSection
from rgd.harness.jobfile.schema import SolveTable
from rgd.harness.store.chains import build_horizon, pack_windows, split_horizon, unpack_windows
from rgd.harness.store.records import Fields, Record
from rgd.harness.store.solutions import DECISION, decision_arrays
from rgd_core import Case, InputError
from rgd_core.solving.rolling.horizon import Horizon
from rgd_core.solving.rolling.schedule import RolledSchedule
from rgd_core.solving.rolling.windows import COST_COLUMNS

RESULTS_FORMAT = 6  # the first format of results.h5 that holds rolling horizons


@dataclass(frozen=True)
class ChainInstance(Instance[RolledSchedule]):
    """A case or several days, with a step and a look-ahead.

    It is a problem apart from its case, with an id of its own. It claims no cost and no bound for
    the whole horizon, so no other solve's claims are set against it.
    """

    horizon: Horizon

    DECISION_ARRAYS = DECISION
    PARTIAL_IS_RESULT = True  # the windows that are done

    def sweep(self, section: JobSection, arguments: Fields) -> Iterator[SweepPoint]:
        yield SweepPoint(self, arguments)  # its days have been swept as cases

    def methods(self, table: SolveTable) -> list[str]:
        return CaseInstance(self.horizon.whole).methods(table)

    @staticmethod
    def code_of(method: str) -> str:
        return method

    def columns(self) -> Fields:
        horizon = self.horizon
        return CaseInstance(horizon.whole).columns() | {
            "windows": len(horizon.spans),
            "step_hours": horizon.step_hours,
            "look_ahead_hours": horizon.look_ahead_hours,
        }

    def label(self, method: str) -> str:
        return CaseInstance(self.horizon.whole).label(method)

    def weight(self) -> float:
        whole = self.horizon.whole
        solved = sum(len(span.periods) for span in self.horizon.spans)
        return CaseInstance(whole).weight() * solved / whole.periods

    def case_to_test(self) -> Case:
        raise InputError("a table with 'roll' has no such test, only that at the actual values")

    def split(self) -> tuple[str, Fields, Record]:
        return split_horizon(self.horizon)

    @classmethod
    def build(cls, flat: Fields) -> Self:
        return cls(build_horizon(flat))

    @staticmethod
    def groups(variants: Sequence[Fields], tables: Record) -> Iterator[GroupContents]:
        for keys in variants:
            scalars = {k: v for k, v in keys.items() if k not in ("tables", "notes")}
            yield GroupContents(RESULTS_FORMAT, scalars, texts={"notes": keys["notes"]})

    def pack(self, rolled: RolledSchedule, resumed: bool) -> Record:
        """A chain that has ended: its windows, its joined decision, and its columns."""
        windows = pack_windows(rolled.windows)
        arrays = windows.arrays()
        if rolled.decision:
            arrays |= decision_arrays(rolled.decision)
            for name, (_, values) in rolled.series().items():
                arrays[f"decision/{name}"] = np.asarray(values, dtype=np.float64)
        solutions = [window.solution for window in rolled.windows]
        phases: Counter[str] = Counter()
        for row in windows.fields["window_rows"]:
            phases.update(json.loads(row["phases"]))
        gaps = [solution.gap for solution in solutions if solution.gap is not None]
        summary: Fields = windows.fields | {
            "ended": True,
            "status": rolled.status,
            "message": rolled.message,
            "total_cost": None,
            "lower_bound": None,
            "gap": max(gaps) if rolled.complete and len(gaps) == len(solutions) else None,
            "seconds": rolled.seconds,
            "resumed": resumed,
            "robust": rolled.robust,
            "phases": dict(phases),
            "trace": [],
            "progress": [],
            "decision": self.decision_digest(arrays),
        }
        if rolled.complete:  # else a sum over fewer periods would pass for a cheaper one
            summary |= {COST_COLUMNS[part]: cost for part, cost in (rolled.costs or {}).items()}
            summary["realised_cost"] = rolled.realised_cost
            summary["realised_shortfall_mwh"] = rolled.realised_shortfall_mwh
        return Record.of(summary, arrays)

    def unpack(self, record: Record, method: str, solver: str, gap: float) -> RolledSchedule:
        windows = unpack_windows(self.horizon, [record], method, solver, gap)
        return RolledSchedule(self.horizon, method, solver, windows)
