"""The built-in methods: what each takes and what it proves. A new method is one entry here.

This module loads no NumPy, so that the command line's help can read it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Protocol


class OptionValues(Protocol):
    """The values that an option may have."""

    def fault(self, method: str, option: str, value: float) -> str | None:
        """The message that refuses a value, or None if it is allowed."""


@dataclass(frozen=True)
class Between:
    """From one number to another, both included."""

    least: float
    most: float
    whole: bool = False

    def fault(self, method: str, option: str, value: float) -> str | None:
        inside = isinstance(value, Real) and self.least <= value <= self.most
        if inside and not (self.whole and value % 1):
            return None
        kind = "a whole number" if self.whole else "a number"
        return f"option '{option}' must be {kind} from {self.least} to {self.most:,}: {value}"


@dataclass(frozen=True)
class Positive:
    """Any finite number above 0."""

    def fault(self, method: str, option: str, value: float) -> str | None:
        if isinstance(value, Real) and 0 < value < math.inf:
            return None
        return f"method '{method}': option '{option}' must be above 0, not {value}"


@dataclass(frozen=True)
class ZeroOrOne:
    """A switch."""

    def fault(self, method: str, option: str, value: float) -> str | None:
        return None if value in (0, 1) else f"option {option} must be 0 or 1, not {value}"


@dataclass(frozen=True)
class MethodEntry:
    """One built-in method."""

    name: str
    path: str  # `module:function`
    # What it takes.
    options: Mapping[str, OptionValues] = field(default_factory=dict)
    trace_option: str | None = None  # one of them that adds to its trace, and to nothing else
    refuses: tuple[str, ...] = ()  # those of `Case.extensions` that it does not model
    # What it proves.
    robust: bool = True  # else its status, cost and bound are those of a problem of its own
    proves_bound: bool = True  # whether it gives a `lower_bound`
    buys: bool = True  # whether it may; else its bound holds only for buying nothing
    # What a campaign plans with.
    effort: float = 1.0  # its rough time, in that of `mapping`
    uses_pyomo: bool = False


NO_PURCHASE = "no-purchase"  # the robust baseline against which a purchase is judged
GENERAL = "general"  # `rgd.general.solve`, in a job
TEXTBOOK = "textbook-ccg"  # which proves nothing
MODEL_METHODS = (GENERAL, TEXTBOOK)  # those that a job may run on a Pyomo model

_RESERVE_FACTOR = Between(0, 1000)  # far beyond any rule in use, and still finite
_RISK = Between(1e-9, 0.5)  # above a half, a Gaussian margin is negative and not convex
_EXACT_IN_A_FLOAT = 2**53  # options travel as floats

METHODS = {
    entry.name: entry
    for entry in (
        MethodEntry(
            "mapping",
            "rgd_core.ccg.loop:mapping",
            options={"upper_bounds": ZeroOrOne()},
            trace_option="upper_bounds",
        ),
        MethodEntry(
            "mapping-kkt",
            "rgd_core.reference.algorithm:mapping_kkt",
            options={"penalty": Positive()},  # with which it proves no bound
            refuses=("committable", "storage", "links", "accuracy_hours", "offers"),
            effort=100.0,
            uses_pyomo=True,
        ),
        MethodEntry(
            "traditional",
            "rgd_core.baselines.traditional:traditional",
            refuses=("committable", "storage"),
            proves_bound=False,
            effort=30.0,
        ),
        MethodEntry(
            NO_PURCHASE,
            "rgd_core.ccg.loop:no_purchase",
            options={"upper_bounds": ZeroOrOne()},
            trace_option="upper_bounds",
            buys=False,
            effort=0.5,
        ),
        MethodEntry("affine", "rgd_core.baselines.affine:affine"),
        MethodEntry(
            "deterministic",
            "rgd_core.baselines.deterministic:deterministic",
            options={
                "deviations": _RESERVE_FACTOR,
                "load_share": _RESERVE_FACTOR,
                "renewable_share": _RESERVE_FACTOR,
            },
            robust=False,
            buys=False,
            effort=0.1,
        ),
        MethodEntry(
            "stochastic",
            "rgd_core.baselines.stochastic:stochastic",
            options={
                "scenarios": Between(1, 100_000, whole=True),
                "seed": Between(0, _EXACT_IN_A_FLOAT, whole=True),
            },
            robust=False,
            buys=False,
        ),
        MethodEntry(
            "chance",
            "rgd_core.baselines.chance.method:chance",
            options={"risk": _RISK, "distribution_free": ZeroOrOne()},
            robust=False,
            buys=False,
            effort=0.3,
        ),
    )
}


def method_entry(method: str) -> MethodEntry | None:
    """A built-in method by its name or its path, or None for a user's own."""
    for entry in METHODS.values():
        if method in (entry.name, entry.path):
            return entry
    return None
