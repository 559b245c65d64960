"""The columns whose capacity is an agent's power.

Their slopes are a matrix [n, I] with at most one 1 in each row and column. It is never written out
whole, since n grows with the agents too.
"""

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints


class Following:
    """For n columns, each with its `agent` or with −1."""

    def __init__(self, agent: Ints, agents: int) -> None:
        self._agent = agent
        self._agents = agents
        self._columns = np.flatnonzero(agent >= 0)

    def slopes(self, columns: Ints | slice = slice(None)) -> Floats:
        """[..., I] Those of a few of the columns."""
        slopes: Floats = (self._agent[columns][..., None] == np.arange(self._agents)).astype(float)
        return slopes

    def by_column(self, by_agent: Floats) -> Floats:
        """[..., n] Each column's entry of values [..., I], or 0."""
        by_column = np.zeros((*by_agent.shape[:-1], len(self._agent)))
        by_column[..., self._columns] = by_agent[..., self._agent[self._columns]]
        return by_column

    def by_agent(self, by_column: Floats | Bools) -> Floats:
        """[..., I] Each agent's entry of values [..., n], or 0."""
        by_agent = np.zeros((*by_column.shape[:-1], self._agents))
        by_agent[..., self._agent[self._columns]] = by_column[..., self._columns]
        return by_agent
