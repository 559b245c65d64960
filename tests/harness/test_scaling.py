"""`rgd scale`, the joined results.h5, and reports on some of the results."""

import json
import os
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest

import rgd as library
from rgd.analysis.data.results import open_campaigns
from rgd.harness.results.status import describe
from rgd.harness.store.folder import Store
from tests.analysis.helpers import Contents
from tests.harness.helpers import index, stamps, write_job
from tests.support import DATA, rgd, rgd_here

TABLES = (
    'study = "tested"\ngap = 0.05\nevaluate = { scenarios = 20 }',
    'study = "empty"\nmethod = "trial:nothing"\nrepeats = 2',
)
RUNS = [f"ranks-{ranks}-repeat-{repeat}" for repeat in (1, 2) for ranks in (1, 2)]
two_cores = pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")


def scale(folder, *options):
    done = rgd("scale", folder / "job.toml", "--ranks=2,1", "--out", folder / "out", *options)
    assert (done.returncode, done.stdout) == (0, f"{folder / 'out/report.html'}\n"), done.stderr
    return done


def table(folder, name):
    return pd.read_csv(folder / "tables" / f"{name}.csv")


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("strong")
    write_job(folder, *TABLES)
    scale(folder, "--repeats=2")
    return folder / "out"


def test_the_table_has_the_range_of_the_runs_own_times(out):
    runs = index(out, "runs").assign(wall=lambda runs: runs.finished - runs.started)
    assert runs.results.tolist() == RUNS
    assert (runs.started[1:].to_numpy() > runs.finished[:-1].to_numpy()).all()
    walls = runs.groupby("ranks").wall
    shown = table(out, "strong-scaling").set_index("ranks")
    for column, expected in (("seconds_min", walls.min()), ("seconds_max", walls.max())):
        assert shown[column].tolist() == pytest.approx(expected.tolist())
    assert shown.efficiency[2] == pytest.approx(walls.median()[1] / walls.median()[2] / 2)


def test_the_parts_add_up_to_the_wall_time_and_the_report_is_apart(out):
    parts = table(out, "strong-scaling-parts").set_index("ranks")
    walls = table(out, "strong-scaling").set_index("ranks").seconds
    # The median of two runs is their mean, so it adds up.
    assert (parts.start_up + parts.work + parts.idling).tolist() == pytest.approx(walls.tolist())
    tasks = index(out, "tasks").query("results.str.startswith('ranks-2')")
    assert parts.work[2] == pytest.approx((tasks.finished - tasks.started).sum() / 4)
    assert (parts[["start_up_min", "work_min", "report_min"]] > 0).all(axis=None)


def test_each_rank_has_its_machine_and_a_reference_solve(out):
    ranks = table(out, "ranks")
    assert len(ranks) >= len(RUNS) and (ranks.reference_ms > 0).all()
    assert ranks.os.str.contains(os.uname().release, regex=False).all()
    assert ranks.blas.str.contains("blas|mkl|accelerate", case=False).all()
    with open("/proc/meminfo") as lines:
        assert ranks.memory_gb[0] == pytest.approx(int(next(lines).split()[1]) * 1024 / 1e9)


def test_the_joined_file_holds_every_run_and_makes_the_same_report(out, tmp_path):
    alone = shutil.copy(out / "results.h5", tmp_path)
    joined = library.load_results(alone)
    assert joined.solves.id.is_unique and len(joined.solves) == 3 * len(RUNS)
    assert set(joined.tasks.owner) == {*joined.solves.id, *joined.evaluations.id}
    assert len(pd.read_csv(out / "solves.csv")) == len(joined.solves)
    for name in RUNS:
        own = library.load_results(out / name)
        [test] = joined.evaluations[joined.evaluations.results == name].itertuples()
        assert joined.solution(test.solve).progress == own.solution(own.solves.id[0]).progress
        expected = own.evaluation(own.evaluations.id[0]).cost
        np.testing.assert_array_equal(joined.evaluation(test.id).cost, expected)
    rgd_here("report", alone, "--out", tmp_path / "again", check=True)
    for name in ("strong-scaling", "strong-scaling-parts", "solves", "tasks"):
        pd.testing.assert_frame_equal(table(tmp_path / "again", name), table(out, name))


