"""A case: the grid, its generators, its agents and one day's series."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from rgd_core.arrays import Bools, Floats, Ints, summed
from rgd_core.data import fewer_agents, formats
from rgd_core.data.agents import Agents, calibrate
from rgd_core.data.constraints import Constraints
from rgd_core.data.fleet import CostCurves, Generators, Links, Spill, StartCosts
from rgd_core.data.network import Network
from rgd_core.data.offers import (
    Bundles,
    Offers,
    of_sellers,
    stated_predictions,
    under_contract,
    withdraw,
)
from rgd_core.data.outages import Outages
from rgd_core.data.quantities import LEFT_OUT, ByPeriod, Quantity, Series
from rgd_core.data.storage import Storage
from rgd_core.data.variance import VarianceByLevel
from rgd_core.data.views import Viewable
from rgd_core.errors import InputError

__all__ = ["Agents", "Case", "Generators"]

# Hours count as a whole number of periods within this share, so 0.0833 serves for five minutes.
HOURS_ROUNDING = 5e-4
SHORTFALL_FACTOR = 10  # times the highest price, so that any redispatch is cheaper than a shortfall


@dataclass(frozen=True, eq=False, repr=False)
class Case(Viewable):
    """One instance of the problem, with T periods, B buses, J generators and I agents.

    Get one from `load_case`, `Case.from_frames` or an importer. It is frozen: the `with_` methods
    and `dataclasses.replace` give a changed copy. Every function that takes a case checks it.

    Attributes
    ----------
    name : str
        Shown in tables and reports.
    network : Network
        The buses and lines.
    generators : Generators
        What the operator schedules.
    agents : Agents
        The uncertain renewables and loads, who sell predictions.
    demand : ndarray [T, B]
        Fixed demand in MW. Its positive entries can be shed.
    injection : ndarray [T, B]
        Fixed injection in MW, which is never curtailed or shed. Shunts are negative.
    commitment : ndarray of bool [T, J]
        θ. It is all on for a generator whose θ is `chosen`.
    delta, xi : float
        δ and ξ: the least chance that a power lies in its interval, and that a budget holds.
    prediction_cost : float
        m for one hour, in $·MW².
    curtailment_cost : float
        ρ^c, in $/MWh.
    budget_space, budget_time : float or None
        Γ_S and Γ_T. None stands for Lemma 3's.
    shortfall_cost : float or None
        $/MWh missing, out of sample only. None stands for ten times the `highest_price`.
    shedding_cost : float or None
        $/MWh of load shed. None forbids shedding.
    notes : tuple of str
        What the reader approximated or assumed.
    constraints : Constraints or None
        The user's own limits on the first stage; see `with_constraint`.
    period_hours : float
        h, the length of a period.
    accuracy_hours : float or None
        The length of a block with its own τ. None stands for one block in all.
    width : float or None
        The half-width u^h in standard deviations. None stands for Lemma 3's.
    cost_curves : CostCurves or None
        Convex curves, which replace some generators' `cost`.
    availability : ndarray [T, J], or None
        P^max by period in MW, or inf where the generator's `p_max` holds.
    links : Links or None
        The DC links.
    storage : Storage or None
        The generators that are stores.
    start_hour : float or None
        The time of day at which period 1 starts, for a history.
    time_correlation, agent_correlation : float or None
        Of drawn errors: from one period to the next, and between any two agents. None stands for 0.
    spill : Spill or None
        The generators that stand for a renewable's spill.
    start_costs : StartCosts or None
        Costs of a start by the time off, which replace some generators' `start_cost`.
    spinning_reserve : ndarray [T], or None
        The least sum of the generators' spinning reserve, in MW.
    outages : Outages or None
        The lines and the generators whose loss a decision must withstand.
    cost : ndarray [T, J], or None
        ρ by period in $/MWh, or NaN where the generator's `cost` holds.
    offers : Offers or None
        Predictions at a flat fee. An agent that has any buys one or none, and no other accuracy.
    bundles : Bundles or None
        The offers whose prediction is a combination of other offers'.
    variance_by_level : VarianceByLevel or None
        Factors on the agents' `variance`, by the level of their forecast.
    correlation : ndarray [I, I], or None
        Of each pair's drawn errors, or NaN where `agent_correlation` holds.

    Examples
    --------
    >>> from dataclasses import replace
    >>> import rgd
    >>> case = rgd.load_case("bus5")
    >>> case
    <Case 'bus5': 5 buses, 3 generators, 5 agents, 24 periods>
    >>> replace(case, delta=0.9).first_agents(2).agents.names
    ('wind1', 'wind2')
    """

    name: str
    network: Network
    generators: Generators
    agents: Agents
    demand: Series
    injection: Series
    commitment: Annotated[Bools, ByPeriod()]
    delta: float
    xi: float
    prediction_cost: float
    curtailment_cost: float
    budget_space: float | None = None
    budget_time: float | None = None
    shortfall_cost: float | None = None
    shedding_cost: float | None = None
    notes: tuple[str, ...] = ()
    constraints: Constraints | None = None
    period_hours: float = 1.0
    accuracy_hours: float | None = None
    width: float | None = None
    cost_curves: CostCurves | None = None
    availability: Annotated[Floats | None, Quantity("MW", empty=np.inf, series=True)] = None
    links: Links | None = None
    storage: Storage | None = None
    start_hour: float | None = None
    time_correlation: float | None = None
    agent_correlation: float | None = None
    spill: Spill | None = None
    start_costs: StartCosts | None = None
    spinning_reserve: Annotated[Floats | None, ByPeriod()] = None
    outages: Outages | None = None
    cost: Annotated[Floats | None, Quantity("$/MWh", empty=np.nan, series=True)] = None
    offers: Offers | None = None
    bundles: Bundles | None = None
    variance_by_level: VarianceByLevel | None = None
    correlation: Floats | None = None

    def __repr__(self) -> str:
        return (
            f"<Case {self.name!r}: {len(self.network.buses)} buses, "
            f"{len(self.generators.names)} generators, {len(self.agents.names)} agents, "
            f"{self.periods} periods>"
        )

    # The next three import the readers of tables, which lie above this package: see `views.py`.

    def to_frames(self) -> dict[str, Any]:
        """The case as tables, with the names and the columns of a case folder's files.

        Returns
        -------
        dict
            A new DataFrame for each table, indexed by name or by period, and under `settings` a
            dictionary with the keys of case.toml.
        """
        from rgd_core.io.folders.frames import to_frames

        return to_frames(self)

    @staticmethod
    def from_frames(*, settings: Mapping[str, object] | None = None, **frames: object) -> "Case":
        """A case from tables: the reverse of `to_frames`.

        Parameters
        ----------
        settings : mapping
            The keys of case.toml.
        **frames : DataFrame
            Each table, by the name of its file. A `name` or `period` column does as well as an
            index, NaN is an empty cell, and optional tables may be left out.

        Returns
        -------
        Case

        Raises
        ------
        InputError
            With a line for each fault, which names its table, row and column.

        Examples
        --------
        >>> import rgd
        >>> frames = rgd.load_case("bus5").to_frames()
        >>> frames["lines"].loc["l6", "limit"] = 300
        >>> float(rgd.Case.from_frames(**frames).network.limit[5])
        300.0
        """
        from rgd_core.io.folders.frames import from_frames

        return from_frames(settings, frames)

    def with_constraint(
        self,
        name: str,
        *,
        scope: Literal["total", "period"],
        output: object = None,
        reserve_up: object = None,
        reserve_down: object = None,
        flow: object = None,
        min: object = None,
        max: object = None,
        periods: object = None,
    ) -> "Case":
        """The same case with one more linear limit on the day-ahead schedule.

        Parameters
        ----------
        name : str
            What tables and messages call it.
        scope : {"total", "period"}
            Whether the sum is limited over all periods, or in each.
        output, reserve_up, reserve_down, flow : optional
            The terms, for generators and for lines: coefficients by name, as a dictionary or a
            Series; a name or a list of names, each with coefficient 1; or one coefficient for all
            generators. A term is its coefficient times MW, whatever the length of a period.
        min, max : float or sequence of float, optional
            One or both. With the scope `period`, each may have a value for every period.
        periods : sequence of int, optional
            Those that count, from 1. By default all.

        Returns
        -------
        Case

        Raises
        ------
        InputError
            If a name is unknown or taken, or the limits contradict each other.

        Examples
        --------
        >>> import rgd
        >>> case = rgd.load_case("bus5")
        >>> capped = case.with_constraint("fuel", scope="total", output="g2", max=12000)
        >>> round(float(rgd.solve(capped).decision.output[:, 1].sum()))
        12000
        """
        from rgd_core.io.folders.frames import with_constraint

        terms = {
            "output": output,
            "reserve_up": reserve_up,
            "reserve_down": reserve_down,
            "flow": flow,
        }
        return with_constraint(self, name, scope, terms, {"min": min, "max": max}, periods)

    @property
    def periods(self) -> int:
        """T, the number of periods."""
        return len(self.demand)

    @property
    def extensions(self) -> list[str]:
        """The names of the keys, columns and tables of formats 2 and 3 that the case uses."""
        return [name for name, _ in formats.extensions(self)]

    @property
    def lowest_format(self) -> int:
        """The first format of a case folder that holds the case."""
        return max((version for _, version in formats.extensions(self)), default=1)

    def periods_in(self, hours: ArrayLike) -> Ints:
        """How many periods it takes to cover some hours.

        Parameters
        ----------
        hours : array_like
            In any shape.

        Returns
        -------
        ndarray of int
            In the same shape, from 0 to T.
        """
        count = np.clip(np.divide(hours, self.period_hours), 0, self.periods)
        is_whole = np.abs(count - np.round(count)) <= HOURS_ROUNDING * np.maximum(count, 1)
        return np.where(is_whole, np.round(count), np.ceil(count)).astype(np.int64)

    def has_periods_of(self, hours: float) -> bool:
        """Whether a period has a given length, up to rounding.

        Parameters
        ----------
        hours : float
            The length.

        Returns
        -------
        bool
        """
        return abs(self.period_hours - hours) <= HOURS_ROUNDING * hours

    @property
    def block(self) -> Ints:
        """[T] Each period's block of accuracy, counted from 0."""
        length = self.periods_in(self.accuracy_hours or np.inf)
        return np.arange(self.periods) // length

    @property
    def accuracy_shape(self) -> tuple[int, ...]:
        """The shape of τ in a decision: [I], or [T, I] with `accuracy_hours`."""
        periods, agents = self.agents.forecast.shape
        return (agents,) if self.accuracy_hours is None else (periods, agents)

    @property
    def variance(self) -> Floats:
        """[T, I] σ² in MW²: the agents' `variance`, times the factor for their forecast's level."""
        if self.variance_by_level is None:
            return self.agents.variance
        return self.agents.variance * self.variance_by_level.at(self.agents.forecast)

    @property
    def error_correlation(self) -> Floats:
        """[I, I] Of each pair's errors, each in the agent's own power."""
        count = len(self.agents.names)
        matrix = np.full((count, count), self.agent_correlation or 0.0)
        if self.correlation is not None:
            matrix = np.where(np.isnan(self.correlation), matrix, self.correlation)
        np.fill_diagonal(matrix, 1.0)
        return matrix

    @property
    def has_offers(self) -> Bools:
        """[I] The agents that have offers, and so no continuous accuracy."""
        return np.isin(np.arange(len(self.agents.names)), self.offers.agent if self.offers else ())

    @property
    def offered(self) -> Floats:
        """[T, O] Each offer's prediction in MW, calibrated as an agent's is."""
        offers = self.offers
        if offers is None:
            return np.zeros((self.periods, 0))
        stated = stated_predictions(offers, self.bundles, self.agents.forecast)
        forecast = self.agents.forecast[:, offers.agent]
        return calibrate(stated, forecast, offers.prediction_bias, offers.prediction_scale)

    @property
    def chosen(self) -> Bools:
        """[J] The generators whose θ a solve chooses."""
        chosen: Bools = (self.generators.committable > 0) & self.commitment.all(axis=0)
        return chosen

    @property
    def line_outages(self) -> Ints:
        """The lines whose loss counts, as indices in order."""
        outages = self.outages or Outages()
        if "line" in outages.every:
            return np.flatnonzero(~self.network.bridges)
        return np.sort(outages.line).astype(np.int64)

    @property
    def generator_outages(self) -> Ints:
        """The generators whose loss counts, as indices in order."""
        outages = self.outages or Outages()
        if "generator" in outages.every:
            return np.arange(len(self.generators.names))
        return np.sort(outages.generator).astype(np.int64)

    @property
    def uses_spinning_reserve(self) -> bool:
        """Whether any is required, or paid for by a negative cost. Else a solve holds none."""
        is_required = self.spinning_reserve is not None or len(self.generator_outages) > 0
        return is_required or bool((self.generators.spinning_cost < 0).any())

    @property
    def may_spin(self) -> Bools:
        """[J] The generators whose spinning reserve a solve chooses. A store holds none."""
        allowed = (self.generators.spinning_max > 0) & self.uses_spinning_reserve
        if self.storage:
            allowed[self.storage.generator] = False
        return allowed

    @property
    def p_max(self) -> Floats:
        """[T, J] P^max in each period, in MW."""
        rated = np.broadcast_to(self.generators.p_max, self.commitment.shape)
        return rated if self.availability is None else np.minimum(rated, self.availability)

    def cost_by_period(self, otherwise: Floats) -> Floats:
        """ρ in each period.

        Parameters
        ----------
        otherwise : ndarray [J]
            For wherever `cost` gives none, in $/MWh.

        Returns
        -------
        ndarray [T, J], or [1, J] if the case has no `cost`
        """
        if self.cost is None:
            return otherwise[None].astype(float)
        return np.where(np.isnan(self.cost), otherwise, self.cost)

    @property
    def mean_cost(self) -> Floats:
        """[J] Each generator's mean `cost`, or the mean slope of its curve, in $/MWh."""
        cost: Floats = self.cost_by_period(self.generators.cost).mean(axis=0)
        if self.cost_curves is None:
            return cost
        segments = self.cost_curves.segments
        cost[self.cost_curves.generator] = 0.0
        curve_length = np.bincount(segments.generator, segments.length)
        share = segments.length / curve_length[segments.generator]
        np.add.at(cost, segments.generator, share * segments.slope)
        return cost

    @property
    def highest_price(self) -> float:
        """The highest price in the case, in $/MWh."""
        units = self.generators
        prices = [*self.mean_cost, *units.up_cost, *units.down_cost, self.curtailment_cost]
        if self.cost_curves:
            prices.extend(self.cost_curves.segments.slope)
        if self.cost is not None:
            prices.append(np.abs(np.nan_to_num(self.cost)).max())
        if self.links:
            prices.extend(self.links.cost)
        return float(max(*np.abs(prices), self.shedding_cost or 0.0))

    @property
    def shortfall_price(self) -> float:
        """`shortfall_cost`, or its default, in $/MWh."""
        if self.shortfall_cost is None:
            return SHORTFALL_FACTOR * self.highest_price
        return self.shortfall_cost

    def net_injection(self, power: Floats) -> Floats:
        """What all but the generators and the links inject.

        Parameters
        ----------
        power : ndarray [T, I]
            The agents' MW.

        Returns
        -------
        ndarray [T, B]
            MW at each bus.
        """
        uncertain = summed(power * self.agents.sign, self.agents.bus, len(self.network.buses))
        return self.injection - self.demand + uncertain

    def first_agents(self, count: int) -> "Case":
        """The same case with only its first agents. The rest become fixed at their forecast.

        Parameters
        ----------
        count : int
            How many to keep.

        Returns
        -------
        Case

        Raises
        ------
        InputError
            If the case has fewer.
        """
        return fewer_agents.first_agents(self, count)

    def with_commitment(self, commitment: ArrayLike | None = None) -> "Case":
        """The same case with every θ fixed, so that there is nothing to commit.

        Parameters
        ----------
        commitment : array_like [T, J], optional
            By default the case's own, in which a generator whose θ is `chosen` is always on.

        Returns
        -------
        Case
        """
        on = self.commitment if commitment is None else np.asarray(commitment)
        generators = replace(self.generators, committable=LEFT_OUT)
        return replace(self, commitment=on, generators=generators)

    def with_predictions(self, prediction: Floats, actual: Floats | None = None) -> "Case":
        """The same case with other predictions, which have no offset, bias or scale.

        Parameters
        ----------
        prediction : ndarray [T, I]
            In MW. Every offer for an agent then has that agent's too.
        actual : ndarray [T, I], optional
            What then happens, in MW. The case's own is dropped.

        Returns
        -------
        Case
        """
        agents = replace(
            self.agents,
            prediction=prediction,
            actual=actual,
            prediction_offset=np.zeros(len(self.agents.names)),
            prediction_bias=LEFT_OUT,
            prediction_scale=LEFT_OUT,
        )
        offers = self.offers and replace(
            self.offers,
            prediction=prediction[:, self.offers.agent],
            prediction_bias=LEFT_OUT,
            prediction_scale=LEFT_OUT,
        )
        return replace(self, agents=agents, offers=offers, bundles=None)

    def with_max_accuracy(self, limit: Floats | float) -> "Case":
        """The same case with less for sale.

        Parameters
        ----------
        limit : float or ndarray [I]
            The most accuracy that may be bought, from 0 to 1: for all, or for each agent. Offers
            above it are withdrawn, and with a limit of 0 so are all.

        Returns
        -------
        Case
            In which the same loads can be shed, so a decision costs the same in both cases.
        """
        original = self.agents.original_max_accuracy
        agents = replace(
            self.agents,
            max_accuracy=np.minimum(self.agents.max_accuracy, limit),
            original_max_accuracy=self.agents.max_accuracy if original is None else original,
        )
        offers = self.offers
        if offers:
            most = np.broadcast_to(limit, len(agents.names))[offers.agent]
            offers = withdraw(offers, (offers.accuracy > most) | (most == 0))
        return replace(self, agents=agents, offers=offers)

    def without_sellers(self, sellers: Iterable[str]) -> "Case":
        """The same case with some sellers' offers withdrawn, and the bundles that need them.

        Parameters
        ----------
        sellers : iterable of str
            Their names.

        Returns
        -------
        Case
            In which a decision that buys from none of them costs the same.

        Raises
        ------
        InputError
            If a name is no seller's.
        """
        offers = self._required_offers()
        names = [sellers] if isinstance(sellers, str) else sellers
        return replace(self, offers=withdraw(offers, of_sellers(offers, names)))

    def with_contract(self, contract: Mapping[str, str | None]) -> "Case":
        """The same case with some agents' offers already chosen.

        Parameters
        ----------
        contract : mapping
            By agent, the seller whose offer must be bought, or None to buy none. A solution's
            `to_dict()["offer"]` is one. A solve still chooses for the other agents.

        Returns
        -------
        Case

        Raises
        ------
        InputError
            If the case has no such offer.
        """
        offers = under_contract(self._required_offers(), self.agents.names, contract)
        return replace(self, offers=offers)

    def _required_offers(self) -> Offers:
        if self.offers is None:
            raise InputError(f"{self.name}: the case has no offers")
        return self.offers
