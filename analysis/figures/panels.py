"""Many series go into further panels, and many panels into further figures. None is dropped."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import TypeVar

from rgd.analysis.render.canvas import NARROW, PAGE, Canvas
from rgd.analysis.render.style import COLOURS

Item = TypeVar("Item")

MOST_LINES = len(COLOURS)  # in one panel, so that its colours suffice to tell them apart
# In a figure whose panels all show the same series. They differ in colour or in dashes.
MOST_CURVES = 2 * len(COLOURS)
MOST_STEP_PANELS = 4  # in one figure, whose one legend must tell lines with no markers apart


def in_parts(items: Sequence[Item], most: int) -> list[Sequence[Item]]:
    """The items in order, in the fewest parts of at most so many, all of about one length."""
    parts = math.ceil(len(items) / most)
    ends = [math.ceil(part * len(items) / parts) for part in range(1, parts + 1)]
    return [items[start:end] for start, end in pairwise([0, *ends])]


def canvas_for(panels: int, height: float) -> Canvas:
    """One panel is narrow, two or four stand in pairs, and any others in threes."""
    if panels == 1:
        return Canvas(1, height=height, width=NARROW)
    return Canvas(2 if panels in (2, 4) else 3, height=height, width=PAGE)
