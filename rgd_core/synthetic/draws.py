"""Random streams: NumPy's present one, and a frozen one for data that must never change."""

import numpy as np
from numpy.random import Generator, RandomState

Stream = Generator | RandomState  # draw only with the methods that both have

_WORD = 2**32  # `RandomState` takes its seed in words of 32 bits


def frozen_stream(*keys: int) -> RandomState:
    """The stream of some whole numbers below 2⁶⁴, the same in every NumPy and on every platform.

    NumPy may improve the draws of a `Generator` in any release. Those of `RandomState` are frozen
    (NEP 19). Its uniform draws are the same to the bit, and the others to the rounding of `log`.
    """
    return RandomState([word for key in keys for word in divmod(key, _WORD)])


def streams(seed: int, count: int, frozen: bool) -> list[Stream]:
    """Independent streams of one seed, so that more draws from one do not change another's."""
    if frozen:
        return [frozen_stream(seed, number) for number in range(count)]
    return list(np.random.default_rng(seed).spawn(count))
