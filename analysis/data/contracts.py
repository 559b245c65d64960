"""Contracts beside buying nothing: on the days of a back-test, in trials, or on one case."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rgd.analysis.data.names import describe, grouped
from rgd.analysis.data.tests import Test, finished_tests
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.data.valuations import ValuedCase, valued_cases
from rgd.analysis.statistics import Estimate, difference, excess, over_days
from rgd.analysis.text import setting
from rgd_core.arrays import Floats

Version = tuple[dict[str, Any], list[Trial]]  # its terms, and its trial on each day


@dataclass(frozen=True, eq=False)
class ValuedDays:
    """One method on the versions of one case, or of each day of a back-test."""

    days: list[ValuedCase]

    @property
    def first(self) -> Trial:
        """The solve of the first day, with everything for sale."""
        return self.days[0].whole

    @property
    def hours(self) -> float:
        """Of one day."""
        return float(self.days[0].settings["hours"])

    @property
    def note(self) -> str:
        """What the job says beside the result."""
        return self.days[0].settings["note"] or ""

    @property
    def name(self) -> str:
        """The case, or the first and the last day. For a table, which names the method apart."""
        last = self.days[-1]
        if len(self.days) == 1:
            return last.name
        days = f"{self.first.best.case} to {last.whole.best.case}"
        return ", ".join([days, *describe(last.whole.best.settings)]) + last.detail

    @property
    def method(self) -> str:
        """With its settings and limits."""
        return self.days[0].method_name

    @property
    def label(self) -> str:
        """For a sentence or a figure: with the method, if that tells it from others."""
        return self.name + self.days[0].method_detail

    @cached_property
    def versions(self) -> list[Version]:
        """In the job's order."""
        by_day = ([trial for _, trial in day.versions] for day in self.days)
        terms = (terms for terms, _ in self.days[0].versions)
        return list(zip(terms, map(list, zip(*by_day, strict=True)), strict=True))


def valued_days(joined: Joined, kind: str) -> list[ValuedDays]:
    """Those of one kind of valuation."""

    def series(day: ValuedCase) -> Hashable:
        """Two tables may value the same days, and must not pass for twice as many."""
        terms = str([terms for terms, _ in day.versions])
        return day.settings["days"], day.settings["note"], day.method, terms

    by_days = grouped(valued_cases(joined, kind), series)
    return [ValuedDays(days) for days in by_days.values()]


def decided_days(versions: Sequence[Sequence[Trial]]) -> list[int]:
    """The places of the days on which every version has a decision."""
    by_day = zip(*versions, strict=True)
    return [day for day, trials in enumerate(by_day) if all(math.isfinite(t.cost) for t in trials)]


class Sample(NamedTuple):
    """The costs of some contracts on the same days, or in the same trials."""

    costs: list[Floats]  # for each contract, in $
    shortfall_mwh: list[Floats]
    draw: str  # the noun for one of them
    detail: str  # what tells it from the other samples of its contracts
    less: Callable[[Floats, Floats], Estimate]  # one mean cost less another, with its interval


def samples(trials: list[list[Trial]], days: list[int], tests: list[Test]) -> Iterator[Sample]:
    """What some contracts were tested on, given their trials by day and the days that count."""
    if len(trials[0]) > 1:
        solves = [[by_day[day].best for day in days] for by_day in trials]
        costs = np.array([[solve.realised_cost for solve in own] for own in solves])
        shortfall = np.array([[solve.realised_shortfall_mwh for solve in own] for own in solves])
        known = np.isfinite(costs).all(axis=0)
        if known.any():
            yield Sample(list(costs[:, known]), list(shortfall[:, known]), "day", "", _over_days)
            return
    pairings = grouped(tests, lambda test: test.evaluation.pairing).values()
    by_trial = [{test.trial: test for test in paired} for paired in pairings]
    complete = [own for own in by_trial if all(by_day[0] in own for by_day in trials)]
    for own in complete:
        paired = [own[by_day[0]] for by_day in trials]
        evaluation = paired[0].evaluation
        detail = f", {evaluation.distribution} errors × {setting(evaluation.multiple)}"
        yield Sample(
            [test.cost for test in paired],
            [test.shortfall_mwh for test in paired],
            "trial",
            detail if len(complete) > 1 else "",
            difference,
        )


def trials_without_foresight(joined: Joined) -> list[Test]:
    """The tests that can be a contract's."""
    return [test for test in finished_tests(joined) if not test.evaluation.has_foresight]


def _over_days(first: Floats, second: Floats) -> Estimate:
    return over_days(excess(first, second))
