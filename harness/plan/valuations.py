"""The further versions of a case whose solves say what its predictions are worth."""

import json
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from rgd.analysis.data.methods import buys, is_robust
from rgd.harness.instances.base import SweepPoint
from rgd.harness.jobfile.reading import JobSection, under
from rgd.harness.jobfile.schema import EACH
from rgd.harness.plan.contracts import NamedContract, Offered, table_contracts
from rgd.harness.store.records import Fields, digest
from rgd_core import Case, InputError
from rgd_core.solving.contracts import Subscription, subscriptions, under_contract
from rgd_core.solving.players import Players
from rgd_core.solving.shapley import Game


class CaseVersion(NamedTuple):
    """A case with less for sale. It is a problem of its own, with its own id."""

    case: Case
    valuation: Fields  # what it is solved for, which it shares with other versions
    terms: Fields  # what tells it from those

    @property
    def columns(self) -> Fields:
        """Those of /index/solves that mark its rows."""
        marks = {"valuation": self.valuation, "terms": self.terms}
        return {key: json.dumps(mark, ensure_ascii=False) for key, mark in marks.items()}

    @property
    def is_contract(self) -> bool:
        """Whether all that it buys is settled, so that trials can test it."""
        return "contract" in self.terms


def valuing_methods(methods: list[str]) -> list[str]:
    """Those of a table's methods that solve the versions."""
    able = [method for method in methods if is_robust(method) and buys(method)]
    if not able:
        raise InputError("to value predictions, the table needs a robust method that may buy them")
    return able


class Valuations:
    """What a table's `shapley` and `contract` ask for, at points that differ only in their day."""

    def __init__(self, section: JobSection, days: Sequence[SweepPoint]) -> None:
        self._section = section
        self._days = days

    def versions(self, point: SweepPoint, case_id: str) -> Iterator[CaseVersion]:
        """Those of one of the points, whose id is `case_id`."""
        table = self._section.table
        if table.shapley:
            with under("shapley"):
                yield from self._coalitions(point.instance.case_to_test(), case_id)
        if table.contract:
            with under("contract"):
                yield from self._under_contracts(point.instance.case_to_test(), case_id)

    def _coalitions(self, case: Case, case_id: str) -> Iterator[CaseVersion]:
        asked = self._section.table.shapley
        assert asked is not None
        players = Players(case, asked.players)
        game = Game.of(players.selling, asked.orders, self._section.seed)
        valuation = {
            "kind": "shapley",
            "case_id": case_id,
            "players": players.kind,
            "orders": game.orders,
            "seed": game.seed,
            "sheds": case.shedding_cost is not None,
            "note": self._section.table.note,
        }
        for coalition in game.coalitions:
            members = [name for name in game.players if name in coalition]
            yield CaseVersion(players.case_of(coalition), valuation, {"for_sale": members})

    def _under_contracts(self, case: Case, case_id: str) -> Iterator[CaseVersion]:
        valuation = {
            "case_id": case_id,
            "days": self._days_id,
            "hours": case.periods * case.period_hours,
            "note": self._section.table.note,
        }
        for name, contract in self._contracts:
            whole = dict.fromkeys(case.agents.names) | dict(contract)
            bought = {
                agent: terms.seller if isinstance(terms, Subscription) else terms
                for agent, terms in contract.items()
            }
            terms: Fields = {"contract": name, "buys": bought}
            yield CaseVersion(under_contract(case, whole), {"kind": "contract"} | valuation, terms)
        for agent, sellers in self._offered.items():
            for choice in (None, *sellers.values()):
                terms = {"agent": agent} | (choice._asdict() if choice else {"seller": None})
                version = under_contract(case, {agent: choice})
                yield CaseVersion(version, {"kind": "fee"} | valuation, terms)

    @cached_property
    def _contracts(self) -> list[NamedContract]:
        return table_contracts(self._section.table, self._days)

    @cached_property
    def _offered(self) -> Offered:
        """The offers whose highest fee is to be found."""
        if EACH not in self._section.table.contract:
            return {}
        return subscriptions(day.instance.case_to_test() for day in self._days)

    @cached_property
    def _days_id(self) -> str:
        return digest([day.instance.split()[0] for day in self._days])
