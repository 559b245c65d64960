"""Slacks on the limits of X, with which a master has a solution in an infeasible case."""

from dataclasses import dataclass, field

from rgd_core.arrays import Ints
from rgd_core.first_stage.blocks import Block
from rgd_core.lp import Lp
from rgd_core.lp.model import Terms

REAL_TIME_COST = 1.0  # of a unit of power that a redispatch lacks
DAY_AHEAD_COST = 3.0  # dearer, since one unit of it can relieve both sides of the redispatch
TARGET_COST = 1e3  # so that a user's target gives way only where no power would make up for it


@dataclass(frozen=True, eq=False)
class ActivitySlacks:
    """On K rows of the second stage, a day ahead."""

    period: Ints
    row: Ints
    short: Ints  # columns that add to the activity
    long: Ints  # and that take from it


@dataclass(eq=False)
class Slacks:
    """The columns that were made, as the master's rows came in."""

    activities: list[ActivitySlacks] = field(default_factory=list)
    blocks: list[tuple[Block, Ints]] = field(default_factory=list)

    def on_activities(self, model: Lp, period: Ints, row: Ints) -> list[Terms]:
        """The terms to add to some balances or flows."""
        columns = model.add_columns((len(row), 2), cost=DAY_AHEAD_COST)
        short, long = columns.T
        self.activities.append(ActivitySlacks(period, row, short, long))
        return [(columns, [1.0, -1.0])]

    def on_block(self, model: Lp, block: Block) -> list[Terms]:
        """The terms to add to some rows of the first stage: none, unless they are a target."""
        if not block.kind.elastic:
            return []
        columns = model.add_columns(len(block.upper), cost=TARGET_COST)
        self.blocks.append((block, columns))
        return [(columns, -1.0)]
