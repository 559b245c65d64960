"""A Pyomo model's variables by role."""

from enum import IntEnum


class Role(IntEnum):
    """What a variable is, in the order of the form's columns."""

    FIRST = 0
    SECOND = 1
    UNCERTAIN = 2
