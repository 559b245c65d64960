"""A rolling horizon's plain data, taken straight from a `RolledSchedule`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rgd.analysis.data.campaign import Campaign, SolveArrays
from rgd.analysis.data.in_memory import SolutionArrays, horizon_of, row_of
from rgd.analysis.data.records import EvaluationRow, SolveRow
from rgd.analysis.plain import RolledData
from rgd_core.arrays import Floats
from rgd_core.data.decision import FIELDS
from rgd_core.solving.rolling.schedule import RolledSchedule


@dataclass(frozen=True, eq=False)
class _OneChain(Campaign):
    schedule: RolledSchedule

    def arrays(self, solve: SolveRow) -> SolveArrays:
        return SolutionArrays(self.schedule.windows[0].solution)

    def by_scenario(self, evaluation: EvaluationRow, name: str) -> Floats:
        raise KeyError(evaluation.id)

    def rolled(self, solve: SolveRow) -> RolledData:
        rolled = self.schedule
        case = rolled.case
        names = case.generators.names
        tables = {name: values for name, (_, values) in rolled.series().items()}
        given = {name: getattr(rolled.decision, name, None) for name in FIELDS}
        tables |= {name: values for name, values in given.items() if values is not None}
        numbered = enumerate(rolled.windows, 1)
        return RolledData(
            horizon=horizon_of(case),
            generators=names,
            p_max=case.generators.p_max,
            agents=case.agents.names,
            stores=[names[j] for j in case.storage.generator] if case.storage else [],
            tables=tables,
            windows=[window.to_row(math.nan) | {"window": n} for n, window in numbered],
        )


def campaign_of_chain(rolled: RolledSchedule, columns: Mapping[str, Any], label: str) -> Campaign:
    """A campaign of one rolled solve, which is not audited, given the columns of its row."""
    return _OneChain(label, rolled.case.name, [row_of(columns)], [], [], [], rolled)
