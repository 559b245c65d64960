"""The table of a user's own constraints, with a row for each term."""

from collections.abc import Sequence

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Ints
from rgd_core.data.constraints import FLOW, QUANTITIES, SCOPES, Constraints
from rgd_core.errors import InputError
from rgd_core.io.folders.elements import choices, labels, read_elements
from rgd_core.io.tables.names import Names, fold
from rgd_core.io.tables.table import Table


def read_constraints(
    table: Table, generators: Sequence[str], lines: Sequence[str], periods: int
) -> Constraints | None:
    """The terms of constraints.csv. A row with no element stands for one of each generator."""
    values = read_elements(table, Constraints)
    quantity = choices(table, "quantity", QUANTITIES)
    elements = _elements(table, quantity, Names("generator", generators), Names("line", lines))
    counts = [len(of_row) for of_row in elements]
    terms = sum(counts)
    if terms * periods > limits.CELLS:
        raise InputError(
            f"{table.path}: {periods:,} periods times {terms:,} terms is more than the limit of "
            f"{limits.CELLS:,}"
        )

    row = np.repeat(np.arange(len(elements)), counts)  # of each term
    # As elsewhere, letter case and spacing do not tell two names apart.
    first_spelling = {fold(name): name for name in reversed(labels(table, "name"))}
    names = [first_spelling[fold(name)] for name in labels(table, "name")]
    constraints = Constraints(
        names=tuple(names[k] for k in row),
        quantity=quantity[row],
        element=np.array([k for of_row in elements for k in of_row], dtype=np.int64),
        each_period=choices(table, "scope", SCOPES)[row] == SCOPES.index("period"),
        **{key: column[row] for key, column in values.items()},
    )
    if not table.findings.faults:
        for term, key, cause in constraints.faults(periods):
            table.fault(row[term], key, cause)
    return constraints if terms else None


def _elements(table: Table, quantity: Ints, generators: Names, lines: Names) -> list[Sequence[int]]:
    """[R] The indices of the generators, or of the line, that each row stands for."""
    elements: list[Sequence[int]] = []
    for index, name in enumerate(labels(table, "element")):
        is_flow = quantity[index] == FLOW
        names = lines if is_flow else generators
        if not name:
            elements.append(range(len(generators.names)))
            if is_flow:
                table.fault(index, "element", "a flow needs the name of its line")
            continue
        place = names.find(name)
        elements.append([place or 0])
        if place is None and quantity[index] >= 0:  # else the quantity is at fault
            table.fault(index, "element", names.unknown(name))
    return elements
