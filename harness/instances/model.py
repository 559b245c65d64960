"""A Pyomo model as an instance."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from rgd.harness.instances.base import GroupContents, SolvedAtOnce, SweepPoint, common_arguments
from rgd.harness.jobfile.reading import JobSection
from rgd.harness.jobfile.schema import SolveTable
from rgd.harness.store.models import SCALARS, VARIABLES, build_model, split_model
from rgd.harness.store.modules import OwnMethod
from rgd.harness.store.records import Fields, Record
from rgd.harness.store.tasks import Solve
from rgd_core import Case, InputError, Run, defaults
from rgd_core.arrays import Floats
from rgd_core.data.outcome import Status
from rgd_core.general.model.form import Form
from rgd_core.general.preparation import checked
from rgd_core.general.solving import METHOD, Result, conclude, solve_form
from rgd_core.io.library.digests import data_digest
from rgd_core.method_table import MODEL_METHODS

# The keys of a `[[solve]]` table that apply to a model.
MODEL_KEYS = {"study", "case", "solver", "gap", "time_limit", "threads", "memory_limit"}
MODEL_KEYS |= {"seed", "repeats"}
RESULTS_FORMAT = 3  # the first format of results.h5 that holds models


@dataclass(frozen=True)
class ModelInstance(SolvedAtOnce[Result]):
    """A model as its matrices. Nothing tests it out of sample."""

    form: Form

    DECISION_ARRAYS = ("first_stage",)

    @classmethod
    def read(
        cls, model: Any, second_stage: Iterable[Any], uncertain: Iterable[Any], unnamed: str
    ) -> Self:
        """Read and check a Pyomo model. If it has no name of its own, it is called `unnamed`."""
        from rgd_core.general.reading.problem import Problem  # Pyomo is slow to load
        from rgd_core.general.reading.reader import ModelReading

        form = ModelReading(Problem(model, second_stage, uncertain), unnamed=unnamed).form
        checked(form, Run())
        return cls(form)

    def sweep(self, section: JobSection, arguments: Fields) -> Iterator[SweepPoint]:
        table = section.table
        refused = table.model_fields_set - MODEL_KEYS
        if set(table.method) & set(MODEL_METHODS):
            refused -= {"method"}
        if refused:
            raise _not_for_models(min(refused))
        yield SweepPoint(self, arguments)

    def methods(self, table: SolveTable) -> list[str]:
        return [method for method in table.method if method in MODEL_METHODS] or [METHOD]

    @staticmethod
    def code_of(method: str) -> str:
        return defaults.METHOD  # a model's solve is all our own code, as the default method's is

    def columns(self) -> Fields:
        sizes = {column: len(getattr(self.form, part)) for column, part in VARIABLES.items()}
        return {"case": self.form.name} | sizes

    def label(self, method: str) -> str:
        return self.form.name if method == METHOD else f"{self.form.name} {method}"

    def weight(self) -> float:
        return len(self.form.y) * (1 + len(self.form.phi))

    def case_to_test(self) -> Case:
        raise _not_for_models("evaluate")

    def data_digest(self) -> str:
        return data_digest(self.form)

    def split(self) -> tuple[str, Fields, Record]:
        return split_model(self.form)

    @classmethod
    def build(cls, flat: Fields) -> Self:
        return cls(build_model(flat))

    @staticmethod
    def groups(variants: Sequence[Fields], tables: Record) -> Iterator[GroupContents]:
        for keys in variants:
            yield GroupContents(RESULTS_FORMAT, {name: keys[name] for name in ("kind", *SCALARS)})

    def load_method(
        self, task: Solve, own: OwnMethod | None, scratch: Path
    ) -> Callable[..., Result]:
        return partial(solve_form, self.form, task.method)

    def conclude(self, task: Solve, run: Run[Any], status: Status) -> Result:
        return conclude(self.form, run, status)

    def check(self, answer: Result) -> None:
        """Only our own methods solve a model."""

    def with_measures(self, answer: Result, record: Record) -> Record:
        return record

    def realised(self, answer: Result) -> Fields:
        return {}

    def unpack(self, record: Record, method: str, solver: str, gap: float) -> Result:
        arrays = record.arrays("decision/")
        return Result(
            form=self.form,
            solver=solver,
            decision=self.form.x.named(arrays["first_stage"]) if arrays else None,
            worst_case=self.form.phi.named(arrays["worst_case"]) if arrays else None,
            absolute_gap=record.fields.get("absolute_gap", 0.0),
            proof=record.fields.get("proof"),
            robust=record.fields.get("robust", True),
            **common_arguments(record),
        )

    def _answer_arrays(self, answer: Result) -> dict[str, Floats]:
        parts = {"decision/first_stage": answer.decision, "decision/worst_case": answer.worst_case}
        return {
            path: np.fromiter(values.values(), np.float64)
            for path, values in parts.items()
            if values is not None
        }

    def _answer_fields(self, answer: Result) -> Fields:
        return {"absolute_gap": answer.absolute_gap, "proof": answer.proof}


def _not_for_models(key: str) -> InputError:
    return InputError(f"{key}: is for dispatch cases, and this case is a Pyomo model")
