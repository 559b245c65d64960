"""`rgd run --dry-run` says what would be done and why, and writes nothing."""

import shutil

import pytest

from tests.harness.helpers import run_here, write_job
from tests.support import rgd

TABLES = (
    'method = ["mapping", "trial:nothing"]\ngap = 0.05\n',
    'method = "no-purchase"\ngap = 0.05\nevaluate = { scenarios = 5 }',
    'method = "trial:raises"',
)


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ran")
    assert run_here(write_job(folder, *TABLES), folder / "out") == 1
    return folder


@pytest.fixture
def folder(ran, tmp_path):
    return shutil.copytree(ran, tmp_path / "copy")


def files_in(folder):
    """With their times. A cache's own folder changes when stale bytecode is dropped from it."""
    return {p: p.stat().st_mtime_ns for p in folder.rglob("*") if p.name != "__pycache__"}


def dry_run(folder, out="out"):
    """The first line, and the labels by their reason."""
    before = files_in(folder)
    done = rgd("run", "job.toml", "--out", out, "--dry-run", cwd=folder)
    assert done.returncode == 0, done.stderr
    after = files_in(folder)
    assert after == {p: time for p, time in before.items() if p in after or p.suffix != ".pyc"}
    first, *lines = done.stdout.splitlines()
    reasons = {}
    for line in lines:
        if line.startswith(" "):
            reasons[next(reversed(reasons))].append(
                line.strip().removeprefix("tiny-short, 2 agents, ")
            )
        else:
            reasons[line.partition(": ")[2] or line] = []
    return first, reasons


def replace(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def test_a_new_folder_is_not_made(folder):
    first, reasons = dry_run(folder, out="new")
    assert first.startswith("job: a run would do 5 of 5 tasks")
    assert len(reasons["it has not run yet"]) == 4


def test_without_an_edit_only_failures_and_damage_are_left(folder):
    assert dry_run(folder)[1] == {"it failed, and is tried again": ["trial:raises"]}
    for path in folder.glob("out/store/done/*"):
        path.write_bytes(b"rgd")
    assert dry_run(folder)[1]["its file is damaged"] == ["mapping", "trial:nothing", "no-purchase"]


def test_each_edit_is_named_and_a_run_then_does_just_that(folder):
    replace(folder / "job.toml", "gap = 0.05", "gap = 0.04\nseed = 3")
    replace(folder / "job.toml", "scenarios = 5", "scenarios = 6")
    replace(folder / "trial.py", "run.bound(1.0)", "run.bound(1.5)")
    with (folder / "job.toml").open("a") as file:
        file.write("\n[[solve]]\ncase = 'tiny'\nmethod = 'deterministic'")
    first, reasons = dry_run(folder)
    settings = "gap was 0.05, and is 0.04; seed was 0, and is 3"
    assert reasons == {
        settings: ["mapping"],
        f"{settings}; the module trial has changed": ["trial:nothing"],
        "the module trial has changed": ["trial:raises"],
        "it is new in the job": ["deterministic"],
        "its scenarios are new, or have changed": ["no-purchase: gaussian × 1, 0 to 6"],
        "2 finished solves of the earlier job would go to earlier/": [],
    }
    assert "would do 5 of 6 tasks" in first
    assert "6 tasks: 1 done, 5 missing" in rgd("run", "job.toml", "--out=out", cwd=folder).stderr


def test_a_changed_case_names_its_key(folder):
    replace(folder / "tiny/case.toml", "budget_space = 1.4", "budget_space = 1.25")
    _, reasons = dry_run(folder)
    assert len(reasons["the case has changed in its budget_space"]) == 4
    assert any(reason.startswith("the solve that it tests") for reason in reasons)
