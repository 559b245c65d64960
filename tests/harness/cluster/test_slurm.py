"""Campaigns on a real SLURM cluster of two nodes."""

import json
import os
import shutil
import signal
import subprocess
import time
from datetime import datetime

import pytest

from rgd.harness.results.assembly import assemble
from rgd.harness.store.folder import Store
from tests.harness.cluster.processes import alive, descendants
from tests.harness.cluster.study import FREE_TASKS, TASKS, Study, until
from tests.harness.helpers import MODEL_COSTS, model_job
from tests.support import BIN, DATA, ROOT, long, slow

RGD = BIN / "rgd"
PLAIN = ROOT / "slurm" / "run.sbatch"


def submit(cluster, study, *options):
    """Submit the study, and return its id."""
    return cluster.run(RGD, "submit", study.job, "--out", study.out, *options).stdout.strip()


def submit_and_follow(cluster, study, *options):
    """Start `rgd submit --wait`, and return it with the id that it has printed."""
    command = [RGD, "submit", study.job, "--out", study.out, "--wait", *options]
    waiter = subprocess.Popen(command, env=cluster.env, stdout=subprocess.PIPE, text=True)
    return waiter, waiter.stdout.readline().strip()


def await_start(cluster, study, job, restarts):
    """Wait until the job has been requeued this often, and is at work again."""
    until(lambda: cluster.field(job, "RestartCnt") == str(restarts), "the requeue")
    until(lambda: cluster.field(job, "State") == "RUNNING", "the start")
    study.await_hold()


def drop_report(cluster):
    """Check that the chained report still waits, and save the test its cost."""
    shown = cluster.run("squeue", "-h", "--name=rgd-study-report", "-o", "%i %T").stdout
    job, state = shown.split()
    assert state == "PENDING"
    cluster.run("scancel", job)


def slurm_ids(study, name):
    return {json.loads(ids).get(name) for ids in study.table("tasks").slurm}


def log(study):
    return "".join(path.read_text() for path in sorted(study.out.glob("slurm/run-*.log")))


def test_two_nodes_give_the_local_costs_and_text_stays_text(cluster, tmp_path, local):
    study = Study(tmp_path, out="""it's "%j" $(touch a) `touch b`; #é {{ 1 }}""")
    study.job.write_text(study.job.read_text().replace('"study"', '"x\\n$(touch c) \\"%j"'))
    options = ["--nodes=2", "--time=10", "--partition=main", '--sbatch=--comment=a "b" \\ #c']
    waiter, job = submit_and_follow(cluster, study, *options, f"--sbatch=--chdir={tmp_path}")
    with waiter:
        # While one rank is held, the other must do the rest.
        until(lambda: len(study.finished()) == FREE_TASKS, "the free tasks")
        study.release()
        assert waiter.stdout.read() == f"{study.out / 'report.html'}\n"
    assert waiter.returncode == 0
    assert cluster.field(job, "NodeList") == "n[1-2]"
    assert cluster.field(job, "Comment") == 'a "b" \\ #c'
    study.assert_equals(local)
    assert set(study.table("tasks")["rank"]) == {0, 1}
    assert slurm_ids(study, "job_id") == {job}
    assert f"{TASKS} done" in (study.out / "slurm" / f"run-{job}.log").read_text()
    assert not any((tmp_path / name).exists() for name in "abc")


@long
def test_models_run_on_two_nodes(cluster, tmp_path):
    study = Study(tmp_path)
    study.job.write_text(model_job(tmp_path).read_text())
    waiter, job = submit_and_follow(cluster, study, "--nodes=2", "--time=10")
    with waiter:
        assert waiter.stdout.read() == f"{study.out / 'report.html'}\n"
    assert study.table("solves").total_cost.tolist() == pytest.approx(MODEL_COSTS, rel=1e-5)
    assert slurm_ids(study, "job_id") == {job}


