"""Which of Matplotlib's tickers an axis gets."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import (
    FixedLocator,
    FuncFormatter,
    LogLocator,
    MaxNLocator,
    NullLocator,
    ScalarFormatter,
    SymmetricalLogLocator,
)

from rgd.analysis.text import power, setting

LEAST_TICK_SPACING = 1 / 9  # of an axis, for two labels not to touch
LEAST_DECADES = 0.9  # a shorter logarithmic axis holds too few of the values 1, 2 and 5
PLAIN_RANGE = (1e-5, 1e5)  # beyond it, a logarithmic axis has powers of ten, which are shorter
ZERO_WIDTH = 0.6  # in decades, between 0 and the logarithmic part of an axis


def linear(axis: Axis, most: int) -> None:
    """Round numbers, written in full with no offset."""
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], min_n_ticks=3))
    formatter = ScalarFormatter(useOffset=False)
    formatter.set_scientific(False)
    axis.set_major_formatter(formatter)


def whole(axis: Axis, most: int = 6) -> None:
    """Ticks at whole numbers only."""
    axis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 4, 5, 10], min_n_ticks=1))


def choose_dollar_unit(axis: Axis) -> str:
    """Write a linear axis in a unit that leaves at most four digits, and return the unit's name."""
    largest = max(map(abs, axis.get_view_interval()))
    if axis.get_scale() != "linear" or largest < 1e4:
        return "$"
    exponent, unit = (6, "million $") if largest >= 1e6 else (3, "thousand $")
    formatter = ScalarFormatter(useOffset=False)
    formatter.set_powerlimits((exponent, exponent))
    axis.set_major_formatter(formatter)
    axis.get_offset_text().set_visible(False)  # the label names the unit
    return unit


def logarithmic(axis: Axis, values: Sequence[float] = ()) -> None:
    """Make an axis logarithmic. If 0 is the least of its `values`, it gets a place of its own."""
    set_scale = getattr(axis.axes, f"set_{axis.axis_name}scale")  # type: ignore[attr-defined]
    if values and min(values) == 0:
        least = min(value for value in values if value > 0)
        set_scale("symlog", linthresh=10.0 ** math.floor(math.log10(least)), linscale=ZERO_WIDTH)
    else:
        set_scale("log")
    axis.set_minor_locator(NullLocator())


def at_values(axis: Axis, values: Sequence[int]) -> None:
    """Put a logarithmic axis's ticks at the data's own values, if their labels have room."""
    steps = np.diff(np.log(values))
    if len(steps) and steps.min() > LEAST_TICK_SPACING * steps.sum():
        axis.set_major_locator(FixedLocator(values))


def fit_logarithmic(axis: Axis, most: int) -> None:
    """Give a logarithmic axis, once its range is known, about `most` ticks in plain text.

    Matplotlib's own labels are formulas. We parse none, so that users' names stay text.
    """
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() == "symlog":
        low = axis.get_transform().linthresh  # type: ignore[attr-defined]
    decades = math.log10(high / low)
    densest_first = ([1.0, 2.0, 5.0], [1.0, 3.0])
    factors = next((each for each in densest_first if len(each) * decades <= most), [1.0])

    only_decades = False
    if axis.get_scale() == "symlog":
        # It rounds the threshold's logarithm down, and that of 1000 is just short of 3.
        locator = SymmetricalLogLocator(subs=factors, linthresh=1.001 * low, base=10)
        locator.set_params(numticks=most - 1)  # it rounds its stride down too
        axis.set_major_locator(locator)
        only_decades = len(factors) == 1
    elif not isinstance(axis.get_major_locator(), FixedLocator):
        if decades < LEAST_DECADES:
            axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))
        else:
            axis.set_major_locator(LogLocator(subs=factors, numticks=most + 2))
            only_decades = len(factors) == 1

    least_plain, most_plain = PLAIN_RANGE
    in_powers = only_decades and (low <= least_plain or high >= most_plain)
    show = _as_power if in_powers else setting
    axis.set_major_formatter(FuncFormatter(lambda value, _: show(value)))


def _as_power(value: float) -> str:
    return power(round(math.log10(value))) if value > 0 else setting(value)
