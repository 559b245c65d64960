"""Costs at equal risk: exact on the sample, never beyond it, and with intervals that cover."""

import math

import numpy as np
import pytest
from scipy import stats

from rgd.analysis.data import equal_risk
from rgd.analysis.data.equal_risk import CostCurve, Setting
from tests.analysis.helpers import Contents
from tests.harness.helpers import run_here, write_job
from tests.support import LONG


def curve(errors, risks, price, noise=0.0):
    """A reserve at the Gaussian quantile of each risk, which costs `price` a unit."""
    reserves = stats.norm.isf(risks)
    return CostCurve(
        [
            Setting((price * reserve + noise + 0 * errors)[None], (errors > reserve)[None])
            for reserve in reserves
        ]
    )


def test_a_cost_lies_between_its_neighbours_and_never_beyond_the_settings():
    errors = stats.norm.isf((np.arange(1000) + 0.5) / 1000)
    line = curve(errors, [0.3, 0.1, 0.02], price=100)
    assert line.risk[0].tolist() == [0.3, 0.1, 0.02]
    expected = 100 * (0.75 * stats.norm.isf(0.1) + 0.25 * stats.norm.isf(0.02))
    assert line.at(0.08).estimate.mean == pytest.approx(expected)
    # Beyond the ends, and so near one that the true risk may well lie beyond it.
    for risk in (0.5, 0.01, 0.29, 0.022):
        assert math.isnan(line.at(risk).estimate.mean)
    assert math.isnan(curve(errors, [0.3, 1e-6], price=100).at(0.009).estimate.mean)  # 9 days


def test_a_method_equals_its_copy_and_one_setting_has_a_cost_at_its_own_risk():
    errors = np.random.default_rng(0).normal(size=400)
    line, copy = (curve(errors, [0.4, 0.1, 0.01], price=100) for _ in range(2))
    assert (line.at(0.2) - copy.at(0.2)).estimate.always_zero
    single = curve(errors, [0.1], price=110)
    excess = (single.at(single.risk[:, 0]) - line.at(single.risk[:, 0])).estimate
    assert excess.mean == pytest.approx(10 * stats.norm.isf(0.1)) and excess.significant
    assert math.isnan(single.at(0.1).estimate.mean)


@pytest.mark.parametrize("risk", [0.03, 0.1])
def test_intervals_cover_the_true_difference(risk, monkeypatch):
    """Each method has errors of its own kind, so that the error in its risk counts."""
    monkeypatch.setattr(equal_risk, "RESAMPLES", 2000 if LONG else 200)
    methods = ([0.3, 0.15, 0.05, 0.002], 100), ([0.4, 0.07, 0.005], 120)
    first, second = (np.interp(risk, r[::-1], p * stats.norm.isf(r[::-1])) for r, p in methods)
    rng = np.random.default_rng(1)
    covered = []
    for _ in range(150):
        shared = rng.normal(size=400)
        one, other = (
            curve(0.8 * shared + 0.6 * rng.normal(size=400), risks, price, 1e4 * shared)
            for risks, price in methods
        )
        low, high = (one.at(risk) - other.at(risk)).estimate.limits
        covered.append(low <= first - second <= high and high - low < 200)
    assert 0.92 <= np.mean(covered) < 1


def test_the_report_compares_only_what_shares_a_risk(tmp_path):
    trials = 'case = "bus5"\ntrials = { scenarios = 300, chunk = 300 }\n'
    job = write_job(
        tmp_path,
        f'{trials}method = "deterministic"\nset = {{ delta = [0.3, 0.8], xi = 0.6 }}',
        f'{trials}method = "chance"\noptions = {{ distribution_free = 1 }}\n'
        "set = { delta = [0.8, 0.92], xi = 0.6 }",
    )
    assert run_here(job, tmp_path / "out") == 0
    report = Contents(tmp_path / "out" / "results.h5")
    rows = report.tables["equal-risk"].rows
    assert {row["method"].split()[0] for row in rows} == {"no-purchase", "chance"}
    assert len(report.tables["risk"].rows) == 2 + 2 + 3  # no-purchase at 0.8 is in both tables
    bought_nothing, chance = (row for row in rows if row["risk"] == 0.05)
    excess = chance["less_first"]
    assert excess.mean == pytest.approx(chance["mean_cost"].mean - bought_nothing["mean_cost"].mean)
    assert excess.significant
    assert "At equal risk, with 5.0% of the days short, no-purchase averages" in report.findings
    assert "deterministic (not robust) shares no risk" in report.findings
