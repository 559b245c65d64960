"""What MP needs of its second stages, in whichever way its LP holds them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from rgd_core.arrays import Floats, Ints
from rgd_core.general.model.duality import StageMultipliers
from rgd_core.general.model.form import Form
from rgd_core.lp import LpResult


class SecondStages(ABC):
    """(24c) to (24e) in an LP that has the columns x and ζ."""

    written: Form  # the user's model, to whose rows of 𝒴 the `multipliers` belong
    holds_every_scenario = False  # of Φ, and not only those that were added
    suits_old_branches = False  # whether a search should go on after a new scenario, or restart
    other_columns = 0  # of any further LP that is solved at each node

    @abstractmethod
    def add(self, phi: Floats) -> None:
        """Take a scenario into account. Raises `Unproven` unless it lies in the user's set."""

    @abstractmethod
    def multipliers(self, duals: Floats) -> StageMultipliers:
        """What the LP's signed duals, or its ray, stand for in the user's units."""

    def grow(self, optimum: LpResult | None, duals: Floats) -> bool:
        """Add what the LP lacks at its optimum or its ray. Returns whether it has changed."""
        return False

    def keep(self, solution: Floats) -> None:  # noqa: B027
        """A hint that a solution is proposed."""

    def columns(self) -> Iterator[tuple[Ints, Ints]]:
        """Columns of the LP, and the y that they stand for."""
        return iter(())
