"""What a solve returns."""

import zlib
from dataclasses import asdict, dataclass, field, fields, is_dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rgd_core import defaults
from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.decision import FIELDS, Decision, by_name
from rgd_core.data.outcome import Cause, Progress, Status, Step, relative_gap
from rgd_core.data.scales import absolute_gap
from rgd_core.data.views import Viewable
from rgd_core.errors import InputError
from rgd_core.first_stage.costs import first_stage_costs
from rgd_core.io.decisions import FORMAT, as_decision
from rgd_core.runtime.run import Run
from rgd_core.uncertainty import payment

if TYPE_CHECKING:
    from rgd_core.ccg.prices import Prices
    from rgd_core.solving.frames import Frames

PRICING_SECONDS = 60.0  # or twice the solve's, if that is more


def _checksums(part: Any) -> list[int]:
    """One for each array in a case, or in a part of one."""
    checksums = []
    for declared in fields(part):
        value = getattr(part, declared.name)
        if isinstance(value, np.ndarray):
            checksums.append(zlib.crc32(value.tobytes()))
        elif is_dataclass(value):
            checksums += _checksums(value)
    return checksums


@dataclass(frozen=True, eq=False)
class Solution(Viewable):
    """The result of `solve`. What is unknown is None.

    Attributes
    ----------
    case : Case
        What was solved.
    method, solver : str
        By what it was solved.
    status : {"optimal", "infeasible", "time_limit", "uncertified"}
        The bounds are within the gap; no decision is robust; time ran out; or the method ended
        without proving an optimum, as at a memory limit.
    total_cost : float or None
        A proven upper bound on the decision's worst-case cost, in $.
    lower_bound : float or None
        A proven lower bound on the optimum, in $.
    seconds : float
        The time of the solve.
    decision : Decision or None
        The best that was found.
    worst_case : ndarray [T, I], or None
        The agents' MW in the costliest scenario found.
    trace : tuple of Step
        The bounds after each iteration.
    phases : dict of str to float
        The seconds that each phase of the method took.
    message : str or None
        Why it is infeasible or uncertified, or has no decision.
    causes : tuple of Cause
        In an infeasible case, what the nearest schedule lacks, the largest shortfall first.
    target_gap : float
        The gap that was asked for.
    robust : bool
        False for a method that is not robust. The status, the cost and the bound are then those of
        the method's own problem.
    progress : tuple of Progress
        The time of each better decision and bound, also between iterations.

    Examples
    --------
    >>> import rgd
    >>> solution = rgd.solve(rgd.load_case("bus5"))
    >>> solution.status, solution.gap <= 1e-3
    ('optimal', True)
    >>> list(solution.costs)
    ['energy', 'reserve', 'payments', 'redispatch']
    """

    case: Case = field(repr=False)
    method: str
    solver: str
    status: Status
    total_cost: float | None
    lower_bound: float | None
    seconds: float
    decision: Decision | None = field(repr=False)
    worst_case: Floats | None = field(repr=False)
    trace: tuple[Step, ...] = field(repr=False)
    phases: dict[str, float] = field(repr=False)
    message: str | None = None
    causes: tuple[Cause, ...] = field(default=(), repr=False)
    target_gap: float = field(default=defaults.GAP, repr=False)
    robust: bool = True
    progress: tuple[Progress, ...] = field(default=(), repr=False)
    _case_checksums: list[int] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_case_checksums", _checksums(self.case))

    def solved_case(self) -> Case:
        """The case, as it was solved.

        Returns
        -------
        Case

        Raises
        ------
        InputError
            If its arrays have been changed in place since the solve.
        """
        if self._case_checksums != _checksums(self.case):
            raise InputError(
                f"{self.case.name}: the case was changed in place after this solve; solve it "
                "again, and change a copy instead"
            )
        return self.case

    @property
    def gap(self) -> float | None:
        """(`total_cost` − `lower_bound`) / abs(`total_cost`), or None where that is unknown."""
        return relative_gap(self.lower_bound, self.total_cost)

    @property
    def absolute_gap(self) -> float:
        """Bounds this close count as having met, whatever the `gap`, in $."""
        return absolute_gap(self.case)

    @property
    def iterations(self) -> int:
        """The number of steps in the trace."""
        return len(self.trace)

    @property
    def costs(self) -> dict[str, float] | None:
        """The parts of `total_cost` in $, or None with no decision.

        They are the day-ahead `energy`, `reserve` and `payments`, and the worst `redispatch`. A
        case with start or no-load costs has their sum as `commitment`.
        """
        if self.decision is None or self.total_cost is None:
            return None
        parts = first_stage_costs(self.case, self.decision)
        return parts | {"redispatch": self.total_cost - sum(parts.values())}

    def to_dict(self, rules: bool = False) -> dict[str, Any]:
        """The solution as `rgd solve --json` prints it.

        Parameters
        ----------
        rules : bool, default False
            Whether the certificate holds its affine rules.

        Returns
        -------
        dict
            Of plain values, which `json.dumps` takes. Each field of the decision is a dictionary by
            the names of its agents, generators or links. `verify` and `evaluate` accept it.
        """
        case = self.case
        # A key keeps its place when it is filled in below.
        printed: dict[str, Any] = {
            "format": FORMAT,
            "case": case.name,
            "method": self.method,
            "solver": self.solver,
            "status": self.status,
            "total_cost": self.total_cost,
            "lower_bound": self.lower_bound,
            "gap": self.gap,
            "iterations": self.iterations,
            "seconds": self.seconds,
            "message": self.message,
            **dict.fromkeys(("costs", "accuracy", "payment", *FIELDS)),
            "worst_case": by_name(case.agents.names, self.worst_case),
            "causes": [asdict(cause) for cause in self.causes],
            "absolute_gap": self.absolute_gap,
            "certificate": None,
            "robust": self.robust,
        }
        if decision := self.decision:
            printed["costs"] = first_stage_costs(case, decision)
            printed["payment"] = by_name(case.agents.names, payment(case, decision))
            printed |= {name: decision.printed(name, case) for name in FIELDS}
            if decision.certificate:
                printed["certificate"] = decision.certificate.to_dict(case.agents.names, rules)
        return printed

    def to_frames(self, *, prices: bool = True) -> "Frames":
        """The solution as labelled tables.

        Parameters
        ----------
        prices : bool, default True
            Whether to add the prices. They take another solve, at the decision's accuracy and
            commitment. They are the robust problem's, so a method that is not robust has none.

        Returns
        -------
        dict of str to DataFrame
            These have a row for each period, counted from 1, and are in MW unless it says so:

            - by generator: `output`, `reserve_up`, `reserve_down`, `spinning_reserve`, and
              `commitment` as 0 or 1;
            - by line: `flow`, and `loading` as a share of the limit;
            - by agent: `interval_lower`, `interval_centre`, `interval_upper`, `worst_case` and any
              `actual`. The last two come with their redispatch, such as `worst_case_flow`;
            - `price` by bus in $/MWh, and `reserve_up_price` and `reserve_down_price` by generator;
            - where the case has them: `link_flow`, `state_of_charge` in MWh, `accuracy`, and
              `spinning_reserve_price` in $/MW an hour.

            The others are `agents`, `costs` in $, `trace`, and any `constraints` and `outages`.

        Raises
        ------
        InputError
            If there is no decision, or the case has been changed in place.
        SolverError
            If the prices cannot be found.

        Examples
        --------
        >>> import rgd
        >>> frames = rgd.solve(rgd.load_case("bus5")).to_frames()
        >>> frames["output"].columns.tolist()
        ['g1', 'g2', 'g3']
        >>> frames["price"].shape
        (24, 5)
        """
        from rgd_core.solving import frames  # which loads pandas

        case = self.solved_case()
        decision = as_decision(self, case)
        tables = frames.decision_frames(case, decision)
        priced = self._prices if prices and self.robust else None
        scenarios = {"worst_case": self.worst_case, "actual": case.agents.actual}
        tables |= frames.scenario_frames(case, decision, scenarios, self.solver)
        totals = {"total_cost": self.total_cost, "lower_bound": self.lower_bound}
        if priced:
            tables |= frames.price_frames(case, priced)
            totals["price_tolerance"] = priced.tolerance
        if case.constraints:
            tables["constraints"] = frames.constraints_frame(case, decision, priced)
        tables |= frames.outage_frames(case, decision, self.worst_case, priced)
        tables["costs"] = frames.costs_frame((self.costs or {}) | totals)
        tables["trace"] = frames.trace_frame(self.trace)
        return tables

    def to_pypsa(self, network: Any, *, first: int | None = None, prices: bool = True) -> None:
        """Write the day-ahead schedule into a PyPSA network, as its own `optimize` would.

        Parameters
        ----------
        network : pypsa.Network
            The one that the case was imported from. Its results in the case's snapshots are
            replaced, and none of its inputs is changed.
        first : int, optional
            The snapshot of period 1, counted from 1. By default the one in the case's notes.
        prices : bool, default True
            Whether to write the buses' `marginal_price`, as for `to_frames`.

        Raises
        ------
        InputError
            If there is no decision, or the case does not fit the network. Nothing is then written.
        SolverError
            If the prices cannot be found.

        Examples
        --------
        >>> import pypsa
        >>> import rgd
        >>> network = pypsa.Network(snapshots=range(2))
        >>> _ = network.add("Bus", "centre")
        >>> _ = network.add("Load", "homes", bus="centre", p_set=[60, 80])
        >>> _ = network.add("Generator", "gas", bus="centre", p_nom=100, marginal_cost=40)
        >>> rgd.solve(rgd.pypsa_case(network)).to_pypsa(network)
        >>> network.generators_t.p["gas"].tolist()
        [60.0, 80.0]
        """
        from rgd_core.io.importers.pypsa.results import write_results  # which loads pandas

        case = self.solved_case()
        decision = as_decision(self, case)
        price = self._prices.energy if prices and self.robust else None
        write_results(network, case, decision, price, first)

    @cached_property
    def _prices(self) -> "Prices":
        from rgd_core.ccg.prices import prices

        assert self.decision is not None and self.total_cost is not None
        run = Run(self.solver, self.target_gap, max(PRICING_SECONDS, 2 * self.seconds))
        return prices(self.case, self.decision, self.total_cost, run)
