"""Readying a command's process to draw a report."""

import atexit
import gc

# New objects between two collections. At Python's default, collections take a tenth of a report's
# time, and find nothing: modules and figures stay alive to the end.
COLLECTION_THRESHOLD = 200_000


def collect_garbage_rarely() -> None:
    """From now on, and not at all at the exit. This is for a command, and never for a library."""
    gc.set_threshold(COLLECTION_THRESHOLD)
    atexit.register(gc.freeze)