@pytest.mark.parametrize("site", ["default", pytest.param("mpiexec", marks=long)])
@slow
def test_a_warned_and_then_preempted_run_gives_the_local_costs(cluster, study, local, site):
    job = submit(cluster, study, "--nodes=2", "--partition=spare", "--site", site)
    study.await_hold()
    earlier = until(study.finished, "a finished task")
    cluster.run("scancel", "--batch", "--signal=USR1", job)
    await_start(cluster, study, job, 1)
    drop_report(cluster)

    # This partition cancels the jobs that it preempts, so the script must requeue by itself.
    cluster.run("srun", "--partition=urgent", "--nodes=2", "--exclusive", "true")
    study.release()
    cluster.drain()
    assert (cluster.field(job, "State"), cluster.field(job, "RestartCnt")) == ("COMPLETED", "2")
    assert log(study).count("Stopped.") == 2
    study.assert_kept(earlier)
    study.assert_equals(local)
    assert {None, "2"} <= slurm_ids(study, "restart_count")
    assert study.table("solves").resumed.iloc[-1]


@slow
def test_an_array_gives_the_local_costs_and_a_shard_requeues_alone(cluster, study, local):
    job = submit(cluster, study, "--array=2")
    study.await_hold()
    shards = [f"{job}_0", f"{job}_1"]

    def running():
        return [shard for shard in shards if cluster.field(shard, "State") != "COMPLETED"]

    until(lambda: len(running()) == 1, "the other shard to end")
    (held,) = running()
    cluster.run("scancel", "--signal=USR1", held)
    until(lambda: cluster.field(held, "RestartCnt") == "1", "the requeue")
    drop_report(cluster)
    study.release()
    cluster.drain()
    assert sorted(cluster.field(shard, "RestartCnt") for shard in shards) == ["0", "1"]
    study.assert_equals(local)
    assert slurm_ids(study, "array_task_id") == {"0", "1"}


@long
def test_requeues_are_bounded_and_a_partial_run_has_a_report(cluster, study):
    waiter, job = submit_and_follow(cluster, study, "--requeues=1")
    with waiter:
        for restarts in (0, 1):
            await_start(cluster, study, job, restarts)
            assert cluster.field(job, "Requeue") == str(1 - restarts)
            cluster.run("scancel", "--batch", "--signal=USR1", job)
        assert waiter.stdout.read() == f"{study.out / 'report.html'}\n"
    assert waiter.returncode == 4
    assert cluster.field(job, "RestartCnt") == "1"
    assert "no requeues" in log(study)
    assert list(study.table("solves").status) == ["optimal"] * 4 + ["missing"]


def test_a_job_gets_its_threads_and_stays_cancelled(cluster, study):
    study.job.write_text(study.job.read_text().replace("options =", "threads = 2\noptions ="))
    job = submit(cluster, study)
    study.await_hold()
    drop_report(cluster)
    cluster.run("scancel", job)
    cluster.drain()
    assemble(Store(study.out), Store(study.out).read_plan(), study.out)
    assert (cluster.field(job, "State"), cluster.field(job, "RestartCnt")) == ("CANCELLED", "0")
    assert list(study.table("runs").state) == ["stopped"]
    solved = study.table("tasks").query("state == 'done'")
    assert set(solved.threads) == {min(2, len(os.sched_getaffinity(0)))}
    assert all(solved.affinity)


@long
def test_a_killed_rank_ends_the_job_and_leaves_no_process(cluster, study):
    waiter, job = submit_and_follow(cluster, study, "--nodes=2")
    with waiter:
        study.await_hold()
        listed = cluster.run("scontrol", "listpids", f"{job}.0", "n2").stdout.splitlines()[1:]
        (rank,) = [int(line.split()[0]) for line in listed if line.split()[-1] == "1"]
        children = descendants(rank)
        assert children
        drop_report(cluster)
        os.kill(rank, signal.SIGKILL)
        try:
            waiter.wait(120)
        finally:
            study.release()  # or a job that was wrongly requeued would never end
    assert waiter.returncode == 1
    assert (cluster.field(job, "State"), cluster.field(job, "RestartCnt")) == ("FAILED", "0")
    assert not any(map(alive, children))


