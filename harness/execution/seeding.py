"""The global random generators of a task's process."""

import random

import numpy as np


def seed_globals(seed: int) -> None:
    """A method that draws from the global generators must draw the same in every run."""
    random.seed(seed)
    np.random.seed(seed % 2**32)
