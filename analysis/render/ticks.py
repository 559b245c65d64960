"""Ticks in plain text: Matplotlib's own need its slow formula parser, and add offsets."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, Formatter, Locator, MaxNLocator, NullLocator

from rgd.analysis.text import power, setting


class PlainNumbers(Formatter):
    """Numbers in a unit, with as many decimals as tell them apart."""

    def __init__(self, unit: float = 1.0) -> None:
        self.unit = unit

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        scaled = np.array(values) / self.unit
        slack = 1e-3 * float(np.diff(scaled).min()) if len(scaled) > 1 else 1e-9
        exact = (d for d in range(12) if np.all(np.abs(scaled.round(d) - scaled) <= abs(slack)))
        decimals = next(exact, 12)
        return [f"{value:z,.{decimals}f}".replace("-", "−") for value in scaled]


class Powers(Formatter):
    """Labels for a logarithmic axis: plain where all are short, else powers of ten."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        plain = [setting(value) for value in values]
        exponents = [math.log10(value) for value in values if value > 0]
        if all(len(text) <= 6 for text in plain) or any(e != round(e) for e in exponents):
            return plain
        return [power(round(math.log10(value))) if value > 0 else "0" for value in values]


class Decades(Locator):
    """At most `most` round values of a logarithmic axis, and 0 if the axis reaches it."""

    def __init__(self, most: int, floor: float = 0.0) -> None:
        self.most, self.floor = most, floor

    def __call__(self) -> Sequence[float]:
        assert self.axis
        low, high = sorted(self.axis.get_view_interval())
        zero = [0.0] if low <= 0 else []
        low = max(low, self.floor)
        exponents = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        for factors in ((1, 2, 5), (1, 3), (1,)):
            candidates = (float(f"{f}e{e}") for e in exponents for f in factors)
            ticks = [tick for tick in candidates if low <= tick <= high]
            if len(ticks) <= self.most:
                break
        if len(ticks) < 3 and high < 10 * low and not zero:
            linear = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high)
            return [tick for tick in linear if low <= tick <= high]
        return zero + ticks[:: math.ceil(len(ticks) / self.most) or 1]


def logarithmic(axis: Axis, *, most: int = 6, floor: float | None = None) -> None:
    """Make an axis logarithmic. With a floor, 0 gets a place of its own below that value."""
    set_scale = getattr(axis.axes, f"set_{axis.axis_name}scale")  # type: ignore[attr-defined]
    if floor is None:
        set_scale("log")
    else:
        set_scale("symlog", linthresh=floor, linscale=0.6)
    axis.set_major_locator(Decades(most, floor or 0.0))
    axis.set_major_formatter(Powers())
    axis.set_minor_locator(NullLocator())


def at_values(axis: Axis, values: Sequence[int]) -> None:
    """Put a logarithmic axis's ticks at the data's own values, if their labels have room."""
    steps = np.diff(np.log(values))
    if len(steps) and steps.min() > steps.sum() / 9:
        axis.set_major_locator(FixedLocator(values))


def whole(axis: Axis, most: int = 6) -> None:
    """Ticks at whole numbers only."""
    axis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 4, 5, 10], min_n_ticks=1))
