"""The report of a fit says what its JSON does, on seasons, levels and sellers."""

import json
from html import unescape

import rgd
from tests.histories import by_level, frames, saved
from tests.rgd_core.test_fit_sellers import market
from tests.support import rgd_here


def fitted(folder, history, *options):
    """What the command prints, and its page as text."""
    out = folder / f"fitted{len(options)}"
    arguments = ["bus5", "--agents", len(history.agents), "--history", folder, "--out", out]
    saved(folder, frames(history))
    facts = json.loads(rgd_here("fit", *arguments, "--json", *options).stdout)
    return facts, unescape((out / "report.html").read_text()), rgd.load_case(out)


def test_sellers_are_ranked_with_no_verdict_that_the_interval_does_not_support(tmp_path):
    history = market(0, 40, noise={"good": 0.5, "poor & late": 1.5})
    history.offers["twin"] = history.offers["good"]
    facts, page, case = fitted(tmp_path, history)
    [poor] = [row for row in facts["sellers"] if row["seller"] == "poor & late"]
    assert poor["rank"] == 3
    assert f"poor & late by {poor['behind_best']:.3f} ± {poor['behind_best_margin']:.3f}" in page
    assert "These days do not show it to be better than twin" in page
    assert "No fee is given for good, poor & late, twin" in page and "No fee" in str(case.notes)


def test_a_level_that_fails_is_shown_with_the_plain_fit_and_mended_without(tmp_path):
    history = by_level(0, 60)
    facts, page, case = fitted(tmp_path, history, "--plain")
    high = facts["coverage_by_level"][2]
    assert f"high ({high['observed']:.1%} ± {high['margin']:.1%})" in page
    assert case.variance_by_level is None and case.correlation is None
    facts, page, case = fitted(tmp_path, history)
    assert facts["by_level"] == list(case.agents.names)
    assert "σ follows that level for wind1" in page and "At some levels" not in page
