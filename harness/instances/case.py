"""A dispatch case as an instance."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from rgd.harness.instances.base import GroupContents, SolvedAtOnce, SweepPoint, common_arguments
from rgd.harness.instances.command import CommandMethod
from rgd.harness.instances.measures import (
    band_arrays,
    decision_measures,
    derived_arrays,
    realised_measures,
)
from rgd.harness.instances.sweeps import swept_cases
from rgd.harness.jobfile.reading import JobSection
from rgd.harness.jobfile.schema import SolveTable
from rgd.harness.store.cases import build_case, join_case, split_case
from rgd.harness.store.modules import OwnMethod
from rgd.harness.store.records import Fields, Record
from rgd.harness.store.solutions import DECISION, decision_arrays, stored_decision
from rgd.harness.store.tasks import Solve
from rgd_core import Case, InputError, Run, Solution, solve
from rgd_core.arrays import Floats
from rgd_core.data.formats import FORMAT_2
from rgd_core.data.outcome import Status
from rgd_core.data.quantities import used
from rgd_core.io.decisions import as_decision, check_accuracy
from rgd_core.io.library.digests import data_digest
from rgd_core.method_table import MODEL_METHODS
from rgd_core.solving.methods import Method, check_case, conclude, find_method
from rgd_core.uncertainty import budgets, payment_scale


@dataclass(frozen=True)
class CaseInstance(SolvedAtOnce[Solution]):
    """A case, which any method of `rgd.solve` may solve."""

    case: Case

    DECISION_ARRAYS = DECISION

    def sweep(self, section: JobSection, arguments: Fields) -> Iterator[SweepPoint]:
        for case, overrides, history, day, usual_day in swept_cases(self.case, section):
            yield SweepPoint(CaseInstance(case), overrides, history, day, usual_day)

    def methods(self, table: SolveTable) -> list[str]:
        methods = [method for method in table.methods if method not in MODEL_METHODS]
        if not methods:
            raise InputError(
                f"method '{table.methods[0]}' is for Pyomo models, and {self.case.name} is a case"
            )
        for method in methods:
            check_case(method, self.case)
        return methods

    @staticmethod
    def code_of(method: str) -> str:
        return method

    def columns(self) -> Fields:
        case = self.case
        return {
            "case": case.name,
            "buses": len(case.network.buses),
            "lines": len(case.network.lines),
            "generators": len(case.generators.names),
            "agents": len(case.agents.names),
            "periods": case.periods,
        }

    def label(self, method: str) -> str:
        return f"{self.case.name}, {len(self.case.agents.names)} agents, {method}"

    def weight(self) -> float:
        agents = len(self.case.agents.names)
        lines = len(self.case.network.lines)
        to_commit = int(self.case.chosen.sum())
        return self.case.periods * (1 + agents) ** 2 * math.sqrt(1 + lines) * (1 + to_commit)

    def case_to_test(self) -> Case:
        return self.case

    def data_digest(self) -> str:
        return data_digest(self.case)

    def split(self) -> tuple[str, Fields, Record]:
        return split_case(self.case)

    @classmethod
    def build(cls, flat: Fields) -> Self:
        return cls(build_case(flat))

    @staticmethod
    def groups(variants: Sequence[Fields], tables: Record) -> Iterator[GroupContents]:
        # The keys of format 2 are stored only where they are set, so none may come from the first.
        plain = join_case({k: v for k, v in variants[0].items() if k not in FORMAT_2}, tables)
        for keys in variants:
            scalars = {k: v for k, v in keys.items() if k not in ("tables", "notes")}
            case = replace(plain, **scalars)
            budget = budgets(case)
            in_force = {
                "gamma_space": budget.space,
                "gamma_time": budget.time,
                "shortfall_price": case.shortfall_price,
            }
            yield GroupContents(
                format=_results_format(case),
                attributes=scalars | in_force,
                texts={"notes": keys["notes"]},
                arrays=_derived_of(case),
                subgroups={"original": band_arrays(case, np.zeros(len(case.agents.names)))},
            )

    def load_method(
        self, task: Solve, own: OwnMethod | None, scratch: Path
    ) -> Callable[..., Solution]:
        method: str | Method = own.path if own else task.method
        if own and own.command:
            method = CommandMethod(task.method, own, self.case, scratch)
        else:
            find_method(str(method))
        return partial(solve, self.case, method=method, options=task.options, seed=task.run_seed)

    def conclude(self, task: Solve, run: Run[Any], status: Status) -> Solution:
        return conclude(self.case, task.method, run, status)

    def check(self, answer: Solution) -> None:
        if answer.decision:
            check_accuracy(self.case, "accuracy", as_decision(answer, self.case).accuracy)

    def with_measures(self, answer: Solution, record: Record) -> Record:
        if answer.decision is None or answer.total_cost is None:
            return record
        derived = derived_arrays(self.case, answer.decision, answer.worst_case)
        arrays = record.arrays() | {f"decision/{name}": array for name, array in derived.items()}
        return Record.of(record.fields | decision_measures(answer), arrays)

    def realised(self, answer: Solution) -> Fields:
        return realised_measures(answer)

    def unpack(self, record: Record, method: str, solver: str, gap: float) -> Solution:
        return Solution(
            case=self.case,
            method=method,
            solver=solver,
            target_gap=gap,
            decision=stored_decision(record) if record.fields["decision"] else None,
            worst_case=record.arrays("decision/").get("worst_case"),
            robust=record.fields.get("robust", True),
            **common_arguments(record),
        )

    def _answer_arrays(self, answer: Solution) -> dict[str, Floats]:
        arrays = decision_arrays(answer.decision) if answer.decision else {}
        if answer.worst_case is not None:
            arrays["decision/worst_case"] = np.asarray(answer.worst_case, dtype=np.float64)
        return arrays

    def _answer_fields(self, answer: Solution) -> Fields:
        return {}


def _derived_of(case: Case) -> dict[str, Floats]:
    """What a reader of results.h5 would otherwise need the model for."""
    arrays = {"payment_scale": payment_scale(case)}
    if case.variance_by_level:
        arrays["variance_in_force"] = case.variance
    return arrays


def _results_format(case: Case) -> int:
    """The lowest format of results.h5 whose readers know all that a case has."""
    has_pairs = case.correlation is not None
    if case.offers or case.variance_by_level or has_pairs or used(case.agents, "width"):
        return 7
    if replace(case, spill=None).lowest_format == 3:
        return 5
    return 4 if case.spill else case.lowest_format
