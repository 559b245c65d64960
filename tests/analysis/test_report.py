"""The report of a real campaign, against the results file."""

import re
import shutil
import subprocess

import h5py
import numpy as np
import pytest
from scipy import stats

from rgd.analysis.report import write_report
from rgd_core.errors import InputError
from tests.analysis.helpers import (
    CASE,
    WIND,
    Contents,
    base_solve,
    exported,
    only,
    unfinished,
    write_index,
)


@pytest.fixture(scope="module")
def contents(study):
    return Contents(study / "results.h5")


def test_every_figure_is_a_pdf_with_embedded_fonts_and_every_table_has_both_files(study):
    figures = {path.stem: path.read_bytes() for path in study.glob("figures/*")}
    assert figures.keys() >= {
        *("forecasts", "bands", "width-payment", "schedule", "sweep-prediction-cost"),
        *("sweep-delta-xi", "convergence-methods", "convergence", "out-of-sample", "lemma3"),
        *("cost-distributions", "growth", "phases", "performance-profiles", "timeline"),
    }
    for pdf in figures.values():
        assert pdf.startswith(b"%PDF") and b"/FontFile2" in pdf and b"/Type3" not in pdf
    tables = {path.stem for path in study.glob("tables/*.csv")}
    assert tables == {path.stem for path in study.glob("tables/*.tex")}
    assert tables >= {"costs", "purchases", "sweeps", "out-of-sample", "scalability", "backtest"}


