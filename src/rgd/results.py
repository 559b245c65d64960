"""A campaign's results, loaded back as DataFrames and objects."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from rgd.analysis.data.results import Campaign, Group, column, open_campaigns
from rgd.harness.results.index import TABLES, TRACE
from rgd.harness.results.report import results_files
from rgd.harness.store.cases import build_case
from rgd.harness.store.models import build_model, is_model
from rgd.harness.store.solutions import build_decision, model_decision
from rgd_core import InputError, Solution
from rgd_core.data.decision import Step
from rgd_core.evaluation import Evaluation
from rgd_core.general.solving import Result


@contextmanager
def _campaign(path: Path) -> Iterator[Campaign]:
    with results_files([path], rebuild=False) as files, open_campaigns(files) as [campaign]:
        yield campaign


@contextmanager
def _root(path: Path) -> Iterator[Group]:
    with _campaign(path) as campaign:
        yield campaign.root


@dataclass(frozen=True, eq=False)
class Results:
    """The four tables of results.h5. Arrays are read when they are asked for."""

    path: Path
    solves: pd.DataFrame = field(repr=False)
    evaluations: pd.DataFrame = field(repr=False)
    tasks: pd.DataFrame = field(repr=False)
    runs: pd.DataFrame = field(repr=False)

    @cached_property
    def traces(self) -> pd.DataFrame:
        """Every solve's bounds, with a row for each `id` and `iteration`."""
        with _root(self.path) as root:
            keys = [key for key in self.solves["id"].unique() if f"solves/{key}" in root]
            parts = [_trace(root.group(f"solves/{key}")).assign(id=key) for key in keys]
        whole = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
        return whole.reindex(columns=["id", *TRACE])

    def solution(self, id: str) -> Solution | Result:
        """A solve by its `id`, with its case or its model, as `solve` returned it."""
        row = _row(self.solves, id, "solves")
        if row["status"] in ("failed", "missing") or row["audit"] == "failed":
            cause = row["audit_message"] or row["message"] or "it has not run"
            raise InputError(f"{self.path}: solve {id} has no result: {cause}")
        with _root(self.path) as root:
            stored = root.group(f"solves/{id}")
            arrays = stored.group("decision").arrays() if "decision" in stored else {}
            steps = _trace(stored).reindex(columns=TRACE).itertuples(index=False)
            flat = _by_path(stored.group("case"))
        keys = ("solver", "status", "total_cost", "lower_bound", "seconds")
        shared: dict[str, Any] = {key: _known(row[key]) for key in keys}
        shared |= {
            "trace": tuple(Step(*map(_known, step)) for step in steps),
            "phases": json.loads(row["phases"] or "{}"),
            "message": row["message"] or None,
        }
        if is_model(flat):
            form = build_model(flat)
            return Result(form, **model_decision(form, arrays), **shared)
        return Solution(
            case=build_case({"agents/actual": None} | flat),
            decision=build_decision(arrays) if arrays else None,
            worst_case=arrays.get("worst_case"),
            **{key: _known(row[key]) for key in ("method", "target_gap", "robust")},
            **shared,
        )

    def evaluation(self, id: str) -> Evaluation:
        """An out-of-sample test by its `id`, with every scenario's cost."""
        if (status := _row(self.evaluations, id, "evaluations")["status"]) != "done":
            raise InputError(f"{self.path}: evaluation {id} is {status}")
        with _root(self.path) as root:
            return Evaluation(*(root[f"evaluations/{id}/{f.name}"] for f in fields(Evaluation)))

    def _repr_html_(self) -> str:
        return self.solves.iloc[:, :10].to_html(max_rows=30)


def load_results(folder: str | Path) -> Results:
    """What has finished in a results folder, or in a results.h5 on its own."""
    with _campaign(path := Path(folder).absolute()) as campaign:
        root = campaign.root
        tables = {
            name: pd.DataFrame({key: column(root.group(f"index/{name}"), key) for key in columns})
            for name, columns in TABLES.items()
        }
    for key in ("audit", "audit_message"):  # an older file has not marked its refuted claims
        tables["solves"][key] = [getattr(solve, key) for solve in campaign.solves]
    return Results(path, **tables)


def _row(table: pd.DataFrame, key: str, name: str) -> dict[Any, Any]:
    if not isinstance(key, str) or not (rows := table[table["id"] == key].to_dict("records")):
        raise InputError(f"{key!r:.60} is not in the column 'id' of {name}")
    return rows[0]


def _known(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else value


def _trace(solve: Group) -> pd.DataFrame:
    return pd.DataFrame({key: solve[f"trace/{key}"] for key in TRACE if f"trace/{key}" in solve})


def _by_path(group: Group) -> dict[str, Any]:
    flat = {key: _known(value) for key, value in group.attributes().items()}
    return flat | {k: tuple(v) if v.dtype == object else v for k, v in group.arrays().items()}
