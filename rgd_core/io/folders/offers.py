"""The tables of offers and bundles, and their rules for files and for cases in memory."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.data.case import Case
from rgd_core.data.offers import BUNDLE_MARK, Bundles, Offers, members
from rgd_core.errors import some
from rgd_core.io.folders import elements
from rgd_core.io.folders.consistency import CellFault
from rgd_core.io.folders.folder import SELLERS, Folder
from rgd_core.io.tables.findings import shown
from rgd_core.io.tables.names import Names, fold
from rgd_core.io.tables.series import Series
from rgd_core.io.tables.table import Table

# What some common file system does not take in a file's name.
_NOT_IN_A_FILE_NAME = re.compile(r'[/\\:*?"<>|]|^[.~]')
_LONGEST_FILE_STEM = 250  # bytes, which leaves room for the suffix within the usual 255


@dataclass(frozen=True)
class ListedOffers:
    """All of the offers but their predictions, which the sellers' tables by period give."""

    table: Table
    seller: tuple[str, ...]
    agent: Ints
    columns: dict[str, Floats]
    bundles: Bundles | None
    stems: dict[int, str]  # for each row that needs a seller's table, that table

    def with_predictions(self, series: Mapping[str, Series], forecast: Floats) -> dict[str, Any]:
        """The case's `offers` and `bundles`, given its forecast [T, I]."""
        by_stem = {stem: series[stem].over(0 * forecast) for stem in set(self.stems.values())}
        prediction = np.zeros((len(forecast), len(self.seller)))
        for row, stem in self.stems.items():
            prediction[:, row] = by_stem[stem][:, self.agent[row]]
        offers = Offers(self.seller, self.agent, prediction=prediction, **self.columns)
        return {"offers": offers, "bundles": self.bundles}

    def check_columns(self, series: Mapping[str, Series], agents: Names) -> None:
        """A seller's table has a column for each agent of its offers."""
        for stem in dict.fromkeys(self.stems.values()):
            if stem not in series:
                continue
            table = series[stem].table
            offered = {int(self.agent[row]) for row, own in self.stems.items() if own == stem}
            given = set(series[stem].owners)
            with table.findings.reading(table.path):
                for i in sorted(offered - given):
                    if i >= 0:
                        cause = "the column is missing; the seller has an offer for this agent"
                        table.fault(None, agents.names[i], cause)
            if unused := [agents.names[i] for i in sorted(given - offered)]:
                table.note(f"is not read for {some(unused)}, for which the seller has no offer")


def read_offers(folder: Folder, agents: Names | None) -> ListedOffers | None:
    """What offers.csv and bundles.csv list. A seller's table that no offer needs is pointed out."""
    listed = None
    if "bundles" in folder.files:
        folder.require("offers", why="; bundles.csv needs it")
    if table := folder.open("offers", elements.OFFERS):
        with folder.findings.reading(table.path):
            listed = _listed(folder, table, agents)
    needed = set(listed.stems.values()) if listed else set()
    for stem, path in folder.files.items():
        if stem.startswith(SELLERS) and stem not in needed:
            cause = "no row of offers.csv needs this seller's predictions"
            folder.findings.warn(path, f"is not read, since {cause}")
    return listed


def _listed(folder: Folder, table: Table, agents: Names | None) -> ListedOffers | None:
    columns = elements.read_elements(table, Offers)
    seller = tuple(elements.labels(table, "seller"))
    agent = elements.indices(table, "agent", agents)
    bundles = _read_bundles(folder, seller, agent, agents)
    combined = set(bundles.bundle.tolist()) if bundles else set()
    stems = [stem for stem in folder.files if stem.startswith(SELLERS)]
    with_tables = Names("seller", [stem.removeprefix(SELLERS) for stem in stems])
    of_rows = {}
    missing: set[str] = set()
    for row, name in enumerate(seller):
        if row in combined or not name:
            continue
        place = with_tables.find(name)
        if place is not None:
            of_rows[row] = stems[place]
        elif name not in missing:
            missing.add(name)
            cause = seller_name_fault(name) or f"its predictions are missing: {SELLERS}{name}.csv"
            table.fault(row, "seller", cause)
    return ListedOffers(table, seller, agent, columns, bundles, of_rows) if table.rows else None


