"""The solve that a measured process runs. It imports no reader, whose memory would be counted."""

from dataclasses import replace
from typing import Any

from rgd_core import Case, Solution, solve


def uncached(case: Case) -> Case:
    """The case without what its network has computed so far, which would come free of charge."""
    return replace(case, network=replace(case.network))


def lean_solve(case: Case, **settings: Any) -> Solution:
    """A solution that is small enough to send back: a large network's matrices are not."""
    return replace(solve(case, **settings), case=uncached(case))