@long
def test_the_plain_script_works_as_it_is_and_requeues(cluster, study, local):
    path = {"PATH": f"{BIN}{os.pathsep}{cluster.env['PATH']}"}
    command = ["sbatch", "--parsable", PLAIN, "job.toml", "--out", "out"]
    job = cluster.run(*command, cwd=study.folder, env=path).stdout.strip()
    study.await_hold()
    cluster.run("scancel", "--signal=USR1", job)
    until(lambda: cluster.field(job, "RestartCnt") == "1", "the requeue")
    study.release()
    cluster.drain()
    assert cluster.field(job, "State") == "COMPLETED"
    study.assert_equals(local)
    assert set(study.table("runs").ranks) == {2}


def wrapped(cluster, folder, **scripts):
    """An environment in which some of SLURM's commands first run a few lines of bash."""
    (folder / "bin").mkdir()
    for name, lines in scripts.items():
        path = folder / "bin" / name
        path.write_text(f'#!/bin/bash\nreal={shutil.which(name)}\n{lines}\nexec "$real" "$@"\n')
        path.chmod(0o755)
    return {"PATH": os.pathsep.join(map(str, (folder / "bin", BIN, cluster.env["PATH"])))}


@pytest.mark.parametrize("plain", [False, True])
def test_a_crash_is_not_requeued_though_the_first_rank_stopped_in_order(cluster, study, plain):
    env = wrapped(cluster, study.folder, srun='printf 4 > "$RGD_EXIT_FILE"; exit 137')
    command = [RGD, "submit", study.job, "--out", study.out]
    if plain:
        command = ["sbatch", "--parsable", PLAIN, "job.toml", "--out", "out"]
    job = cluster.run(*command, cwd=study.folder, env=env).stdout.strip()
    until(lambda: cluster.field(job, "State") == "FAILED", "the failure", 60)
    assert cluster.field(job, "RestartCnt") == "0"


def test_what_submit_was_told_is_what_slurm_gets(cluster, study):
    old = {"SBATCH_ACCOUNT": "old", "SBATCH_TIMELIMIT": "5", "SBATCH_PARTITION": "spare"}
    old |= {"SBATCH_ARRAY_INX": "0-3", "SBATCH_WAIT": "1", "SBATCH_OUTPUT": "/dev/null"}
    old |= {"SBATCH_NO_REQUEUE": "1", "SBATCH_WCKEY": "kept", "SBATCH_JOB_NAME": "old"}
    options = ["--account=mine", "--time=4:00:00", "--partition=main", "--sbatch=--hold"]
    command = [RGD, "submit", study.job, "--out", study.out, *options]
    job = cluster.run(*command, env=old).stdout.strip()
    fields = ("Account", "TimeLimit", "Partition", "ArrayTaskID", "Requeue", "Name", "WCKey")
    expected = ["mine", "4:00:00", "main", "N/A", "1", "rgd-study", "kept"]
    assert [cluster.field(job, name) for name in fields] == expected
    assert f"slurm/run-{job}.log" in cluster.run("scontrol", "show", "job", job).stdout


