"""What a method is given, and where it reports: settings, the clock and the bounds so far."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Generic

from typing_extensions import TypeVar

from rgd_core import clock, defaults
from rgd_core.arrays import Floats
from rgd_core.data.decision import Cause, Decision, Step
from rgd_core.errors import MemoryLimitError, SolverError, TimeLimitError
from rgd_core.runtime.processes import MemoryMeter, Offspring
from rgd_core.solver_table import SOLVERS

State = Mapping[str, Floats]  # a method's saved cuts or scenarios: plain arrays by name

# Bounds may cross by this share through the solvers' tolerances. More is a fault.
CROSSING = 1e-6

Item = TypeVar("Item")
Result = TypeVar("Result")
Choice = TypeVar("Choice", default=Decision)  # what a decision is


@dataclass(eq=False)
class Run(Generic[Choice]):
    """One solve in progress. A method reads the settings and calls the methods."""

    solver: str = defaults.SOLVER
    gap: float = defaults.GAP
    time_limit: float = math.inf  # seconds
    threads: int = 1
    options: Mapping[str, float] = field(default_factory=dict)  # the method's own settings
    resume: State | None = None  # what an interrupted solve of this case had saved
    on_step: Callable[["Run[Choice]"], None] | None = None
    memory_limit: float = math.inf  # MB, of the whole process and of those that the method starts
    absolute_gap: float = 0.0  # $

    # A method that is not robust sets this first. Its costs and bounds are then its own problem's.
    robust: bool = field(default=True, init=False)
    lower_bound: float | None = field(default=None, init=False)
    upper_bound: float | None = field(default=None, init=False)
    decision: Choice | None = field(default=None, init=False)
    worst_case: Floats | None = field(default=None, init=False)
    message: str | None = field(default=None, init=False)
    causes: tuple[Cause, ...] = field(default=(), init=False)
    trace: list[Step] = field(default_factory=list, init=False)
    phases: dict[str, float] = field(default_factory=dict, init=False)
    # A method that can resume sets this. It is called from `on_step`, and only now and then.
    save: Callable[[], State] | None = field(default=None, init=False)
    _start: float = field(default_factory=clock.now, init=False)
    _timed: float = field(default=0.0, init=False)
    _meter: MemoryMeter | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        if self.memory_limit < math.inf:
            self._meter = MemoryMeter(Offspring().with_this_process)

    @property
    def seconds(self) -> float:
        """Time since the start, but for any suspension."""
        return clock.now() - self._start

    def remaining(self) -> float:
        """Seconds left. At a limit this ends the method, and its best so far is returned."""
        now = self.seconds
        if now >= self.time_limit or clock.stop.is_set():
            raise TimeLimitError
        if self._meter and self._meter.above(self.memory_limit):
            raise MemoryLimitError
        return self.time_limit - now

    @property
    def spent(self) -> bool:
        """Whether a limit is reached, for a search that can return what it has."""
        try:
            self.remaining()
        except TimeLimitError:
            return True
        return False

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """A function of each item, side by side on the run's threads."""
        if self.threads < 2 or len(items) < 2 or not SOLVERS[self.solver].concurrent:
            return [function(item) for item in items]
        with ThreadPoolExecutor(self.threads) as pool:
            return list(pool.map(function, items))

    @property
    def closed(self) -> bool:
        """Whether the bounds are within the gap."""
        return self.lower_bound is not None and self.lower_bound >= self.cutoff

    @property
    def cutoff(self) -> float:
        """The lower bound that would close the gap, with a margin for rounding."""
        if self.upper_bound is None:
            return math.inf
        return self.upper_bound - (1 - 1e-9) * max(
            self.gap * abs(self.upper_bound), self.absolute_gap
        )

    def bound(self, lower_bound: float) -> None:
        """Report a proven lower bound on the optimum."""
        if math.isfinite(lower_bound):
            best = lower_bound if self.lower_bound is None else max(lower_bound, self.lower_bound)
            self.lower_bound = float(best)
            self._uncross()

    def offer(self, decision: Choice, total_cost: float, worst_case: Floats | None = None) -> None:
        """Report a robust decision and a proven bound on its worst-case cost. The best is kept."""
        if self.upper_bound is None or total_cost < self.upper_bound:
            self.upper_bound, self.decision = float(total_cost), decision
            self.worst_case = worst_case
            self._uncross()

    def step(self, master_value: float | None = None) -> None:
        """End an iteration. `master_value` is for a master that proves no bound."""
        bounds = (self.lower_bound, self.upper_bound)
        self.trace.append(Step(len(self.trace) + 1, self.seconds, *bounds, master_value))
        if self.on_step:
            self.on_step(self)

    def end_trace(self) -> tuple[Step, ...]:
        """The trace, which then ends on the bounds that the run has reached."""
        last = self.trace[-1] if self.trace else None
        if not last or (last.lower_bound, last.upper_bound) != (self.lower_bound, self.upper_bound):
            self.step()
        return tuple(self.trace)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Count a block's time under a name. Time in an inner phase counts there alone."""
        start, timed = clock.now(), self._timed
        try:
            yield
        finally:
            own = clock.now() - start - (self._timed - timed)
            self.phases[name] = self.phases.get(name, 0.0) + own
            self._timed += own

    def _uncross(self) -> None:
        lower, upper = self.lower_bound, self.upper_bound
        if lower is None or upper is None or lower <= upper:
            return
        if lower - upper > CROSSING * max(abs(upper), 1.0) + self.absolute_gap:
            raise SolverError(f"the lower bound {lower!r} is above the upper bound {upper!r}")
        # Within tolerance the two meet, at a value that keeps both columns of the trace monotone.
        last = self.trace[-1].lower_bound if self.trace else None
        self.lower_bound = self.upper_bound = upper if last is None else max(upper, last)
