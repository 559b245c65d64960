"""The rows of the tables in /index, as docs/results.md describes them."""

import json
import math
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import Any

from rgd_core.data.outcome import Progress

NO_FORESIGHT = "forecast"  # the `around` of trials, which solve anew for each scenario


class SolveOutcome(StrEnum):
    """How a solve ended, in the report's words."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNCERTIFIED = "uncertified"
    TIME_LIMIT = "time limit"
    FAILED = "failed"
    FAILED_AUDIT = "failed audit"
    NOT_RUN = "not run"

    @staticmethod
    def of_status(status: str) -> "SolveOutcome":
        """The outcome of a solve whose audit has not failed."""
        return _OUTCOME_OF_STATUS.get(status, SolveOutcome.FAILED)

    @property
    def key(self) -> str:
        """Its column in CSV files."""
        return self.name.lower()


_OUTCOME_OF_STATUS = {
    "optimal": SolveOutcome.OPTIMAL,
    "infeasible": SolveOutcome.INFEASIBLE,
    "uncertified": SolveOutcome.UNCERTIFIED,
    "time_limit": SolveOutcome.TIME_LIMIT,
    "failed": SolveOutcome.FAILED,
    "missing": SolveOutcome.NOT_RUN,
}


@dataclass(frozen=True, eq=False)
class SolveRow:
    """One solve that a job asked for, finished or not."""

    id: str
    study: str
    table: int
    case: str
    case_id: str
    overrides: str
    buses: int
    lines: int
    generators: int
    agents: int
    periods: int
    method: str
    solver: str
    options: str
    target_gap: float
    time_limit: float
    threads: int
    repeat: int
    status: str
    message: str
    total_cost: float
    lower_bound: float
    gap: float
    iterations: int
    seconds: float
    phases: str
    resumed: bool
    audit: str
    audit_message: str
    energy_cost: float
    reserve_cost: float
    commitment_cost: float
    payments: float
    redispatch_cost: float
    realised_cost: float
    realised_shortfall_mwh: float
    in_band_share: float
    in_original_band_share: float
    in_space_budget_share: float
    in_time_budget_share: float
    run: str
    peak_memory_mb: float
    robust: bool
    first_stage: int  # variables of a Pyomo model; −1 for a dispatch case
    second_stage: int
    uncertain: int
    seed: int
    code: str  # a digest of the code that it ran
    absolute_gap: float
    case_seed: int  # of a generated case, or −1
    case_group: str  # what cases that differ only in that seed have in common, or nothing
    progress: tuple[Progress, ...]
    # From `quality.py`, against all the campaigns that are open together.
    best_cost: float
    best_bound: float
    distance: float
    first_decision_seconds: float
    target_seconds: float
    primal_integral: float
    windows: int  # of a rolling horizon, or −1
    valuation: str  # as JSON, if its case is a version with less for sale: what it is solved for
    terms: str  # and what tells it from the other versions
    instance: str  # of the library, that has the same data; or nothing
    instance_digest: str
    family: str
    library_cost: float  # the best that was known of it when the run was planned
    library_bound: float

    @property
    def is_rolled(self) -> bool:
        """Whether it is a chain of windows, which has no cost and no bound of the whole horizon."""
        return self.windows >= 0

    @property
    def is_single_case(self) -> bool:
        """Whether it solves a dispatch case at once."""
        return not (self.is_model or self.is_rolled)

    @property
    def is_model(self) -> bool:
        """Whether it solves a user's Pyomo model, and not a dispatch case."""
        return self.first_stage >= 0

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The overrides."""
        return dict(json.loads(self.overrides or "{}"))

    @cached_property
    def phase_seconds(self) -> dict[str, float]:
        """Seconds by phase."""
        return dict(json.loads(self.phases or "{}"))

    @property
    def outcome(self) -> SolveOutcome:
        """How it ended. A claim that fails its audit is not the status that it claims."""
        if self.audit == "failed":
            return SolveOutcome.FAILED_AUDIT
        return SolveOutcome.of_status(self.status)

    @property
    def ran(self) -> bool:
        """Whether it has been run, with whatever result."""
        return self.status != "missing"

    @property
    def comparable_time_limit(self) -> float:
        """Its time limit, with infinity for none: the stored NaN is not equal to itself."""
        return math.inf if math.isnan(self.time_limit) else self.time_limit

    @property
    def trusted(self) -> bool:
        """Whether it ended normally, and the audit found nothing against it."""
        return self.status not in ("failed", "missing") and self.audit != "failed"

    @property
    def solved(self) -> bool:
        """Whether it proved an optimum, or that there is none."""
        return self.trusted and self.status in ("optimal", "infeasible")

    @property
    def decided(self) -> bool:
        """Whether it has a decision, with a bound on its cost, that may be shown as a result."""
        costed = self.is_model or math.isfinite(self.payments)
        return self.trusted and costed and math.isfinite(self.total_cost)

    @property
    def size(self) -> tuple[int, int, int]:
        """Buses, agents and periods; or a model's uncertain variables, and those of its stages."""
        if self.is_model:
            return self.uncertain, self.second_stage, self.first_stage
        return self.buses, self.agents, self.periods


@dataclass(frozen=True, eq=False)
class EvaluationRow:
    """One out-of-sample test of one decision."""

    id: str
    study: str
    solve: str
    pairing: str
    spread_solve: str
    case_id: str
    distribution: str
    multiple: float
    around: str
    seed: int
    scenarios: int
    status: str
    message: str

    @property
    def has_foresight(self) -> bool:
        """Whether it tests one schedule, made for the given predictions. Else it holds trials."""
        return self.around != NO_FORESIGHT


@dataclass(frozen=True, eq=False, slots=True)
class TaskRow:
    """A solve, or a chunk of an evaluation, with its provenance."""

    id: str
    kind: str
    owner: str
    label: str
    state: str
    cause: str
    message: str
    traceback: str
    run: str
    rank: int
    started: float
    finished: float
    cpu_seconds: float
    peak_memory_mb: float
    host: str
    cpu: str
    affinity: str
    threads: int
    commit: str
    versions: str
    slurm: str
    node: str
    memory_mb: float
    os: str
    blas: str
    reference_seconds: str

    @property
    def seconds(self) -> float:
        """Its wall time."""
        return self.finished - self.started


@dataclass(frozen=True, eq=False)
class RunRow:
    """One `rgd run`."""

    id: str
    shard: str
    state: str
    started: float
    finished: float
    ranks: int
    cores: int
    oversubscribed: bool
    report_seconds: float