def test_files_of_every_release_are_joined_and_no_runs_own_file_is_replaced(tmp_path):
    files = []
    for number in (1, 2, 3):
        (tmp_path / str(number)).mkdir()
        files.append(tmp_path / str(number) / "results.h5")
        shutil.copy(DATA / f"results-{number}.h5", files[-1])
    rgd_here("report", *files, "--out", tmp_path / "all", check=True)
    parts = pd.concat(library.load_results(file).solves for file in files)
    joined = library.load_results(tmp_path / "all").solves
    for column in ("total_cost", "seed", "method"):
        pd.testing.assert_series_equal(
            *(t[column].sort_values(ignore_index=True) for t in (joined, parts))
        )
    with h5py.File(tmp_path / "all/results.h5") as file:
        assert file.attrs["format"] == 3
    before = files[2].read_bytes()
    done = rgd_here("report", *files[:2], "--out", tmp_path / "3", check=True)
    assert "has results of its own" in done.stderr and files[2].read_bytes() == before


def test_a_report_keeps_to_some_studies_or_methods(out, tmp_path):
    run = out / RUNS[0]
    for flag, name, other in [("--study", "empty", "mapping"), ("--method", "mapping", "trial:")]:
        rgd_here("report", run, flag, name, "--out", tmp_path, check=True)
        assert not table(tmp_path, "tasks").task.str.contains(other).any()
        assert len(table(tmp_path, "solves")) == 1 and not (tmp_path / "tables/runs.csv").exists()
    for flags, message in [
        (["--method=maping"], "did you mean 'mapping'?"),
        (["--method=mapping", "--study=empty"], "no solve is left"),
    ]:
        done = rgd_here("report", run, *flags, "--out", tmp_path)
        assert done.returncode == 2 and message in done.stderr


def test_status_lists_the_runs(out):
    first, *lines = describe(out)
    assert first == "Strong scaling in 4 runs"
    assert lines == [f"{name}: job: 4 of 4 tasks done" for name in RUNS]


def test_weak_scaling_multiplies_the_work_and_a_broken_run_starts_anew(tmp_path):
    write_job(tmp_path, *TABLES)
    scale(tmp_path, "--weak", "--repeats=1")
    one, two = (tmp_path / "out" / name for name in RUNS[:2])
    assert (len(index(one, "tasks")), len(index(two, "tasks"))) == (4, 8)
    kept = stamps(one)
    Store(two).discard("done", index(two, "tasks").id[0])
    assert "starts anew" in scale(tmp_path, "--weak", "--repeats=1").stderr
    assert stamps(one) == kept and index(two, "runs").tasks.tolist() == [8]
    assert len(list(two.glob("earlier/*/store/done/*"))) == 7
    assert table(tmp_path / "out", "weak-scaling").ranks.tolist() == [1, 2]
    assert json.loads((tmp_path / "out/scaling.json").read_text())["weak"]


@two_cores
def test_runs_with_too_few_cores_are_not_in_the_finding(out):
    with open_campaigns([out / "results.h5"], apart=True) as campaigns:
        assert "and 2 took" in Contents(campaigns=campaigns).findings
        for campaign in campaigns:
            vars(campaign.runs[0])["oversubscribed"] = campaign.runs[0].ranks == 2
        findings = Contents(campaigns=campaigns).findings
    assert "Strong scaling has no efficiency to give: 2 ranks had too few cores" in findings


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["scale", "smoke", "--ranks=4"], "needs several numbers of ranks"),
        (["scale", "smoke", "--ranks=1;2"], "expected whole numbers above 0"),
        (["scale", "smoke", "--ranks=0,1"], "expected whole numbers above 0"),
        (["submit", "smoke", "--ranks=1,2", "--array=2"], "takes no --array"),
        (["submit", "smoke", "--weak"], "needs several numbers of ranks"),
        (["run", "smoke", "--timed", "--shard=0/2"], "takes neither"),
    ],
)
def test_bad_options_are_refused(tmp_path, arguments, message):
    done = rgd(*arguments, cwd=tmp_path)
    assert done.returncode == 2 and message in done.stderr and not list(tmp_path.iterdir())


def test_a_study_and_a_campaign_do_not_share_a_folder(out):
    job = out.parent / "job.toml"
    assert "holds a scaling study" in rgd("run", job, "--out", out).stderr
    assert "holds a campaign" in rgd("scale", job, "--ranks=1,2", "--out", out / RUNS[0]).stderr
