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

from rgd.analysis.data.quality import Quality
from rgd.analysis.data.results import (
    JOINED,
    SOURCE_COLUMN,
    Group,
    StoredCampaign,
    column,
    open_campaigns,
    read_progress,
)
from rgd.harness.instances.kinds import kind_of
from rgd.harness.results.index import TABLES, TRACE
from rgd.harness.results.recovery import read_windows
from rgd.harness.results.report import results_files
from rgd.harness.store.records import Fields, Record
from rgd_core import InputError, Solution
from rgd_core.evaluation import Evaluation
from rgd_core.general.solving import Result
from rgd_core.solving.rolling.schedule import RolledSchedule


@contextmanager
def _campaign(path: Path) -> Iterator[StoredCampaign]:
    with results_files([path], rebuild=False) as files, open_campaigns(files) as [campaign]:
        yield campaign


@contextmanager
def _root(path: Path) -> Iterator[Group]:
    with _campaign(path) as campaign:
        yield campaign.root


@dataclass(frozen=True, eq=False)
class Results:
    """A campaign's results: the four tables of results.h5, and the way to its arrays.

    `run` and `load_results` return it. Arrays are read from `path` when they are asked for. In the
    tables money is in $ and time in seconds. An unknown number is NaN, an unknown count −1, and
    unknown text empty. docs/results.md explains each column.

    Attributes
    ----------
    path : Path
        The results folder, or the results.h5, that was read.
    solves : pandas.DataFrame
        A row for each solve that the job asks for, with its `id`, `case`, `method`, `status`,
        `total_cost`, `lower_bound`, `seconds` and the verdict of its `audit`, among others. A
        solve that two studies share has a row in each.
    evaluations : pandas.DataFrame
        A row for each out-of-sample test, with its `id`, the id of its `solve`, and statistics
        such as `mean_cost`, `cvar` and `shortfall_share`.
    tasks : pandas.DataFrame
        A row for each solve and each chunk of scenarios: its `state`, where it ran, what it used,
        and the `message` and `traceback` of a failure.
    runs : pandas.DataFrame
        A row for each start of the campaign that did any of those tasks.

    Examples
    --------
    >>> import rgd
    >>> table = {"case": "bus5", "agents": 1, "evaluate": {"scenarios": 100}}
    >>> results = rgd.run({"solve": table}, out="study")
    >>> solution = results.solution(results.solves["id"][0])
    >>> solution.status, solution.decision.output.shape
    ('optimal', (24, 3))
    >>> results.evaluation(results.evaluations["id"][0]).cost.shape
    (100,)
    """

    path: Path
    solves: pd.DataFrame = field(repr=False)
    evaluations: pd.DataFrame = field(repr=False)
    tasks: pd.DataFrame = field(repr=False)
    runs: pd.DataFrame = field(repr=False)

    @cached_property
    def traces(self) -> pd.DataFrame:
        """Every solve's bounds, iteration by iteration.

        Returns
        -------
        pandas.DataFrame
            A row for each `id` and `iteration`, with the `seconds` since the solve began, and the
            `lower_bound`, `upper_bound` and `master_value` in $. What is not known is NaN.
        """
        with _root(self.path) as root:
            keys = [key for key in self.solves["id"].unique() if f"solves/{key}" in root]
            parts = [_trace(root.group(f"solves/{key}")).assign(id=key) for key in keys]
        whole = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
        return whole.reindex(columns=["id", *TRACE])

    def solution(self, id: str) -> Solution | Result | RolledSchedule:
        """A solve, as `solve` returned it.

        Parameters
        ----------
        id : str
            From the column `id` of `solves`.

        Returns
        -------
        Solution, rgd.general.Result or RolledSchedule
            A `Solution` with its case, or for a Pyomo model a `Result`. The decision comes without
            its certificate, which results.h5 does not keep. A table with `roll` gives a
            `RolledSchedule`.

        Raises
        ------
        InputError
            If there is no such solve, or it has not run, or it or its audit has failed.
        """
        row = _row(self.solves, id, "solves")
        if row["status"] in ("failed", "missing") or row["audit"] == "failed":
            cause = row["audit_message"] or row["message"] or "it has not run"
            raise InputError(f"{self.path}: solve {id} has no result: {cause}")
        with _root(self.path) as root:
            stored = root.group(f"solves/{id}")
            record = _solve_record(row, stored).updated(progress=read_progress(root).get(id, ()))
            flat = _by_path(stored.group("case"))
        instance = kind_of(flat).build(flat)
        answer: Solution | Result | RolledSchedule = instance.unpack(
            record, row["method"], row["solver"], row["target_gap"]
        )
        return answer

    def evaluation(self, id: str) -> Evaluation:
        """An out-of-sample test, as `evaluate` returns it.

        Parameters
        ----------
        id : str
            From the column `id` of `evaluations`.

        Returns
        -------
        Evaluation
            With every scenario's cost in $ and shortfall in MWh, each of shape (scenarios,).

        Raises
        ------
        InputError
            If there is no such test, or it is not done.
        """
        status = _row(self.evaluations, id, "evaluations")["status"]
        if status != "done":
            raise InputError(f"{self.path}: evaluation {id} is {status}")
        with _root(self.path) as root:
            return Evaluation(*(root[f"evaluations/{id}/{f.name}"] for f in fields(Evaluation)))

    def _repr_html_(self) -> str:
        return self.solves.iloc[:, :10].to_html(max_rows=30)


