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
from rgd_core.data.decision import Decision
from rgd_core.data.outcome import Cause, Progress, Step
from rgd_core.errors import MemoryLimitError, SolverError, TimeLimitError
from rgd_core.runtime.processes import MemoryMeter, Offspring
from rgd_core.solver_table import SOLVERS

State = Mapping[str, Floats]  # a method's saved cuts or scenarios: plain arrays by name

# Bounds may cross by this share through the solvers' tolerances. More is a fault.
CROSSING = 1e-6
# The share of the gap that is left unused, so that rounding cannot put a closed gap above it.
GAP_MARGIN = 1e-9
# A tree may raise its bound thousands of times. Of the rises within this share of the time so
# far, which no plot could tell apart, `progress` keeps the last.
PROGRESS_RESOLUTION = 0.01

Item = TypeVar("Item")
Answer = TypeVar("Answer")
Choice = TypeVar("Choice", default=Decision)  # what a decision is


@dataclass(eq=False)
class Run(Generic[Choice]):
    """One solve in progress: the settings that a method reads, and where it reports.

    `solve` makes one, and hands it to the method and to `on_step`. A method of your own calls
    `offer` with each robust decision, `bound` with each lower bound, `step` after each iteration
    and `remaining` now and then, and returns a status.

    Attributes
    ----------
    solver : str
        The name of the LP and MILP solver.
    gap : float
        The relative gap at which to stop.
    time_limit : float
        In seconds, or inf.
    threads : int
        How many the method may use.
    options : mapping of str to float
        The method's own settings.
    resume : mapping of str to ndarray, or None
        What `save` returned in an interrupted solve of this case.
    on_step : callable or None
        Called with the run by `step`.
    memory_limit : float
        In MB, or inf. It is for the whole process, with those that the method starts.
    absolute_gap : float
        Bounds this close count as having met, in $.
    seed : int
        Of the method's random stream, as in ``numpy.random.default_rng(run.seed)``.
    robust : bool
        A method that is not robust sets it to False first. Its costs and bounds are then those of
        its own problem.
    lower_bound, upper_bound : float or None
        The best that have been reported, in $.
    decision : Decision or None
        The one that has `upper_bound`.
    worst_case : ndarray [T, I], or None
        The costliest scenario found for it, in MW.
    message : str or None
        Set it to say why the result is infeasible or uncertified.
    causes : tuple of Cause
        Set it to say what an infeasible case lacks.
    trace : list of Step
        The iterations so far.
    progress : list of Progress
        The time of each better decision and bound, also between iterations.
    phases : dict of str to float
        The seconds that `phase` has counted.
    save : callable or None
        A method that can resume sets it to a function that returns its state as named arrays. It
        is called from `on_step`, and only now and then.

    Examples
    --------
    A method that caps the accuracy has a robust decision, but no bound on the optimum.

    >>> import rgd
    >>> def capped(case, run):
    ...     smaller = case.with_max_accuracy(run.options["cap"])
    ...     inner = rgd.solve(smaller, solver=run.solver, gap=run.gap, time_limit=run.remaining())
    ...     run.offer(inner.decision, inner.total_cost)
    ...     return "uncertified"
    >>> solution = rgd.solve(rgd.load_case("bus5"), method=capped, options={"cap": 0.9})
    >>> round(float(solution.decision.accuracy.max()), 3), solution.lower_bound
    (0.9, None)
    """

    solver: str = defaults.SOLVER
    gap: float = defaults.GAP
    time_limit: float = math.inf
    threads: int = 1
    options: Mapping[str, float] = field(default_factory=dict)
    resume: State | None = None
    on_step: Callable[["Run[Choice]"], None] | None = None
    memory_limit: float = math.inf
    absolute_gap: float = 0.0
    seed: int = 0

    robust: bool = field(default=True, init=False)
    lower_bound: float | None = field(default=None, init=False)
    upper_bound: float | None = field(default=None, init=False)
    decision: Choice | None = field(default=None, init=False)
    worst_case: Floats | None = field(default=None, init=False)
    message: str | None = field(default=None, init=False)
    causes: tuple[Cause, ...] = field(default=(), init=False)
    trace: list[Step] = field(default_factory=list, init=False)
    progress: list[Progress] = field(default_factory=list, init=False)
    phases: dict[str, float] = field(default_factory=dict, init=False)
    save: Callable[[], State] | None = field(default=None, init=False)
    _start: float = field(default_factory=clock.now, init=False)
    _timed: float = field(default=0.0, init=False)  # the seconds in all `phases`
    _meter: MemoryMeter | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        if self.memory_limit < math.inf:
            self._meter = MemoryMeter(Offspring().with_this_process)

    @property
    def seconds(self) -> float:
        """The seconds since the start, but for any suspension."""
        return clock.now() - self._start

    def remaining(self) -> float:
        """Look at the limits. At one this ends the method, and `solve` returns its best so far.

        Returns
        -------
        float
            The seconds left, or inf.
        """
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

    def map(self, function: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
        """Call a function on each item, side by side on the run's threads if the solver allows.

        Parameters
        ----------
        function : callable
            Of one item.
        items : sequence
            What it is called with.

        Returns
        -------
        list
            The results, in the items' order.
        """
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
        """The lower bound that would close the gap, in $. It is inf with no decision."""
        if self.upper_bound is None:
            return math.inf
        allowed = max(self.gap * abs(self.upper_bound), self.absolute_gap)
        return self.upper_bound - (1 - GAP_MARGIN) * allowed

    def bound(self, lower_bound: float) -> None:
        """Report a proven lower bound on the optimum. The best is kept.

        Parameters
        ----------
        lower_bound : float
            In $. One that is not finite is ignored.

        Raises
        ------
        SolverError
            If it passes the upper bound by more than the solvers' tolerances.
        """
        is_better = self.lower_bound is None or lower_bound > self.lower_bound
        if is_better and math.isfinite(lower_bound):
            self.lower_bound = float(lower_bound)
            self._uncross()
            self._note_progress()

    def offer(self, decision: Choice, total_cost: float, worst_case: Floats | None = None) -> None:
        """Report a robust decision. The cheapest is kept.

        Parameters
        ----------
        decision : Decision
            In the case's order and units.
        total_cost : float
            A proven bound on its worst-case cost, in $.
        worst_case : ndarray [T, I], optional
            The costliest scenario found, in MW.

        Raises
        ------
        SolverError
            If the cost is below the lower bound by more than the solvers' tolerances.
        """
        if self.upper_bound is None or total_cost < self.upper_bound:
            self.upper_bound = float(total_cost)
            self.decision = decision
            self.worst_case = worst_case
            self._uncross()
            self._note_progress()

    def step(self, master_value: float | None = None) -> None:
        """End an iteration: add the bounds to the trace, and call `on_step`.

        Parameters
        ----------
        master_value : float, optional
            The objective of a master that proves no bound, in $.
        """
        bounds = (self.lower_bound, self.upper_bound)
        self.trace.append(Step(len(self.trace) + 1, self.seconds, *bounds, master_value))
        if self.on_step:
            self.on_step(self)

    def end_trace(self) -> tuple[Step, ...]:
        """Add a last step if the bounds have moved since the latest. `solve` calls this.

        Returns
        -------
        tuple of Step
            The whole trace.
        """
        last = self.trace[-1] if self.trace else None
        if not last or (last.lower_bound, last.upper_bound) != (self.lower_bound, self.upper_bound):
            self.step()
        return tuple(self.trace)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Count the time of a `with` block in `phases`. Time in an inner phase counts there alone.

        Parameters
        ----------
        name : str
            Under which the time is added up.

        Returns
        -------
        context manager
        """
        start = clock.now()
        timed_before = self._timed
        try:
            yield
        finally:
            in_inner_phases = self._timed - timed_before
            seconds = clock.now() - start - in_inner_phases
            self.phases[name] = self.phases.get(name, 0.0) + seconds
            self._timed += seconds

    def _note_progress(self) -> None:
        now = Progress(self.seconds, self.lower_bound, self.upper_bound)
        if len(self.progress) >= 2:
            before, latest = self.progress[-2:]
            same_decision = before.upper_bound == latest.upper_bound == now.upper_bound
            if same_decision and now.seconds <= (1 + PROGRESS_RESOLUTION) * before.seconds:
                self.progress.pop()
        self.progress.append(now)

    def _uncross(self) -> None:
        lower, upper = self.lower_bound, self.upper_bound
        if lower is None or upper is None or lower <= upper:
            return
        if lower - upper > CROSSING * max(abs(upper), 1.0) + self.absolute_gap:
            raise SolverError(f"the lower bound {lower!r} is above the upper bound {upper!r}")
        # Within tolerance the two meet, at a value that keeps both columns of the trace monotone.
        last = self.trace[-1].lower_bound if self.trace else None
        self.lower_bound = self.upper_bound = upper if last is None else max(upper, last)
