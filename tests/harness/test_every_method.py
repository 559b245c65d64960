"""Every built-in method's result on a case with offers gets through the store to a reader."""

from dataclasses import replace

import pytest

import rgd
from rgd.analysis.data.results import open_campaigns
from rgd_core.method_table import METHODS
from tests import oracle_offers
from tests.harness.helpers import run_here, write_job
from tests.support import DATA, long


@pytest.mark.parametrize(
    "name",
    ["tiny-budget", *(pytest.param(name, marks=long) for name in ("fleet-all", "secure-all"))],
)
def test_what_is_stored_reads_as_what_was_solved(tmp_path, name):
    case = rgd.load_case(DATA / name)
    case = replace(case, agents=replace(case.agents, actual=case.agents.prediction))
    case = oracle_offers.with_random_offers(case, 1, sellers=2)
    case = oracle_offers.with_random_levels(case, 0)
    rgd.write_case(case, tmp_path / "case")
    able = [key for key, entry in METHODS.items() if not set(entry.refuses) & set(case.extensions)]
    table = f'case = "case"\nmethod = {able}\ngap = 0.01\nevaluate = {{ scenarios = 20 }}'
    out = tmp_path / "out"
    assert run_here(write_job(tmp_path, table), out) == 0

    results = rgd.load_results(out)
    with open_campaigns([out / "results.h5"]) as [campaign]:
        decided = [solve for solve in campaign.solves if solve.decided]
        assert {solve.robust for solve in decided} == {True, False}
        for solve in decided:
            solution = results.solution(solve.id)
            arrays = campaign.arrays(solve)
            offers = arrays.purchase().offers
            bought = {
                seller
                for seller, is_bought in zip(offers.seller, offers.bought, strict=True)
                if is_bought
            }
            assert bought == set(solution.to_dict()["offer"].values()) - {None}
            assert (arrays.schedule().output == solution.decision.output).all()
            assert (arrays.outages() is not None) == arrays.has_outages()
            assert solution.to_frames()["agents"]["payment"].sum() == pytest.approx(solve.payments)
