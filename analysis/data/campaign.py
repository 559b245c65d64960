"""A campaign as the report sees it, whether it lies in a file or in memory."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Protocol

from rgd.analysis.data.records import EvaluationRow, RunRow, SolveRow, TaskRow
from rgd.analysis.plain import (
    AgentData,
    BoundTrace,
    CaseParameters,
    FleetSchedule,
    OutageData,
    Purchase,
    RolledData,
)
from rgd_core.arrays import Floats


class SolveArrays(Protocol):
    """What is known of one solve beside its row. Each part is fetched when it is asked for."""

    def notes(self) -> list[str]:
        """What was assumed about its case."""

    def shortfall_price(self) -> float:
        """In $/MWh, or NaN if unknown."""

    def parameters(self) -> CaseParameters:
        """Of its case."""

    def agents(self) -> AgentData:
        """Of its case."""

    def purchase(self) -> Purchase:
        """Of its decision, if it has one."""

    def schedule(self) -> FleetSchedule:
        """Of its decision, if it has one."""

    def has_outages(self) -> bool:
        """Whether its case has any."""

    def outages(self) -> OutageData | None:
        """Of its decision, if it has one."""

    def trace(self) -> BoundTrace:
        """Its bounds. This is the only part that a Pyomo model has too."""


@dataclass(frozen=True, eq=False)
class Campaign(ABC):
    """The four tables of the index, and the way to the arrays behind their rows."""

    label: str  # its folder's name, made distinct among those that are joined
    job: str
    solves: list[SolveRow]
    evaluations: list[EvaluationRow]
    tasks: list[TaskRow]
    runs: list[RunRow]
    is_whole: bool = field(default=True, kw_only=True)  # else a selection has left out some tasks

    @abstractmethod
    def arrays(self, solve: SolveRow) -> SolveArrays:
        """The case, decision and trace of one of its solves."""

    @abstractmethod
    def by_scenario(self, evaluation: EvaluationRow, name: str) -> Floats:
        """[S] An array of one of its finished evaluations, such as `cost`."""

    def rolled(self, solve: SolveRow) -> RolledData:
        """The windows and the joined schedule of one of its solves that has rolled."""
        raise KeyError(solve.id)
