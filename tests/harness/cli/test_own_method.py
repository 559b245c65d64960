"""The example of docs/own-method.md, as another package: benchmarked, and flagged when it lies."""

import csv
import os

from tests import manual
from tests.support import DATA, ROOT, rgd


def test_a_campaign_runs_other_packages_methods_and_flags_a_false_claim(tmp_path):
    site = tmp_path / "site-packages"
    (metadata := site / "mine-1.0.dist-info").mkdir(parents=True)
    example = manual.files(ROOT / "docs" / "own-method.md")["mine.py"]
    (site / "mine.py").write_text(example, encoding="utf-8")
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text("[rgd.methods]\ncapped = mine:capped\n")
    (tmp_path / "job.toml").write_text(
        f"format = 1\n[[solve]]\ncase = '{DATA / 'tiny-budget'}'\n"
        "method = ['mapping', 'capped', 'mine:boastful']\n"
    )

    environment = os.environ | {"PYTHONPATH": str(site)}
    done = rgd("run", "job.toml", "--out", "out", cwd=tmp_path, env=environment)

    assert done.returncode == 1, done.stderr
    with (tmp_path / "out" / "solves.csv").open(encoding="utf-8-sig") as table:
        rows = {row["method"]: row for row in csv.DictReader(table)}
    audits = {method: row["audit"] for method, row in rows.items()}
    assert audits == {"mapping": "passed", "capped": "passed", "mine:boastful": "failed"}
    assert float(rows["capped"]["total_cost"]) > float(rows["mapping"]["total_cost"])
    assert "above the claimed" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
