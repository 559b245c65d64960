"""Limits on sums of two lines' flows, which the product does not have, as blocks of rows."""

from typing import NamedTuple

import numpy as np

from rgd_core.second_stage.lazy import LazyBlock
from rgd_core.second_stage.rows import LineFlows, RowBlock


class Corridors(NamedTuple):
    """R limits |weight · flow + weight · flow| ≤ limit."""

    lines: np.ndarray  # [R, 2]
    weights: np.ndarray  # [R, 2]
    limits: np.ndarray  # [R] MW

    def by_line(self, case):
        """[R, L] The weights."""
        weights = np.zeros((len(self.limits), len(case.network.lines)))
        np.add.at(weights, (np.arange(len(weights))[:, None], self.lines), self.weights)
        return weights


class Named:
    name = "corridor"

    def owner(self, row):
        return f"c{row}"

    def label(self, row):
        return f"limit of corridor {self.owner(row)}"


class HeldCorridors(Named, RowBlock):
    """The way to state a few rows: by their factors on the buses."""

    def __init__(self, case, corridors):
        network, weights = case.network, corridors.by_line(case)
        self.factors = weights @ network.line_factors(np.arange(len(network.lines)))
        self.constant = weights @ network.flows(np.zeros(len(network.buses)))
        self.limit = corridors.limits
        self.island = network.island[network.from_bus[corridors.lines[:, 0]]]

    def bus_factors(self, rows):
        return self.factors[rows]


class LazyCorridors(Named, LazyBlock):
    """The way to state many: as sums of the flows."""

    def __init__(self, case, corridors):
        self.measured = LineFlows(case, np.arange(len(case.network.lines)))
        self.corridors = corridors

    def __len__(self):
        return len(self.corridors.limits)

    def candidates(self, reach):
        return np.arange(len(self))

    def terms(self, rows):
        return self.corridors.lines[rows], self.corridors.weights[rows]

    def limit(self, rows):
        return self.corridors.limits[rows]