def load_results(folder: str | Path) -> Results:
    """Load what has finished of a campaign, during its run or after.

    If the folder's store holds more than its results.h5, that file and the CSV files are brought
    up to date first. A folder that cannot be written is left as it is.

    Parameters
    ----------
    folder : str or Path
        A results folder, or a results.h5 on its own, of this version of rgd or an earlier one.

    Returns
    -------
    Results
        Its tables. A solve that has not ended has the status "missing".

    Raises
    ------
    InputError
        If no run has started there, or results.h5 is damaged and has no store beside it, or it is
        of a newer format.

    Examples
    --------
    >>> import rgd
    >>> _ = rgd.run({"solve": {"case": "bus5", "agents": 1}}, out="study")
    >>> results = rgd.load_results("study")
    >>> results.solves[["case", "method", "status", "audit"]].values.tolist()
    [['bus5', 'mapping', 'optimal', 'passed']]
    """
    path = Path(folder).absolute()
    with _campaign(path) as campaign:
        root = campaign.root
        tables = {
            name: pd.DataFrame({key: column(root.group(f"index/{name}"), key) for key in columns})
            for name, columns in TABLES.items()
        }
        if JOINED in root:
            for name, table in tables.items():
                table[SOURCE_COLUMN] = root[f"index/{name}/{SOURCE_COLUMN}"]
    # An older file has neither marked its refuted claims, nor rated its solves.
    for key in ("audit", "audit_message", *Quality._fields):
        tables["solves"][key] = [getattr(solve, key) for solve in campaign.solves]
    return Results(path, **tables)


def _row(table: pd.DataFrame, key: str, name: str) -> dict[Any, Any]:
    """The first row of a table that has an id, with None for NaN."""
    rows = table[table["id"] == key].to_dict("records") if isinstance(key, str) else []
    if not rows:
        raise InputError(f"{key!r:.60} is not in the column 'id' of {name}")
    return {heading: _known(value) for heading, value in rows[0].items()}


def _known(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else value


def _solve_record(row: Fields, solve: Group) -> Record:
    """A solve's row and group, as the record from which the store would restore it."""
    arrays = solve.group("decision").arrays() if "decision" in solve else {}
    steps = _trace(solve).reindex(columns=TRACE).itertuples(index=False)
    summary = {
        key: row[key] for key in ("status", "total_cost", "lower_bound", "seconds", "robust")
    }
    summary |= {
        "decision": bool(arrays),
        "trace": [list(map(_known, step)) for step in steps],
        "phases": json.loads(row["phases"] or "{}"),
        "message": row["message"] or None,
    }
    windows = read_windows(solve)
    decision = {f"decision/{name}": array for name, array in arrays.items()}
    return Record.of(summary | windows.fields, decision | windows.arrays())


def _trace(solve: Group) -> pd.DataFrame:
    return pd.DataFrame({key: solve[f"trace/{key}"] for key in TRACE if f"trace/{key}" in solve})


def _by_path(group: Group) -> Fields:
    """The attributes, names and arrays of a case or a model."""
    flat = {key: _known(value) for key, value in group.attributes().items()}
    return flat | {k: tuple(v) if v.dtype == object else v for k, v in group.arrays().items()}
