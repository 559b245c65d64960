"""Contracts in back-tests and trials, from the job file to the report's ranking of the sellers."""

import json
import shutil
from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pytest

import rgd
from rgd.analysis.data.results import open_campaigns
from rgd.analysis.statistics import over_days
from rgd.harness.jobfile.reading import load_job
from rgd.harness.plan.planner import make_plan
from rgd.harness.results.assembly import assemble
from rgd.harness.store.folder import Store
from tests import histories, oracle_offers
from tests.analysis.helpers import Contents
from tests.harness.helpers import index, run_here, write_job
from tests.harness.test_shapley_job import rows
from tests.support import DATA, rgd_here, shared_folder

FEES = {"good": 2.0, "fair": 1.0}
BACKTEST = """case = "bus5"
agents = 1
history = "past"
day = { from = 2024-02-20, to = 2024-02-22 }
fit = { fees = { good = 2, fair = 1 } }
gap = 1e-6
"""


def past(seed=0):
    """Two sellers of the first agent's prediction. The better has a gap on 21 February."""
    history = histories.simulated(seed, 53)
    noise = np.random.default_rng(seed + 1).normal(size=(2, *history.actual.shape))
    offers = {"good": history.actual + 6 * noise[0], "fair": history.actual + 20 * noise[1]}
    offers["good"][51, 5] = np.nan
    return replace(history, prediction=None, offers=offers)


def plan_of(folder, table, history=None):
    histories.saved(folder / "past", histories.frames(history or past()))
    return make_plan(load_job(write_job(folder, table))).plan


def contracts_in(plan):
    terms = (json.loads(row.get("terms", "{}")) for row in plan.solves)
    return {each["contract"]: each["buys"] for each in terms if "contract" in each}


@pytest.fixture(scope="module")
def backtest(tmp_path_factory):
    def fill(folder):
        histories.saved(folder / "past", histories.frames(past()))
        table = BACKTEST + 'contract = "each"\nnote = "The <b>fees</b> are ours."'
        run_here(write_job(folder, table), folder / "out")

    return shared_folder(tmp_path_factory, "sellers-backtest", fill) / "out"


def by_contract(out):
    solves = index(out, "solves")
    names = [json.loads(terms or "{}").get("contract") for terms in solves["terms"]]
    return solves.assign(contract=names).dropna(subset="contract").groupby("contract")


def test_each_seller_is_paid_every_day_and_is_ranked_on_the_same_days(backtest):
    solves = by_contract(backtest)
    ranking = rows(backtest, "sellers").set_index("contract")
    nothing = solves.get_group("nothing")["realised_cost"].to_numpy()
    for seller, fee in FEES.items():
        own = solves.get_group(seller)
        assert own["payments"].tolist() == pytest.approx([24 * fee] * 3)
        expected = over_days(nothing - own["realised_cost"].to_numpy())
        assert ranking["saving"][seller].limits == pytest.approx(expected.limits)
        assert ranking["break_even_fee"][seller].mean == pytest.approx(fee + expected.mean / 24)
    assert ranking["mean_cost"].is_monotonic_increasing
    # On the day of its gap, the fee buys nothing.
    costs = {name: own["total_cost"].to_numpy() for name, own in solves}
    assert costs["good"][1] == pytest.approx(costs["nothing"][1] + 48, rel=2e-6)

    highest = rows(backtest, "highest-fees").set_index("seller")
    for seller, fee in FEES.items():
        rival = min(own.sum() for name, own in costs.items() if name != seller)
        expected = fee + (rival - costs[seller].sum()) / 72
        assert highest["highest_fee"][seller] == pytest.approx(expected)
        assert highest["highest_fee_lower"][seller] <= expected + 1e-9
    findings = Contents(backtest / "results.h5").findings
    assert "Over 3 days" in findings
    assert "The <b>fees</b> are ours." in findings


def test_a_contract_that_is_chosen_on_earlier_days_sees_nothing_of_the_later_ones(tmp_path):
    table = BACKTEST + 'contract = "earlier"'
    chosen = contracts_in(plan_of(tmp_path, table))
    assert chosen["wind1 from fair+good (chosen on earlier days)"] == {"wind1": "fair+good"}
    history = past()
    history.offers["good"][50:] = np.nan
    history.offers["fair"][50:] = history.actual[50:] + 1
    history.forecast[50:] /= 2
    assert contracts_in(plan_of(tmp_path, table, history)) == chosen
    dear = contracts_in(plan_of(tmp_path, table.replace("good = 2", "good = 1e5")))
    assert {"wind1": "fair"} in dear.values()


def test_an_accuracy_can_be_chosen_earlier_or_named(tmp_path):
    table = BACKTEST.replace("fees = { good = 2, fair = 1 }", "plain = true")
    table += 'contract = ["earlier", { wind1 = 0.5 }]'
    _, chosen, named = contracts_in(plan_of(tmp_path, table, histories.simulated(0, 53))).values()
    assert (0.5 < chosen["wind1"] < 0.85, named) == (True, {"wind1": 0.5})


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (BACKTEST + 'contract = "good"', 'a table such as { wind1 = "good" }'),
        (BACKTEST + 'contract = { wind1 = "god" }', "no offer for 'wind1'; did you mean 'good'"),
        (BACKTEST + 'contract = { wind2 = "good" }', "contract: unknown agent 'wind2'"),
        (BACKTEST + "contract = { wind1 = 0.5 }", "give a seller and not an accuracy"),
        (BACKTEST.replace("fair", "fiar"), "has no seller 'fiar', whom fit.fees names"),
        (BACKTEST.replace("past", "absent"), "no folder 'absent' beside the job; .* --history"),
        ("contract = { town = 1 }", "sells an accuracy from 0 to 0.9999999999, not 1"),
        ("contract = { town = true }", "contract: should be"),
        ("contract = 3", "contract: should be"),
        ('contract = "earlier"', "needs the keys 'history' and 'day'"),
    ],
)
def test_a_contract_that_cannot_be_kept_is_refused(tmp_path, table, cause):
    with pytest.raises(rgd.InputError, match=cause):
        plan_of(tmp_path, table)