@pytest.mark.parametrize("plain", [False, pytest.param(True, marks=long)])
@long
def test_filters_timeouts_and_an_oom_kill_cost_no_requeue(cluster, study, local, plain):
    # The cluster has no cgroups, so srun's exit code after an OOM kill is imitated.
    oom = 'if [[ ! $SLURM_RESTART_COUNT ]]; then trap : USR1; "$real" "$@"; exit 1; fi'
    silent = (
        f'seen={study.folder}/asked-$SLURM_JOB_ID; printf x >> "$seen"\n'
        'case $(<"$seen") in x) echo "Socket timed out" >&2; exit 1;; xx) exit 0;; esac'
    )
    env = wrapped(cluster, study.folder, srun=oom, squeue=silent)
    env = cluster.env | env | {"SQUEUE_PARTITION": "spare", "SQUEUE_NAMES": "other"}
    command = [RGD, "submit", study.job, "--out", study.out, "--wait", "--nodes=2"]
    if plain:
        command = ["sbatch", "--parsable", "--wait", PLAIN, "job.toml", "--out", "out"]
    pipe = {"stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=env, cwd=study.folder, **pipe) as waiter:
        study.await_hold()
        job = cluster.run("squeue", "-h", "--states=RUNNING", "-o", "%i").stdout.strip()
        cluster.run("scancel", "--signal=USR1", job)
        until(lambda: cluster.field(job, "State") != "RUNNING", "the end of the first start")
        until(lambda: cluster.field(job, "RestartCnt") == "1", "the requeue", 20)
        assert waiter.poll() is None
        study.release()
        waiter.communicate()
    assert waiter.returncode == 0
    study.assert_equals(local)


@long
def test_a_suspended_solve_loses_no_time(cluster, study):
    table = f"case = '{DATA / 'tiny-all'}'\nmethod = 'paced:paced'\noptions = {{ hold = 1 }}"
    study.job.write_text(f"name = 'study'\n[[solve]]\n{table}\ntime_limit = 10\ngap = 1e-6")
    job = submit(cluster, study)
    study.await_hold()
    drop_report(cluster)
    cluster.run("scontrol", "suspend", job)
    time.sleep(24)  # past the time limit, and past the deadline at which a solve is killed
    study.release()
    cluster.run("scontrol", "resume", job)
    cluster.drain()
    (solve,) = study.table("solves").itertuples()
    assert (solve.status, solve.resumed) == ("optimal", False) and solve.seconds < 10


@pytest.mark.parametrize("mpi", ["none", "pmi2"])
@long
def test_a_shell_of_a_two_task_step_can_run_and_submit(cluster, study, mpi):
    study.job.write_text(f"[[solve]]\ncase = '{DATA / 'tiny-short'}'")
    (study.folder / "own.sh").write_text(f"#!/bin/bash\n{RGD} run job.toml --out own")
    lines = [f"{RGD} run job.toml --out here", f"{RGD} run job.toml --out two --ranks 2"]
    lines += [f"{RGD} submit job.toml --out sent --site mpiexec --wait", "sbatch --wait own.sh"]
    lines = lines[: 4 if mpi == "none" else 2]
    shell = ["srun", "-n2", "-N1", f"--mpi={mpi}", "--pty", "bash", "-c"]
    ours, theirs = os.openpty()
    command = [*shell, f"((SLURM_PROCID)) && exit; {' && '.join(lines)}; true"]
    terminal = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    subprocess.run(command, env=cluster.env, cwd=study.folder, timeout=240, **terminal)
    os.close(theirs)
    said = os.read(ours, 10**5).decode()
    os.close(ours)
    assert len(list(study.folder.glob("*/report.html"))) == len(lines), said


def test_copies_from_plain_srun_refuse_to_run(cluster, study):
    done = cluster.run("srun", "-n2", RGD, "run", study.job, "--out", study.out, check=False)
    assert done.returncode == 2
    assert "srun --mpi=pmi2" in done.stderr
    assert "Traceback" not in done.stderr
    assert not study.out.exists()


def test_a_refusal_by_slurm_is_passed_on(cluster, study):
    options = ["--out", study.out, "--partition=absent"]
    done = cluster.run(RGD, "submit", study.job, *options, check=False)
    assert (done.returncode, done.stdout) == (2, "")
    assert "invalid partition" in done.stderr.lower()
    assert not cluster.run("squeue", "-h").stdout


def test_the_doctor_tries_srun_within_an_allocation(cluster):
    shown = cluster.run("salloc", "--nodes=2", RGD, "doctor").stdout
    assert "ok    srun      --mpi=pmi2 joins two ranks into one world" in shown


@pytest.mark.parametrize(
    ("allocation", "profile", "fault"),
    [
        (["salloc", "--nodes=2"], "mpi = 'none'", "srun      --mpi=none starts copies"),
        ([], "mpi = 'absent'", "srun      --mpi=absent cannot be loaded; set `mpi`"),
        ([], "partition = 'absent'", "sbatch    "),
    ],
)
def test_the_doctor_finds_a_wrong_profile(cluster, tmp_path, allocation, profile, fault):
    (tmp_path / "site.toml").write_text(profile)
    site = {"RGD_SITE": str(tmp_path / "site.toml")}
    done = cluster.run(*allocation, RGD, "doctor", env=site, check=False)
    assert done.returncode == 1
    assert f"FAIL  {fault}" in done.stdout


@long
def test_a_real_time_limit_requeues_each_time(cluster, study, local):
    job = submit(cluster, study, "--nodes=2", "--time=1")
    await_start(cluster, study, job, 1)
    await_start(cluster, study, job, 2)
    # SLURM counts a requeue as a submission, and by itself would hold the job for two minutes.
    submitted, eligible = (cluster.field(job, name) for name in ("SubmitTime", "EligibleTime"))
    assert (datetime.fromisoformat(eligible) - datetime.fromisoformat(submitted)).seconds < 60
    study.release()
    cluster.drain()
    assert cluster.field(job, "State") == "COMPLETED"
    assert "TIME LIMIT" not in log(study)
    study.assert_equals(local)


@long
def test_a_time_limit_that_comes_with_no_warning_requeues(cluster, study, local):
    script = submit(cluster, study, "--nodes=2", "--dry-run")
    (study.out / "slurm").mkdir(parents=True)
    (study.folder / "late.sbatch").write_text(script.replace("#SBATCH --signal", "# "))
    job = cluster.run("sbatch", "--parsable", "-t1", study.folder / "late.sbatch").stdout.strip()
    await_start(cluster, study, job, 1)
    study.release()
    cluster.drain()
    assert "TIME LIMIT" in log(study)
    study.assert_equals(local)


@long
@pytest.mark.parametrize("site", ["default", "mpiexec"])
def test_a_run_that_slurm_requeues_gives_the_local_costs(cluster, study, local, site):
    job = submit(cluster, study, "--nodes=2", "--site", site)
    study.await_hold()
    cluster.run("srun", "--partition=urgent", "--nodes=2", "--exclusive", "true")
    await_start(cluster, study, job, 1)
    study.release()
    cluster.drain()
    assert (cluster.field(job, "State"), cluster.field(job, "RestartCnt")) == ("COMPLETED", "1")
    study.assert_equals(local)


@long
@pytest.mark.skipif(not shutil.which("mpiexec.openmpi"), reason="needs Debian's Open MPI")
@pytest.mark.parametrize("launcher", ["srun", "mpiexec"])
def test_the_system_s_open_mpi_serves_in_place_of_the_wheel(cluster, study, local, launcher):
    site = study.folder / "site.toml"
    site.write_text(f"launcher = '{launcher}'\nsetup = ['export MPI4PY_LIBMPI=libmpi.so.40']")
    job = submit(cluster, study, "--nodes=2", "--site", site)
    study.await_hold()
    cluster.run("scancel", "--batch", "--signal=USR1", job)
    await_start(cluster, study, job, 1)
    study.release()
    cluster.drain()
    assert "Stopped." in log(study)
    study.assert_equals(local)
    assert set(study.table("runs").ranks) == {2}
    assert all("Open MPI" in versions for versions in study.table("tasks").versions)
