"""A paper's study on a real SLURM cluster of two nodes: its status, its report and its scaling."""

import re
import shutil
import subprocess

import pandas as pd
import pytest

from tests import manual
from tests.harness.cluster.study import TASKS, until
from tests.harness.helpers import index, write_job
from tests.support import BIN, ROOT, slow

RGD = BIN / "rgd"


def test_status_names_a_job_that_waits_runs_and_is_queued_again(cluster, study):
    def status():
        return cluster.run(RGD, "status", study.out).stdout

    def submit(*options):
        return cluster.run(RGD, "submit", study.job, "--out", study.out, *options).stdout.strip()

    job = submit("--time=10", "--sbatch=--hold")
    assert status().startswith(f"study: 0 of {TASKS} tasks done\nSLURM job {job} (rgd-study): pend")
    cluster.run("scontrol", "release", job)
    until(lambda: "Running 1 task" in status() and study.held, "the solve that is held")
    assert f"SLURM job {job} (rgd-study): running, with " in status()

    cluster.run("scontrol", "requeuehold", job)
    until(lambda: cluster.field(job, "State") == "PENDING", "the requeue")
    text = status()
    assert "pending (job requeued in held state), after 1 requeue" in text
    assert "The latest run: " in text and "The same `rgd run`" not in text

    study.release()
    cluster.run("scontrol", "release", job)
    cluster.run("scontrol", "update", f"JobId={job}", "StartTime=now")
    until(lambda: cluster.field(job, "State") == "COMPLETED", "the end")
    cluster.cancel_all()
    assert "Run finished" in status()
    study.job.write_text(study.job.read_text().replace("scenarios = 45", "scenarios = 20001"))
    again = submit("--sbatch=--hold")
    assert f"has changed since, and has {TASKS + 2} tasks" in status()
    assert f"SLURM job {again} (rgd-study): pending" in status() and "finished" not in status()


def test_a_watch_does_not_wait_for_the_allocation_that_it_is_in(cluster, tmp_path):
    write_job(tmp_path, 'method = "trial:nothing"')
    script = f"{RGD} run job.toml --out out && {RGD} status out --watch"
    said = cluster.run("salloc", "sh", "-c", script, cwd=tmp_path).stdout
    assert "): running" in said and "Run finished" in said


@slow
def test_the_manuals_study_runs_on_two_nodes_and_its_latex_compiles(cluster, tmp_path):
    page = ROOT / "docs" / "study.md"
    for name, text in manual.files(page).items():
        (tmp_path / name).write_text(text)
    cluster.run(RGD, "submit", "thesis.toml", "--nodes=2", "--time=1:00:00", cwd=tmp_path)
    out = tmp_path / "results" / "thesis"
    last = cluster.run(RGD, "status", out, "--watch").stdout.split("\n\n")[-2]
    assert "(rgd-thesis): completed" in last and "(rgd-thesis-report): completed" in last
    assert set(index(out, "solves").audit) == {"passed"}
    assert pd.read_csv(out / "tables/ranks.csv").node.tolist() == ["n1", "n2"]
    assert pd.read_csv(out / "tables/quality.csv").method.iloc[-1] == "sampler:sample"
    taken = page.read_text().partition("## 4.")[2].partition("## 5.")[0]
    for kind, name in re.findall(r"`(tables|figures)/([\w-]+)`", taken):
        assert (out / kind / f"{name}.{'tex' if kind == 'tables' else 'pdf'}").is_file()
    if not shutil.which("pdflatex"):
        pytest.skip("all but the LaTeX has passed, and pdflatex is not installed")
    [lines] = (block.text for block in manual.blocks(page) if block.language == "text")
    head = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    (tmp_path / "paper.tex").write_text(f"{head}\n{lines}\\end{{document}}\n")
    subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, check=True, timeout=120)


@slow
def test_a_scaling_study_is_a_chain_of_jobs_and_one_report(cluster, tmp_path):
    job = write_job(tmp_path, 'method = "trial:nothing"\nrepeats = 4')
    out = tmp_path / "out"
    options = ["--ranks=1,2", "--nodes=2", "--weak", "--repeats=1", "--wait"]
    *jobs, page = cluster.run(RGD, "submit", job, "--out", out, *options).stdout.split()
    assert page == str(out / "report.html")
    assert [cluster.field(each, "NumNodes") for each in jobs] == ["1", "2"]
    runs = index(out, "runs")
    assert runs.tasks.tolist() == [4, 8] and runs.finished[0] < runs.started[1]
    assert pd.read_csv(out / "tables/weak-scaling-parts.csv").report.gt(0).all()