def _read_bundles(
    folder: Folder, seller: tuple[str, ...], agent: Ints, agents: Names | None
) -> Bundles | None:
    table = folder.open("bundles", elements.BUNDLES)
    if not table:
        return None
    row_of = {(fold(name), i): row for row, (name, i) in enumerate(zip(seller, agent, strict=True))}
    with folder.findings.reading(table.path):
        weight = elements.read_elements(table, Bundles)["weight"]
        owner = elements.indices(table, "agent", agents)
        rows = {key: np.zeros(len(owner), dtype=np.int64) for key in ("bundle", "seller")}
        for key, offer in rows.items():
            for k, name in enumerate(elements.labels(table, key)):
                offer[k] = row_of.get((fold(name), owner[k]), -1)
                if offer[k] < 0 and name and owner[k] >= 0 and agents:
                    wanted = f"{shown(name)} for {shown(agents.names[owner[k]])}"
                    table.fault(k, key, f"offers.csv has no offer of {wanted}")
        if table.rows:
            return Bundles(rows["bundle"], rows["seller"], weight)
    return None


def seller_name_fault(seller: str) -> str | None:
    if _NOT_IN_A_FILE_NAME.search(seller) or len(seller.encode()) > _LONGEST_FILE_STEM:
        return f"{shown(seller)} cannot be the name of a file, as a seller's must"
    if not all(members(seller)):
        return f"{shown(seller)} lacks a seller beside '{BUNDLE_MARK}', which marks a bundle"
    return None


def offer_faults(case: Case) -> Iterator[CellFault]:
    """For a case whose every value is in its own range."""
    if case.offers:
        yield from _offers(case, case.offers)
    if case.offers and case.bundles:
        yield from _bundles(case.offers, case.bundles)


def _offers(case: Case, offers: Offers) -> Iterator[CellFault]:
    spellings: dict[str, str] = {}
    seen = set()
    under_contract = set()
    for row, (seller, i) in enumerate(zip(offers.seller, offers.agent.tolist(), strict=True)):
        agent = shown(case.agents.names[i])
        first = spellings.setdefault(fold(seller), seller)
        if cause := seller_name_fault(seller):
            yield CellFault("offers", row, "seller", cause)
        elif first != seller:
            cause = f"{shown(seller)} is also spelled {shown(first)}; use one spelling"
            yield CellFault("offers", row, "seller", cause)
        elif (seller, i) in seen:
            yield CellFault("offers", row, "agent", f"{shown(seller)} has two offers for {agent}")
        seen.add((seller, i))
        if not offers.contracted[row]:
            continue
        if offers.withdrawn[row]:
            yield CellFault("offers", row, "contracted", "the offer is also withdrawn")
        elif i in under_contract:
            yield CellFault("offers", row, "contracted", f"so is another offer for {agent}")
        under_contract.add(i)


def _bundles(offers: Offers, bundles: Bundles) -> Iterator[CellFault]:
    terms: dict[int, list[str]] = {}
    combined = set(bundles.bundle.tolist())
    pairs = list(zip(bundles.bundle.tolist(), bundles.member.tolist(), strict=True))
    for k, (bundle, member) in enumerate(pairs):
        seller = offers.seller[member]
        if offers.agent[bundle] != offers.agent[member]:
            yield CellFault("bundles", k, "seller", "its offer is for another agent")
        elif member in combined:
            yield CellFault("bundles", k, "seller", f"{shown(seller)} is a bundle itself")
        elif seller in terms.get(bundle, ()):
            yield CellFault("bundles", k, "seller", f"{shown(seller)} is repeated in the bundle")
        terms.setdefault(bundle, []).append(seller)
    for bundle, sellers in terms.items():
        # The name alone says who is paid, and which bundles go when a seller withdraws.
        if set(members(offers.seller[bundle])) != set(sellers):
            first = int(np.argmax(bundles.bundle == bundle))
            cause = f"a bundle is named after its sellers: {shown(BUNDLE_MARK.join(sellers))}"
            yield CellFault("bundles", first, "bundle", cause)
