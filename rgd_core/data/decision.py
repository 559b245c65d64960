"""A day-ahead decision."""

from dataclasses import dataclass, field, replace
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from rgd_core.arrays import Bools, Floats, Ints, summed
from rgd_core.data.case import Case
from rgd_core.data.certificate import Certificate
from rgd_core.data.decision_fields import AGENTS, GENERATORS, LINKS, DecisionField
from rgd_core.data.offers import NO_OFFER
from rgd_core.data.quantities import declarations


@dataclass(frozen=True, eq=False)
class Decision:
    """A day-ahead decision: the first stage x, and the accuracy that is bought.

    Arrays are in the case's order, for T periods, I agents, J generators and K DC links.

    Attributes
    ----------
    accuracy : ndarray [I], or [T, I] in a case with `accuracy_hours`
        τ, from 0 to 1.
    output : ndarray [T, J]
        p, in MW.
    reserve_up, reserve_down : ndarray [T, J]
        r⁺ and r⁻, in MW.
    certificate : Certificate or None
        How a solve proved the decision. It only makes `verify` quicker.
    commitment : ndarray of bool [T, J], or None
        θ. None stands for the case's.
    link_flow : ndarray [T, K], or None
        MW from each link's `from_bus`. None stands for no flow.
    spinning_reserve : ndarray [T, J], or None
        s, in MW, which is held for outages on top of r⁺. None stands for none.
    offer : ndarray of int in the shape of `accuracy`, or None
        The row of `Case.offers` that is bought for each agent, or −1. None stands for none.

    Examples
    --------
    Take a solution's decision, and drop its upward reserve.

    >>> from dataclasses import replace
    >>> import rgd
    >>> case = rgd.load_case("bus5")
    >>> decision = rgd.solve(case).decision
    >>> decision.output.shape
    (24, 3)
    >>> rgd.verify(case, replace(decision, reserve_up=0 * decision.reserve_up)).robust
    False
    """

    # The JSON and its reader, the store, the tables and the scaling follow from these declarations.
    accuracy: Annotated[Floats, DecisionField("τ", "", AGENTS, by_block=True)]
    output: Annotated[Floats, DecisionField("p", "MW", GENERATORS)]
    reserve_up: Annotated[Floats, DecisionField("r⁺", "MW", GENERATORS)]
    reserve_down: Annotated[Floats, DecisionField("r⁻", "MW", GENERATORS)]
    certificate: Certificate | None = field(default=None, repr=False)
    commitment: Annotated[
        Bools | None,
        DecisionField(
            "θ",
            "",
            GENERATORS,
            optional=True,
            default=lambda case: case.commitment,
            chosen=lambda case: case.chosen,
            switch=True,
        ),
    ] = None
    link_flow: Annotated[Floats | None, DecisionField("f", "MW", LINKS, optional=True)] = None
    spinning_reserve: Annotated[
        Floats | None,
        DecisionField("s", "MW", GENERATORS, optional=True, chosen=lambda case: case.may_spin),
    ] = None
    offer: Annotated[
        Ints | None,
        DecisionField(
            "",
            "",
            AGENTS,
            optional=True,
            default=lambda case: np.full(case.accuracy_shape, NO_OFFER),
            chosen=lambda case: case.has_offers,
            by_block=True,
            of_offers=True,
        ),
    ] = None

    @property
    def schedule(self) -> Floats:
        """[3, T, J] `output`, `reserve_up` and `reserve_down` in one new array, in MW."""
        return np.array([self.output, self.reserve_up, self.reserve_down])

    @property
    def mean_accuracy(self) -> Floats:
        """[I] Each agent's τ, as a mean over the periods."""
        mean: Floats = np.atleast_2d(self.accuracy).mean(axis=0)
        return mean

    def values(self, name: str, case: Case) -> NDArray[Any]:
        """A field by its name, with what None stands for filled in.

        Parameters
        ----------
        name : str
            Any field but `certificate`.
        case : Case
            The case that the decision is for.

        Returns
        -------
        ndarray
            In the field's shape and unit. `commitment` is given as integers.
        """
        declared = FIELDS[name]
        values: NDArray[Any] | None = getattr(self, name)
        if values is None:
            values = declared.default_values(case)
        return (values > 0).astype(int) if declared.switch else values

    def printed(self, name: str, case: Case) -> dict[str, Any]:
        """A field as JSON holds it.

        Parameters
        ----------
        name : str
            Any field but `certificate`.
        case : Case
            The case that the decision is for.

        Returns
        -------
        dict
            Plain values by the owners' names. `offer` has the seller or None, for each agent that
            has offers; and one for each period if they differ, as a rolling horizon's may.
        """
        declared = FIELDS[name]
        values = self.values(name, case)
        if not declared.of_offers:
            return dict(zip(declared.names(case), values.T.tolist(), strict=True))
        sellers = [*(case.offers.seller if case.offers else ()), None]  # so that −1 gives None
        printed: dict[str, Any] = {}
        for i in np.flatnonzero(case.has_offers):
            by_period = [sellers[row] for row in np.atleast_2d(values)[:, i]]
            printed[case.agents.names[i]] = by_period if len(set(by_period)) > 1 else by_period[0]
        return printed

    def on(self, case: Case) -> Bools:
        """The commitment θ: the decision's own, or else the case's.

        Parameters
        ----------
        case : Case
            The case that the decision is for.

        Returns
        -------
        ndarray of bool [T, J]
        """
        return (case.commitment if self.commitment is None else self.commitment) > 0

    def flows(self, case: Case) -> Floats:
        """The DC links' flows, which are 0 if the decision has none.

        Parameters
        ----------
        case : Case
            The case that the decision is for.

        Returns
        -------
        ndarray [T, K]
            MW from each link's `from_bus`.
        """
        if self.link_flow is not None:
            return self.link_flow
        return np.zeros((len(self.output), len(case.links.names) if case.links else 0))

    def injection(self, case: Case) -> Floats:
        """What the generators and the DC links are scheduled to inject.

        Parameters
        ----------
        case : Case
            The case that the decision is for.

        Returns
        -------
        ndarray [T, B]
            MW at each bus.
        """
        buses = len(case.network.buses)
        total = summed(self.output, case.generators.bus, buses)
        if links := case.links:
            flow = self.flows(case)
            arriving = summed(flow * links.efficiency, links.to_bus, buses)
            total += arriving - summed(flow, links.from_bus, buses)
        return total

    def during(self, periods: slice) -> "Decision":
        """The part of the decision in some periods.

        Parameters
        ----------
        periods : slice
            Counted from 0.

        Returns
        -------
        Decision
            With the fields in MW cut to those periods, the whole `accuracy` and `offer`, and
            nothing else.
        """
        part = {name: power[periods] for name, power in self._powers().items()}
        return Decision(self.accuracy, offer=self.offer, **part)

    def patched(self, periods: slice | Ints, part: "Decision") -> "Decision":
        """The same decision, with its fields in MW replaced in some periods.

        Parameters
        ----------
        periods : slice or ndarray of int
            Counted from 0.
        part : Decision
            For those periods, as `during` gives it.

        Returns
        -------
        Decision
        """
        powers: dict[str, Any] = {name: power.copy() for name, power in self._powers().items()}
        for name, power in powers.items():
            power[periods] = getattr(part, name)
        return replace(self, **powers)

    def scaled(self, case: Case, factor: Floats) -> "Decision":
        """The same decision in other units of power.

        Parameters
        ----------
        case : Case
            The case that the decision is for.
        factor : ndarray [B]
            By which the power of each element at a bus is multiplied.

        Returns
        -------
        Decision
            With no certificate.
        """
        powers = {
            name: power * factor[FIELDS[name].buses(case)] for name, power in self._powers().items()
        }
        return replace(self, certificate=None, **powers)

    def _powers(self) -> dict[str, Any]:
        """The fields in MW that are not None."""
        given = {name: getattr(self, name) for name in FIELDS if FIELDS[name].is_power}
        return {name: power for name, power in given.items() if power is not None}


FIELDS = declarations(Decision, DecisionField)
VARIABLES = ("output", "reserve_up", "reserve_down")  # the paper's x = (p, r⁺, r⁻)


def by_name(names: tuple[str, ...], values: NDArray[Any] | None) -> dict[str, Any] | None:
    """An array whose last axis is `names`, as JSON holds it."""
    return None if values is None else dict(zip(names, values.T.tolist(), strict=True))
