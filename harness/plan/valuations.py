"""The further versions of a case whose solves say what its predictions are worth."""

import json
from collections.abc import Iterator
from typing import NamedTuple

from rgd.analysis.data.methods import buys, is_robust
from rgd.harness.instances.base import SweepPoint
from rgd.harness.jobfile.reading import JobSection, under
from rgd.harness.store.records import Fields
from rgd_core import Case, InputError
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


def valuing_methods(methods: list[str]) -> list[str]:
    """Those of a table's methods that solve the versions."""
    able = [method for method in methods if is_robust(method) and buys(method)]
    if not able:
        raise InputError("to value predictions, the table needs a robust method that may buy them")
    return able


def case_versions(section: JobSection, point: SweepPoint, case_id: str) -> Iterator[CaseVersion]:
    """What a table's `shapley` asks for at one of its points, whose id is `case_id`."""
    if section.table.shapley:
        with under("shapley"):
            yield from _coalitions(section, point.instance.case_to_test(), case_id)


def _coalitions(section: JobSection, case: Case, case_id: str) -> Iterator[CaseVersion]:
    asked = section.table.shapley
    assert asked is not None
    players = Players(case)
    game = Game.of(players.selling, asked.orders, section.seed)
    valuation = {
        "kind": "shapley",
        "case_id": case_id,
        "orders": game.orders,
        "seed": game.seed,
        "sheds": case.shedding_cost is not None,
    }
    for coalition in game.coalitions:
        members = [name for name in game.players if name in coalition]
        yield CaseVersion(players.case_of(coalition), valuation, {"for_sale": members})
