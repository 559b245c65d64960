"""The contracts that a table's key `contract` names, for a case or for the days of a back-test."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from rgd.analysis.text import listing, setting
from rgd.harness.instances.base import SweepPoint
from rgd.harness.jobfile.schema import EACH, EARLIER, SolveTable
from rgd_core import Case, InputError, solve
from rgd_core.errors import suggestion
from rgd_core.solving.contracts import Contract, Subscription, contract_of, subscriptions
from rgd_core.uncertainty import highest_accuracy

Offered = Mapping[str, Mapping[str, Subscription]]  # by agent and by seller


class NamedContract(NamedTuple):
    """A contract, and what the report calls it. It buys nothing of an agent that it leaves out."""

    name: str
    contract: Contract


def table_contracts(table: SolveTable, days: Sequence[SweepPoint]) -> list[NamedContract]:
    """Those that a table asks for, after that to buy nothing, with which they are compared."""
    cases = [day.instance.case_to_test() for day in days]
    offered = subscriptions(cases)
    contracts: list[NamedContract] = []
    chosen = None
    for asked in table.contract:
        if asked == EACH:
            contracts += _each_seller(offered)
        elif asked == EARLIER:
            chosen = _chosen_earlier(table, days)
            contracts.append(NamedContract(_in_words(chosen), chosen))
        elif isinstance(asked, str):
            hint = f'give "{EACH}", "{EARLIER}" or a table such as {{ wind1 = "{asked}" }}'
            raise InputError(f"'{asked}' is no contract; {hint}")
        elif asked:
            named = {agent: _terms(cases, offered, agent, asked[agent]) for agent in asked}
            contracts.append(NamedContract(_in_words(named), named))
    distinct = [NamedContract(_in_words({}), {})] if contracts else []
    for each in contracts:
        if all(each.contract != other.contract for other in distinct):
            distinct.append(each)
    named_apart: dict[str, Contract] = {}
    for number, (name, contract) in enumerate(distinct, 1):
        if contract == chosen:
            name += " (chosen on earlier days)"
        if name in named_apart:  # long names are cut short, and a seller may have any name
            name += f" (contract {number})"
        named_apart[name] = contract
    return [NamedContract(*each) for each in named_apart.items()]


def _each_seller(offered: Offered) -> Iterator[NamedContract]:
    for seller in dict.fromkeys(seller for sellers in offered.values() for seller in sellers):
        contract = {agent: own[seller] for agent, own in offered.items() if seller in own}
        yield NamedContract(seller, contract)


def _terms(
    cases: Sequence[Case], offered: Offered, agent: str, terms: str | float
) -> Subscription | float:
    names = cases[0].agents.names
    if agent not in names:
        raise InputError(f"unknown agent '{agent}'; {suggestion(agent, names)}")
    sellers = offered.get(agent, {})
    if isinstance(terms, str):
        if terms not in sellers:
            hint = suggestion(terms, sellers) if sellers else "it has none, so give an accuracy"
            raise InputError(f"'{terms}' has no offer for '{agent}'; {hint}")
        return sellers[terms]
    i = names.index(agent)
    if any(case.has_offers[i] for case in cases):
        raise InputError(f"'{agent}' has offers, so give a seller and not an accuracy")
    most = max(float(highest_accuracy(case)[i]) for case in cases)
    if not 0 <= terms <= most:
        raise InputError(f"'{agent}' sells an accuracy from 0 to {most:.10g}, not {terms:g}")
    return terms


def _chosen_earlier(table: SolveTable, days: Sequence[SweepPoint]) -> Contract:
    """The best for the mean of the days before the first, with no prediction known."""
    dated = {day.day: day.usual_day for day in days if day.day and day.usual_day}
    if not dated:
        raise InputError(f"'{EARLIER}' needs the keys 'history' and 'day'")
    first = min(dated)
    case = replace(dated[first](), accuracy_hours=None)
    limit = table.time_limit[0]
    solution = solve(
        case,
        solver=table.solver[0],
        gap=min(table.gap),
        time_limit=limit if math.isfinite(limit) else None,
    )
    # A contract that hung on a time limit could change each time that the run is resumed.
    if solution.status != "optimal" or solution.decision is None:
        raise InputError(
            f"none can be chosen, since the solve for the mean day before {first} ended "
            f"'{solution.status}': {solution.message}"
        )
    return contract_of(case, solution.decision)


def _in_words(contract: Contract) -> str:
    parts = [
        f"{agent} from {terms.seller}"
        if isinstance(terms, Subscription)
        else f"{agent} at τ = {setting(round(terms or 0.0, 4))}"
        for agent, terms in contract.items()
    ]
    return listing(parts) or "nothing"