def test_no_csv_cell_is_a_formula(study):
    cells = [
        c for p in study.glob("tables/*.csv") for r in exported(study, p.stem) for c in r.values()
    ]
    assert "'" + CASE in cells
    for cell in cells:
        assert not cell.startswith(("=", "+", "@"))
        assert not cell.startswith("-") or float(cell) <= 0


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="no pdflatex")
def test_the_tables_compile(study, tmp_path):
    # pdflatex has no Chinese, which needs XeLaTeX and a font.
    tables = [path.read_text("utf-8").replace("风电", "") for path in study.glob("tables/*.tex")]
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "all.tex").write_text("\n".join([start, *tables, r"\end{document}"]), "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]


def test_out_of_sample_figures_agree_with_scipy_and_with_the_harness(study, index):
    rows = exported(study, "out-of-sample-details")
    stored = {(row["method"], row["multiple"]): row for row in index["evaluations"]}
    assert len(rows) == len(stored) == 9
    with h5py.File(study / "results.h5") as file:
        cost = {key: file[f"evaluations/{row['id']}/cost"][:] for key, row in stored.items()}
    for row in rows:
        key = row["method"], float(row["multiple"])
        for column in ("mean_cost", "cvar", "shortfall_share"):
            assert float(row[column]) == pytest.approx(stored[key][column])
        high = float(row["mean_cost"]) + float(row["mean_cost_margin"])
        assert high == pytest.approx(stored[key]["mean_cost_high"], rel=1e-12)
        if row["method"] != "mapping":
            paired = stats.ttest_rel(cost[key], cost["mapping", key[1]]).confidence_interval()
            mean, margin = float(row["difference"]), float(row["difference_margin"])
            assert (mean - margin, mean + margin) == pytest.approx(tuple(paired))
    assert any(float(row["shortfall_share"]) > 0 for row in rows)


def test_findings_come_from_the_results(contents, index):
    with_, without = (
        next(row["total_cost"] for row in index["solves"] if row["method"] == method)
        for method in ("mapping", "no-purchase")
    )
    assert f"mapping is ${with_:,.0f}" in contents.findings
    assert f"lower it by ${without - with_:,.2f}" in contents.findings
    assert "nothing is bought at 1,000,000,000" in contents.findings
    assert "no-purchase is infeasible at 0.999" in contents.findings


def test_a_saving_is_not_measured_against_a_poor_decision(results, index, tmp_path):
    bought = base_solve(index) | {"total_cost": 100.0, "lower_bound": 99.0}
    plain = next(row for row in index["solves"] if row["method"] == "no-purchase")
    plain |= {"status": "time_limit", "lower_bound": 125.0, "total_cost": 900.0}
    found = Contents(write_index(results, tmp_path / "a", only(index, [bought, plain])))
    assert "lower it by at least $25.00 (20%)" in found.findings


def test_a_master_that_proves_nothing_is_not_drawn_as_a_bound(contents, results, index):
    canvas = contents.figures["convergence-methods"]
    colour = {label: key.get_color() for label, key in canvas.legends[0].items()}
    exact, traditional = ({line.get_color(): line for line in axes.lines} for axes in canvas.panels)
    assert colour["Lower bound"] in exact and colour["Lower bound"] not in traditional
    solve = next(row for row in index["solves"] if row["method"] == "traditional")
    with h5py.File(results) as file:
        values = file[f"solves/{solve['id']}/trace/master_value"][:]
    drawn = traditional[colour["Master's value (not a bound)"]].get_ydata()
    assert drawn.tolist() == values[np.isfinite(values)].tolist()


def test_sweeps_reach_zero_and_mark_infeasible_points(contents):
    costs = contents.figures["sweep-prediction-cost"].panels[0]
    assert costs.lines[0].get_xdata().tolist() == [0, 1e3, 1e9]
    assert costs.get_xlim()[0] < 0 and 0 in costs.get_xticks()
    canvas = contents.figures["sweep-delta-xi"]
    assert "no-purchase: infeasible" in canvas.legends[0]
    crosses = [line for line in canvas.panels[0].lines if line.get_marker() == "x"]
    assert list(crosses[-1].get_xdata()) == [0.999]


def test_the_optimum_lies_on_the_curve_of_width_against_payment(contents):
    bought = next(row for row in contents.tables["purchases"].rows if row["agent"] == WIND)
    curve, spot = contents.figures["width-payment"].panels[0].lines[:2]
    assert bought["payment"] > 0
    assert spot.get_xydata()[0] == pytest.approx([bought["payment"], 2 * bought["half_width"]])
    width = np.interp(bought["payment"], *curve.get_data())
    assert width == pytest.approx(2 * bought["half_width"], rel=1e-2)


def test_the_backtest_sets_each_case_beside_itself_without_purchases(study, index):
    rows = exported(study, "backtest")
    solves = [row for row in index["solves"] if row["study"] == "sizes"]
    for side, method in (("with", "mapping"), ("without", "no-purchase")):
        for key in ("total_cost", "realised_cost", "in_band_share"):
            expected = [solve[key] for solve in solves if solve["method"] == method]
            assert [float(row[f"{key}_{side}"]) for row in rows] == expected


def test_a_failure_is_shown_with_its_traceback(study, contents):
    assert "1 solve failed: tiny-short, 2 agents, broken:method" in contents.warnings
    assert exported(study, "exceptions")[0]["outcome"] == "failed"
    page = (study / "report.html").read_text("utf-8")
    assert re.search(r"<pre>Traceback.*&lt;on purpose&gt;", page, re.DOTALL)


def test_a_claim_that_fails_its_audit_is_flagged_and_not_used(results, index, tmp_path):
    liar = base_solve(index) | {"audit": "failed", "audit_message": "too low", "total_cost": 1234.5}
    found = Contents(write_index(results, tmp_path / "a", only(index, [liar])))
    assert "failed the audit" in found.warnings and "1 failed audit" in found.findings
    assert "too low" in found.tables["exceptions"].rows[0]["remark"]
    assert found.tables["geometric-means"].rows[0]["solved"] == 0
    assert not any("1,234" in str(table.shown()) for table in found.tables.values())
    assert "bands" not in found.figures


def test_a_report_of_nothing_finished_replaces_only_its_own_files(study, index, tmp_path):
    out = shutil.copytree(study, tmp_path / "out")
    (out / "figures" / "mine.pdf").write_text("mine")
    index["solves"] = [unfinished(row, "missing", run="") for row in index["solves"]]
    index["evaluations"] = [row | {"status": "missing"} for row in index["evaluations"]]
    index["tasks"] = [row | {"state": "missing", "run": ""} for row in index["tasks"]]
    empty = write_index(study / "results.h5", tmp_path / "empty", index | {"runs": []})
    page = write_report([empty], out).read_text("utf-8")
    assert f"{len(index['tasks'])} of {len(index['tasks'])} tasks not run yet" in page
    assert [path.name for path in out.glob("figures/*")] == ["mine.pdf"]
    assert not re.search(r"\bnan\b", page, re.IGNORECASE)


@pytest.mark.parametrize("damage", ["absent", "truncated", "foreign", "newer", "no trace"])
def test_a_file_that_cannot_be_read_is_named(results, tmp_path, damage):
    path = tmp_path / "results.h5"
    if damage == "truncated":
        path.write_bytes(results.read_bytes()[:5000])
    elif damage == "foreign":
        h5py.File(path, "w").close()
    elif damage != "absent":
        with h5py.File(shutil.copy(results, path), "r+") as file:
            file.attrs["format"] = 99 if damage == "newer" else 1
            del file["solves"]
    with pytest.raises(InputError, match=f"{path}: {'format 99 is newer' * (damage == 'newer')}"):
        write_report([path], tmp_path)


def test_a_change_within_the_gaps_of_a_sweep_gets_no_verdict(results, index, tmp_path):
    points = [s for s in index["solves"] if s["method"] == "mapping" and "_cost" in s["overrides"]]
    assert "a proven rise of" in Contents(results).findings
    rows = [s | {"lower_bound": 99.0, "total_cost": 100 + k / 4} for k, s in enumerate(points)]
    found = Contents(write_index(results, tmp_path / "a", only(index, rows)))
    assert "from $100.00 to $100.50, which the bounds do not tell apart" in found.findings
