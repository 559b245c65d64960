"""What the table of methods says of the solves in a results file. This needs no NumPy."""

from rgd_core.method_table import method_entry


def buys(method: str) -> bool:
    """Whether a method's bounds are not restricted to decisions that buy nothing.

    A user's own method may buy. One that is not robust has a problem of its own anyway, and is no
    baseline against which to judge a purchase.
    """
    entry = method_entry(method)
    return entry is None or entry.buys or not entry.robust


def is_robust(method: str) -> bool:
    """Whether a method may be robust. A user's own says so only as it runs."""
    entry = method_entry(method)
    return entry is None or entry.robust


def is_built_in(method: str) -> bool:
    """Whether a method is one of ours, and not a user's."""
    return method_entry(method) is not None


def tracing_option(method: str) -> str | None:
    """The option that changes a method's trace and its time, and not what it solves."""
    entry = method_entry(method)
    return entry.trace_option if entry else None
