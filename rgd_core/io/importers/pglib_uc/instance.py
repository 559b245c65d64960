"""Read and check a PGLib-UC file. Power is in MW, money in $, and a period is an hour."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Floats
from rgd_core.errors import InputError
from rgd_core.io.folders.consistency import WRITTEN_ROUNDING
from rgd_core.io.importers.curves import Curve, convex_hull
from rgd_core.io.importers.pglib_uc.fields import Fields
from rgd_core.io.tables.findings import Findings, shown
from rgd_core.io.tables.names import clean, defect
from rgd_core.io.tables.text import read_json

Unit = TypeVar("Unit")

_INSTANCE = ("time_periods", "demand", "reserves", "thermal_generators", "renewable_generators")
_RENEWABLE = ("power_output_minimum", "power_output_maximum")
_THERMAL = (
    *_RENEWABLE,
    *("ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"),
    *("must_run", "time_up_minimum", "time_down_minimum"),
    *("unit_on_t0", "power_output_t0", "time_up_t0", "time_down_t0"),
    *("startup", "piecewise_production"),
)


@dataclass(frozen=True)
class Thermal:
    """A thermal generator. Its ramps limit the output above `p_min`, also as it starts or stops."""

    p_min: float
    p_max: float
    ramp_up: float
    ramp_down: float
    startup_limit: float
    shutdown_limit: float
    must_run: bool
    min_up: int
    min_down: int
    initial_hours: int  # negative if it is off
    initial_output: float  # NaN if it is off
    start_costs: dict[int, float]  # by the hours off, rising
    curve: Curve


class Renewable(NamedTuple):
    """[T] The range of its output."""

    least: Floats
    most: Floats


class Instance(NamedTuple):
    """What a file holds."""

    demand: Floats  # [T]
    reserves: Floats  # [T]
    thermal: dict[str, Thermal]
    renewable: dict[str, Renewable]


def read_instance(path: Path) -> Instance:
    """Raises `InputError` with a line for each generator at fault."""
    fields = Fields(read_json(path), str(path), _INSTANCE)
    periods = fields.whole("time_periods")
    if not 1 <= periods <= limits.PERIODS:
        raise fields.fault("time_periods", f"must be from 1 to {limits.PERIODS:,}, not {periods}")
    instance = Instance(
        demand=fields.series("demand", periods, signed=True),
        reserves=fields.series("reserves", periods),
        thermal=_units(fields, "thermal", _THERMAL, _thermal),
        renewable=_units(fields, "renewable", _RENEWABLE, partial(_renewable, periods)),
    )
    for name in sorted(instance.thermal.keys() & instance.renewable.keys()):
        raise fields.fault("renewable_generators", f"{shown(name)} is also a thermal generator")
    count = len(instance.thermal) + len(instance.renewable)
    most = min(limits.GENERATORS, limits.CELLS // periods)
    if not 1 <= count <= most:
        cause = f"a case of this length needs from 1 to {most:,} generators, not {count:,}"
        raise fields.fault("thermal_generators", cause)
    return instance


def _units(
    fields: Fields, kind: str, keys: Collection[str], read: Callable[[Fields], Unit]
) -> dict[str, Unit]:
    findings = Findings()
    units = {}
    for given, data in fields.by_name(f"{kind}_generators").items():
        place = f"{fields.place}: {kind} generator {shown(given)}"
        name = clean(given)
        with findings.reading(fields.place):
            if cause := "is repeated" if name in units else defect(name):
                raise InputError(f"{place}: its name {cause}")
            units[name] = read(Fields(data, place, keys))
    if findings.faults:
        raise findings.failure()
    return units


def _renewable(periods: int, fields: Fields) -> Renewable:
    least = fields.series("power_output_minimum", periods)
    most = fields.series("power_output_maximum", periods)
    for t in np.flatnonzero(least > most).tolist():
        cause = f"period {t + 1}: {least[t]:.12g} is above power_output_maximum, {most[t]:.12g}"
        raise fields.fault("power_output_minimum", cause)
    return Renewable(least, most)


def _thermal(fields: Fields) -> Thermal:
    p_min = fields.number("power_output_minimum")
    p_max = fields.number("power_output_maximum")
    if p_min > p_max:
        cause = f"{p_min:.12g} is above power_output_maximum, {p_max:.12g}"
        raise fields.fault("power_output_minimum", cause)
    initial_hours = _initial_hours(fields)
    initial_output = fields.number("power_output_t0")
    unit = Thermal(
        p_min=p_min,
        p_max=p_max,
        ramp_up=fields.number("ramp_up_limit"),
        ramp_down=fields.number("ramp_down_limit"),
        startup_limit=fields.number("ramp_startup_limit"),
        shutdown_limit=fields.number("ramp_shutdown_limit"),
        must_run=fields.switch("must_run"),
        min_up=fields.whole("time_up_minimum"),
        min_down=fields.whole("time_down_minimum"),
        initial_hours=initial_hours,
        initial_output=initial_output if initial_hours > 0 else np.nan,
        start_costs=_start_costs(fields),
        curve=_curve(fields, p_min, p_max),
    )
    _check_first_period(fields, unit)
    return unit


def _initial_hours(fields: Fields) -> int:
    is_on = fields.switch("unit_on_t0")
    hours_on = fields.whole("time_up_t0")
    hours_off = fields.whole("time_down_t0")
    for key, hours, counts in (
        ("time_up_t0", hours_on, is_on),
        ("time_down_t0", hours_off, not is_on),
    ):
        if (hours > 0) != counts:
            raise fields.fault(key, f"is {hours}, but unit_on_t0 is {is_on:d}")
    return hours_on - hours_off


def _check_first_period(fields: Fields, unit: Thermal) -> None:
    """The initial state must leave the generator some schedule."""
    before = unit.initial_output
    if before > unit.p_max:
        cause = f"{before:.12g} is above power_output_maximum, {unit.p_max:.12g}"
        raise fields.fault("power_output_t0", cause)
    if before + unit.ramp_up < unit.p_min:
        cause = f"{before:.12g} is more than ramp_up_limit below power_output_minimum"
        raise fields.fault("power_output_t0", cause)
    if unit.must_run and unit.initial_hours < 0:
        if -unit.initial_hours < unit.min_down:
            raise fields.fault("must_run", "is 1, but time_down_minimum keeps it off in period 1")
        if unit.startup_limit < unit.p_min:
            raise fields.fault("must_run", "is 1, but ramp_startup_limit is too low for a start")


def _start_costs(fields: Fields) -> dict[int, float]:
    entries = fields.entries("startup", ("lag", "cost"))
    lags = [entry.whole("lag") for entry in entries]
    costs = [entry.number("cost") for entry in entries]
    for k in range(1, len(entries)):
        if lags[k] <= lags[k - 1]:
            raise entries[k].fault("lag", f"must rise, but {lags[k]} follows {lags[k - 1]}")
        if costs[k] < costs[k - 1]:
            cause = f"must not fall, but {costs[k]:.12g} follows {costs[k - 1]:.12g}"
            raise entries[k].fault("cost", cause)
    return dict(zip(lags, costs, strict=True))


def _curve(fields: Fields, p_min: float, p_max: float) -> Curve:
    """PGLib's model takes any convex combination of the points, so its cost is their hull."""
    entries = fields.entries("piecewise_production", ("mw", "cost"))
    output = np.array([entry.number("mw") for entry in entries])
    cost = np.array([entry.number("cost", signed=True) for entry in entries])
    for k in np.flatnonzero(np.diff(output) <= 0).tolist():
        cause = f"must rise, but {output[k + 1]:.12g} follows {output[k]:.12g}"
        raise entries[k + 1].fault("mw", cause)
    for k, key, limit in ((0, "power_output_minimum", p_min), (-1, "power_output_maximum", p_max)):
        if abs(output[k] - limit) > WRITTEN_ROUNDING * limit:
            raise entries[k].fault("mw", f"is {output[k]:.12g}, but {key} is {limit:.12g}")
    return convex_hull(output, cost)
