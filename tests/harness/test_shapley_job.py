"""Shapley values in a campaign."""

import json

import pandas as pd
import pytest

import rgd
from rgd.harness.jobfile.reading import load_job
from rgd.harness.plan.planner import make_plan
from tests.analysis.helpers import Contents
from tests.harness.helpers import index, run_here, stamps, write_job
from tests.support import DATA
from tests.support import rgd as command

THREE_AGENTS = 'case = "bus5"\nagents = 3\ngap = 1e-5\n'


def rows(out, name):
    sections = Contents(out / "results.h5").sections
    table = next(
        block for s in sections for block in s.blocks if getattr(block, "name", "") == name
    )
    return pd.DataFrame(table.records or table.rows)


def test_ranks_share_the_coalitions_and_their_number_changes_nothing(tmp_path):
    job = write_job(
        tmp_path,
        THREE_AGENTS + 'method = ["mapping", "no-purchase"]\nshapley = {}',
        THREE_AGENTS + 'study = "drawn"\nshapley = { orders = 10 }',
    )
    out = tmp_path / "two"
    done = command("run", job, "--out", out, "--ranks", 2)
    assert done.returncode == 0, done.stderr
    solves = index(out, "solves")
    coalitions = solves[solves["valuation"] != ""].drop_duplicates("id")
    assert (len(coalitions), set(coalitions["rank"])) == (8, {0, 1})
    # Each is a problem of its own, so no decision of another counts against its bounds.
    assert set(coalitions["audit"]) == {"passed"}
    assert (coalitions["best_cost"] == coalitions["total_cost"]).all()
    assert {"for_sale": ["wind1", "load1"]} in map(json.loads, coalitions["terms"])

    table = pd.read_csv(out / "tables" / "shapley.csv")
    exact = table[table["orders"] == 0].dropna(subset="player").set_index("player")
    direct = rgd.value(rgd.load_case("bus5", agents=3), gap=1e-5, shapley=True)
    assert exact["value"].to_dict() == pytest.approx(direct["shapley"].to_dict(), abs=20)
    assert "Dispatch of bus5<" in (out / "report.html").read_text(encoding="utf-8")

    alone = tmp_path / "one"
    run_here(job, alone)
    for column in ("value", "lower", "upper", "sampling_error"):
        assert rows(alone, "shapley")[column].tolist() == pytest.approx(
            table[column].tolist(), 1e-12
        )

    lost = coalitions["id"].iloc[3]
    (alone / "store" / "done" / lost).unlink()
    kept = stamps(alone)
    run_here(job, alone)
    assert {key for key, stamp in stamps(alone).items() if kept.get(key) != stamp} == {lost}


def test_the_report_tells_an_indispensable_prediction_from_a_lack_of_time(tmp_path):
    needy = f"case = '{DATA / 'tiny-all'}'\nshapley = {{}}\n"
    run_here(write_job(tmp_path, needy, "time_limit = 1e-9\nshapley = {}"), tmp_path / "out")
    table = rows(tmp_path / "out", "indispensable")
    assert table["needed"].tolist() == ["town", ""]
    assert "needs more time" in table["reason"][1]
    assert "price shedding" in Contents(tmp_path / "out" / "results.h5").warnings


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("shapley = { orders = 7 }", "shapley: orders must be an even number"),
        ("shapley = { order = 10 }", "did you mean 'orders'"),
        ('shapley = {}\nmethod = "no-purchase"', "a robust method that may buy"),
        ("shapley = {}\nroll = { step = 1 }", "no 'shapley'"),
    ],
)
def test_a_table_that_cannot_have_values_is_refused(tmp_path, table, cause):
    with pytest.raises(rgd.InputError, match=cause):
        make_plan(load_job(write_job(tmp_path, table)))
