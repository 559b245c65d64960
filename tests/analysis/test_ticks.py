"""The labels of an axis, over short and long ranges."""

from itertools import pairwise, product

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from rgd.analysis.render.canvas import Canvas, Dollars
from rgd.analysis.render.style import house_style
from rgd.analysis.render.ticks import logarithmic


def drawn(values, *, log, columns=2):
    """The label of an x axis and those of its ticks, which must not touch."""
    with house_style():
        canvas = Canvas(columns, width=7.16)
        axes, *_ = [canvas.panel(Dollars("Cost"), "") for _ in range(columns)]
        if log:
            logarithmic(axes.xaxis, values)
        axes.plot(values, values)
        renderer = FigureCanvasAgg(canvas.finish()).get_renderer()
        low, high = axes.get_xlim()
        texts = [text for text in axes.get_xticklabels() if low <= text.get_position()[0] <= high]
        boxes = sorted((text.get_window_extent(renderer) for text in texts), key=lambda box: box.x0)
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))
    return axes.get_xlabel(), [text.get_text() for text in texts]


def test_money_moves_to_a_larger_unit_with_no_offset():
    label, ticks = drawn([1_124_000, 1_125_000], log=False)
    assert label == "Cost (million $)" and {"1.1240", "1.1250"} <= set(ticks)
    label, ticks = drawn([0, 50_000], log=False)
    assert label == "Cost (thousand $)" and "50" in ticks


POSITIVE = [
    [1.1, 1.3],
    [2.2, 9],
    [0.09, 0.33],
    [1100, 7000],
    [0.11, 3],
    [12, 900],
    [1e3, 9e4],
    [1e-7, 1e9],
]
WITH_ZERO = [[0, 1, 3], [0, 1e3, 1e9], [0, 1e-3, 1e4], [0, 1e3, 2e4]]  # sweeps, in two columns


@pytest.mark.parametrize(
    ("values", "columns"), [*product(POSITIVE, [2, 3]), *product(WITH_ZERO, [2])]
)
def test_a_logarithmic_axis_has_a_few_plain_labels(values, columns):
    _, ticks = drawn(values, log=True, columns=columns)
    assert 2 <= len(set(ticks)) == len(ticks) <= 9
    assert not any("$" in tick or "e" in tick for tick in ticks)
    assert ("0" in ticks) == (0 in values)
