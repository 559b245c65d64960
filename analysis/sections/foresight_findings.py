"""The findings on trials without foresight, from the records of `foresight.py`."""

from collections.abc import Iterator

from rgd.analysis.data.methods import is_built_in
from rgd.analysis.data.names import grouped
from rgd.analysis.data.tests import Test
from rgd.analysis.render.document import Record
from rgd.analysis.sections.common import first_few, highest_shortfalls
from rgd.analysis.sections.verdicts import (
    effect,
    in_dollars,
    in_points,
    share_range,
    tally,
    unsettled,
    with_margin,
)
from rgd.analysis.statistics import Estimate
from rgd.analysis.text import count, dollars, percent, setting


def findings(records: dict[Test, Record], contracts: list[Test]) -> list[str]:
    """Those on all tests, then one for each case. `contracts` are the tests that buy something."""
    by_case = grouped(contracts, lambda test: (test.trial.best.case, test.trial.best.size))
    plainest = [_plainest(tests) for tests in by_case.values()]
    on_cases = [_on_contract(test, records[test]) for test in plainest]
    return [*_on_all(records, contracts), *first_few(on_cases, "case")]


def _plainest(tests: list[Test]) -> Test:
    """The contract nearest to the case as it is given, or the middle of a sweep."""

    def remoteness(test: Test) -> tuple[int, float]:
        return len(test.trial.best.settings), abs(test.evaluation.multiple - 1)

    by_remoteness = grouped(tests, remoteness)
    plainest = by_remoteness[min(by_remoteness)]
    return plainest[len(plainest) // 2]


def _on_all(records: dict[Test, Record], contracts: list[Test]) -> Iterator[str]:
    """What a finding on one contract and its baseline leaves out."""
    if len(contracts) > 1:
        mean = tally([records[test]["saving"].times(-1) for test in contracts])
        cvar = tally([records[test]["cvar_saving"].times(-1) for test in contracts])
        yield (
            f"In all {len(contracts):,} tests of a contract against buying nothing, its mean cost "
            f"is {mean}; its CVaR is {cvar}."
        )
    if len(records) > 2 or not contracts:
        places = {
            test: f"on {row['case']} with {row['distribution']} errors × {setting(row['multiple'])}"
            for test, row in records.items()
        }
        yield highest_shortfalls(places, "trial")


def _on_contract(test: Test, record: Record) -> str:
    text = (
        f"In {count(record['trials'], 'synthetic trial')} on {record['case']}, {test.name} "
        f"contracts predictions for {dollars(record['payments'])}. Against buying nothing, that "
        f"{effect('the mean cost', record['saving'].times(-1), 'trial')}. It "
        f"{effect('the CVaR', record['cvar_saving'].times(-1), 'trial')}. "
        f"{_on_shortfalls(test, record)}. On average "
        f"{_on_price(record['break_even'], 'stops paying at a price of')}"
    )
    least_break_even, _ = record["break_even"].limits
    if record["payments"] > 0 and least_break_even > 0:
        text += f", or {with_margin(record['break_even_multiple'])} times the payment"
    if record["worst_case_break_even"].draws:
        text += "; in the worst case"
        if not is_built_in(test.trial.best.method):
            text += ", by its own claims, which no trial audits,"
        text += f" {_on_price(record['worst_case_break_even'], 'pays up to')}"
    return text + "."


def _on_shortfalls(test: Test, record: Record) -> str:
    baseline_share = record["shortfall_share_of_nothing"]
    if not (test.shortfalls.observed or baseline_share):
        return f"With it and without, {share_range(test.shortfalls)} of the trials fall short"
    return (
        f"With shortfall at {setting(test.trial.shortfall_price)} $/MWh, "
        f"{percent(test.shortfalls.observed)} of the trials fall short against "
        f"{percent(baseline_share)}: it "
        f"{effect('that share', record['shortfall_difference'], 'trial', in_points)}"
    )


def _on_price(break_even: Estimate, pays: str) -> str:
    if break_even.always_zero:
        return "it would save nothing if it were free"
    if not break_even.significant:
        return f"the sign of its break-even price is not settled {unsettled(break_even, 'trial')}"
    price = in_dollars(break_even)
    if break_even.mean > 0:
        return f"it {pays} {price}"
    return f"it would not pay even if it were free, with a break-even price of {price}"
