"""Figures from plain data alone."""

from rgd.analysis.figures import sampled, savings
from rgd.analysis.render.canvas import Canvas
from rgd.analysis.render.style import house_style, series
from rgd.analysis.statistics import Share, estimate


def test_risk_curves_that_start_together_share_the_mark_of_their_delta():
    def curve(method, first_cost):
        costs = [estimate([cost - 1, cost + 1]) for cost in (first_cost, 500)]
        shares = [Share(0.2, 0.1, 0.3), Share(0.0, 0.0, 0.1)]
        return sampled.RiskCurve(method, 0.5, shares, costs, costs)

    curves = [curve("a", 100), curve("b", 101), curve("c", 300)]
    looks = {curve.method: series(place) for place, curve in enumerate(curves)}
    with house_style():
        panels = sampled.risk(curves, looks, "some draws").canvas.panels
    assert [[text.xy[1] for text in axes.texts] for axes in panels] == [[100, 300]] * 2


def test_a_running_total_adds_the_days_up_and_leaves_out_an_unknown_part():
    parts = {"energy": 3.0, "shortfall": float("nan")}
    days = [savings.DaySaving(f"day {k}", True, 1.0, 2.0, parts, 0.9, 0.95) for k in range(40)]
    with house_style():
        canvas = savings.running_total(days).canvas
        canvas.finish()
    assert list(canvas.legends[0]) == ["Energy", "Realised total"]
    assert [line.get_ydata()[-1] for line in canvas.panels[0].lines] == [120, 80]


def test_saving_a_figure_logs_nothing_at_the_level_that_pypsa_sets(caplog, tmp_path):
    canvas = Canvas()
    canvas.panel("x", "y").plot([0, 1], [0, 1])
    figure = canvas.finish()
    with caplog.at_level("INFO"):
        figure.savefig(tmp_path / "figure.pdf")
    assert not caplog.records
