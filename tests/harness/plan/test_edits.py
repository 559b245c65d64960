"""What a job solves again after an edit, and what `sensitivity` sweeps."""

import json
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import rgd
from rgd.harness.jobfile.reading import load_job
from rgd.harness.plan.planner import make_plan
from rgd.harness.store.code import users_code
from tests.support import DATA, ROOT

METHOD = """
import rgd
def method(case, run):
    from helpers.limits import cap
    found = rgd.solve(case.with_max_accuracy(cap()))
    run.offer(found.decision, found.total_cost)
    return "uncertified"
"""
# A new interpreter, which may meet cached bytecode, but which draws no report.
RUN = """
from pathlib import Path
from tests.harness.helpers import run_here
raise SystemExit(run_here("job.toml", Path("results/job")))
"""


def write(folder, **files):
    for name, text in files.items():
        (path := folder / f"{name.replace('__', '/', name[0] != '_')}.py").parent.mkdir(
            exist_ok=True
        )
        path.write_text(text)


def test_an_edit_to_what_a_method_or_a_maker_imports_is_solved_again(tmp_path):
    source = f"overrides={{'prediction_cost': M}}, source='{DATA / 'tiny-budget'}'"
    maker = f"import rgd\nfrom prices import M\ndef case():\n    return rgd.load_case({source})"
    write(tmp_path, mine=METHOD, maker=maker, prices="M = 100", plots="")
    write(tmp_path, helpers__limits="from .figures import CAP\ncap = lambda: CAP")
    write(tmp_path, helpers__figures="CAP = 0.2")
    (tmp_path / "job.toml").write_text(
        "[[solve]]\ncase.make = 'maker:case'\nmethod = 'mine:method'"
    )
    caching = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    caching["PYTHONPATH"] = str(ROOT)

    def cost(**edits):
        for name, text in edits.items():  # of equal length, and as if within the same second
            path = tmp_path / f"{name.replace('__', '/')}.py"
            second = path.stat().st_mtime_ns // 10**9 * 10**9
            path.write_text(text)
            os.utime(path, ns=(second + 9, second + 9))
            for cached in path.parent.glob(f"__pycache__/{path.stem}.*"):
                os.utime(cached, ns=(second + 5, second + 5))
        command = [sys.executable, "-P", "-c", RUN]
        done = subprocess.run(command, cwd=tmp_path, env=caching, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        said = done.stderr
        return rgd.load_results(tmp_path / "results/job").solves.total_cost[0], "1 missing" in said

    (first, _), (same, solved) = cost(), cost(plots="# unrelated")
    assert (same, solved) == (first, False)
    assert (wider := cost(helpers__figures="CAP = 0.6")[0]) < first
    assert cost(prices="M = 900")[0] > wider


def test_imports_by_name_count_and_a_library_counts_by_its_version(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    write(tmp_path, fixed="import numpy, json, absent\n__import__('named')", named="", other="")
    write(tmp_path, loose="import importlib\nimportlib.import_module(input())")
    assert list(users_code("fixed")) == ["fixed", "named", "numpy"]
    assert users_code("fixed")["numpy"] == np.__version__
    assert "other" in users_code("loose")


def swept(*cases):
    rows = make_plan(load_job("sensitivity", cases))[0].solves
    return [json.loads(r["overrides"]) for r in rows if (r["table"], r["method"]) == (0, "mapping")]


def test_sensitivity_sweeps_around_the_cases_own_m(tmp_path):
    papers = [0, 1e2, 1e3, 3e3, 1e4, 2e4, 4e4, 7e4, 1e5, 1.5e5, 2e5]
    assert swept() == [{"prediction_cost": m} for m in papers]
    case = rgd.load_case(DATA / "tiny-short", overrides={"prediction_cost": 1e-6})
    rgd.write_case(case, tmp_path / "cheap")
    found = [point["prediction_cost"] for point in swept(str(tmp_path / "cheap"))]
    assert found == pytest.approx(np.array(papers) * 1e-10, rel=1e-12, abs=0)
    agents = replace(case.agents, prediction_cost=np.array([7.0, np.nan]))
    rgd.write_case(replace(case, agents=agents), tmp_path / "own")
    assert swept(str(tmp_path / "own"))[-1] == {"prediction_cost_multiple": 20}
    dearer = rgd.load_case(tmp_path / "own", overrides={"prediction_cost_multiple": 20})
    assert (dearer.agents.prediction_cost[0], dearer.prediction_cost) == (140, 2e-5)