def test_the_command_line_can_name_another_history(tmp_path):
    job = write_job(tmp_path, BACKTEST.replace("past", "absent"))
    histories.saved(tmp_path / "mine", histories.frames(past()))
    done = rgd_here("run", job, "--history", "mine", "--dry-run", cwd=tmp_path, check=True)
    assert "3 of 3 tasks" in done.stdout
    done = rgd_here("run", "smoke", "--history", "mine", "--dry-run", cwd=tmp_path)
    assert (done.returncode, "no table of the job" in done.stderr) == (2, True)


def offered_case():
    case = rgd.load_case(DATA / "tiny-budget", agents=1)
    return oracle_offers.with_random_levels(oracle_offers.with_random_offers(case, 1, sellers=2), 0)


def test_trials_rank_the_sellers_on_the_same_outcomes(tmp_path):
    case = offered_case()
    case = replace(case, offers=replace(case.offers, fee=case.offers.fee / 20))
    rgd.write_case(case, tmp_path / "offered")
    table = 'case = "offered"\ncontract = "each"\ngap = 1e-6\ntrials = { scenarios = 6 }'
    out = tmp_path / "out"
    run_here(write_job(tmp_path, table), out)
    ranking = rows(out, "sellers").set_index("contract")
    assert set(ranking.index) == {"nothing", *case.offers.seller}
    # The solve's own contract is one of them, and no-purchase is another.
    trials = rows(out, "trials").set_index("method")
    assert trials["mean_cost"]["no-purchase"].mean == pytest.approx(ranking["mean_cost"]["nothing"])
    chosen = ranking["worst_case_cost"].idxmin()
    assert chosen != "nothing"
    assert trials["saving"]["mapping"].limits == pytest.approx(ranking["saving"][chosen].limits)

    blind = case.with_predictions(case.agents.forecast)
    direct = rgd.value(blind, by="offers", gap=1e-6)["highest_fee"].droplevel("agent")
    highest = rows(out, "highest-fees").set_index("seller")["highest_fee"]
    assert highest.to_dict() == pytest.approx(direct.to_dict(), abs=0.02)

    # results.h5 gives a store its cases back, without what was only worked out from them.
    shutil.rmtree(out / "store" / "cases")
    assemble(Store(out), Store(out).read_plan(), out)
    assert set(index(out, "solves")["status"]) == {"optimal"}


def test_results_of_format_7_load_with_their_offers_and_shapley_values():
    path = DATA / "results-7.h5"
    with h5py.File(path) as file:
        assert file.attrs["format"] == 7
    results = rgd.load_results(path)
    solution = results.solution(results.solves["id"][0])
    assert solution.case.variance_by_level is not None
    assert rgd.verify(solution.case, solution).robust
    with open_campaigns([path]) as [campaign]:
        offers = campaign.arrays(campaign.solves[0]).purchase().offers
    assert np.flatnonzero(offers.bought).tolist() == solution.decision.offer.tolist()
    [table, *_] = next(s for s in Contents(path).sections if s.title == "Shapley values").blocks
    values = pd.DataFrame(table.records).dropna(subset="player").set_index("player")["value"]
    direct = rgd.value(solution.case, by="sellers", shapley=True, gap=1e-6)["shapley"]
    assert values.to_dict() == pytest.approx(direct.to_dict(), abs=0.05)


def test_days_share_their_contracts_unless_each_has_its_own_trials(tmp_path):
    for trials, series in (("", 1), ("trials = { scenarios = 2 }", 3)):
        plan = plan_of(tmp_path, f'{BACKTEST}contract = "each"\n{trials}')
        valuations = [json.loads(row["valuation"]) for row in plan.solves if "valuation" in row]
        assert len({valuation["days"] for valuation in valuations}) == series


def test_valuations_of_one_case_are_told_apart_by_method_by_game_and_by_study(tmp_path):
    case = offered_case()
    offers = replace(case.offers, fee=case.offers.fee / 20, seller=("nothing", "b", "c"))
    rgd.write_case(replace(case, name="mine", offers=offers, bundles=None), tmp_path / "offered")
    table = 'case = "offered"\ncontract = "each"\n'
    job = write_job(
        tmp_path,
        table + 'study = "one"\nmethod = ["mapping", "affine"]\nshapley = {}',
        table + 'study = "two"\nnote = "Again."\nshapley = { players = "sellers" }',
    )
    out = tmp_path / "out"
    run_here(job, out)

    expected = {("mine, study one", "mapping"), ("mine, study two", "mapping"), ("mine", "affine")}
    for name in ("sellers-worst-case", "highest-fees"):
        assert set(rows(out, name).groupby(["case", "method"]).groups) == expected
    games = {"mine", "mine, players = agents", "mine, players = sellers"}
    assert set(rows(out, "shapley")["case"]) == games
    contracts = set(rows(out, "sellers-worst-case")["contract"])
    assert contracts == {"nothing", "nothing (contract 2)", "b", "c"}
    findings = Contents(out / "results.h5").findings
    for label in map(", ".join, expected):
        assert findings.count(f"On {label}, the proven savings") == 1
