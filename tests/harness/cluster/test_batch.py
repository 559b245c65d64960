"""Site profiles and batch scripts, as far as they can be tried with no cluster."""

import re
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rgd.harness.cluster.batch import Submission, report_script, run_script, time_limit
from rgd.harness.cluster.sites import SLURM_FILES, Site, load_site, site_environment
from rgd_core.errors import InputError
from tests.support import DATA, rgd, rgd_here


def request(out="/results", **options):
    site = Site(**{"mpi": "pmi2"} | options.pop("site", {}))
    return Submission("job", Path(out), ("smoke",), site, **options)


def directives(script):
    return re.findall(r"^#SBATCH (.*)$", script, re.MULTILINE)


@pytest.fixture
def job(tmp_path):
    path = tmp_path / "job.toml"
    path.write_text(f"name = 'mine'\n[[solve]]\ncase = '{DATA / 'tiny-all'}'\nthreads = [1, 3]\n")
    return path


def test_a_dry_run_prints_the_script_and_writes_nothing(job):
    folder = job.parent
    (folder / "site.toml").write_text(
        "account = 'ours'\npartition = 'short'\nranks_per_node = 4\nsbatch = ['--qos=low']"
    )
    options = ["--nodes=2", "--time=2:00:00", "--partition=long", "--sbatch=--exclusive"]
    options += ["--site=site.toml", "--case", DATA / "tiny-budget", "--case=bus5"]
    done = rgd("submit", "job.toml", *options, "--dry-run", cwd=folder)
    assert done.returncode == 0, done.stderr
    assert directives(done.stdout) == [
        *("--job-name=rgd-mine", "--account=ours", "--partition=long", "--qos=low", "--exclusive"),
        *("--nodes=2", "--ntasks=8", "--cpus-per-task=3", "--time=2:00:00", "--signal=B:USR1@60"),
        *("--requeue", "--open-mode=append", f"--output={folder}/results/mine/slurm/run-%j.log"),
    ]
    assert "srun --mpi=pmi2 --kill-on-bad-exit=1 --cpus-per-task=3 " in done.stdout
    assert f"run {job} --case={DATA}/tiny-budget --case=bus5 --out {folder}/results" in done.stdout
    assert "afterany" in done.stdout
    subprocess.run(["bash", "-n"], input=done.stdout, text=True, check=True)
    assert sorted(path.name for path in folder.iterdir()) == ["job.toml", "site.toml"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--nodes=4", "--ranks=2"], "--ranks 2 .* below --nodes 4"),
        (["--case=nowhere"], "nowhere"),
        (["--site=openmp"], "did you mean 'openmpi'"),
        ([], "sbatch is not on PATH"),
    ],
)
def test_a_submission_that_cannot_work_is_refused(job, options, message, monkeypatch):
    monkeypatch.setenv("PATH", str(job.parent))
    done = rgd_here("submit", job, *options, cwd=job.parent)
    assert (done.returncode, done.stdout) == (2, "")
    assert re.search(message, done.stderr)
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"site": {"time": "2h"}}, "time '2h': expected"),
        ({"site": {"sbatch": ["-N 2"]}}, "expected --NAME or --NAME=VALUE"),
        ({"site": {"sbatch": ["--array=1-3"]}}, "use --array"),
        ({"site": {"account": "ours\n#SBATCH --hold"}}, "control character"),
        ({"out": "/two\nlines"}, "control character"),
        ({"out": "/back\\slash"}, "backslash"),
    ],
)
def test_what_a_script_cannot_hold_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        run_script(request(**options))


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        *[("90", 5400), ("2:30", 150), ("4:00:05", 14405), ("0", None), ("UNLIMITED", None)],
        *[("2-3", 183600), ("1-0:30", 88200), ("1-01:01:01", 90061)],
    ],
)
def test_time_limits_are_read_as_slurm_reads_them(text, seconds):
    assert time_limit(text) == seconds


def test_a_short_job_is_warned_late_and_a_long_one_has_a_short_report():
    assert "--signal=B:USR1@30" in directives(run_script(request(site={"time": "2"})))
    report = directives(report_script(request(ranks=64, shards=4, site={"time": "2-0"})))
    assert {"--time=60:00", "--ntasks=1"} <= set(report)
    assert not any(option.startswith("--array") for option in report)


def test_one_rank_needs_no_mpi(monkeypatch):
    monkeypatch.setenv("MPI4PY_LIBMPI", "/no/libmpi.so")
    assert "--mpi=none" in run_script(request(site={"mpi": None}))
    with pytest.raises(InputError, match="no MPI library"):
        run_script(request(ranks=2, site={"mpi": None}))


def test_every_key_of_the_example_profile_is_valid(tmp_path):
    example = (SLURM_FILES / "sites" / "default.toml").read_text()
    path = tmp_path / "site.toml"
    path.write_text(re.sub(r"^# (\w+ = )", r"\1", example, flags=re.MULTILINE), encoding="utf-16")
    assert load_site(str(path)).model_fields_set == set(Site.model_fields)
    assert load_site("default").model_dump() == Site().model_dump()
    assert load_site("openmpi").mpi == "pmix"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("partiton = 'a'", "'partiton': unknown key; did you mean 'partition'"),
        ("launcher = 'aprun'\nwarning = 0", "'launcher'.*'srun' or 'mpiexec'\n.*'warning'"),
        ("modules = 'gcc'", "'modules'.*list"),
        ("format = 2\nnew = 1", "format 2 needs a newer rgd"),
        ("account = ", "line 1"),
    ],
)
def test_a_faulty_profile_names_the_file_and_the_key(tmp_path, text, message):
    (tmp_path / "site.toml").write_text(text + "\n")
    with pytest.raises(InputError, match=rf"site\.toml.*{message}"):
        load_site(str(tmp_path / "site.toml"))


values = st.sampled_from(["1", "''", "'1:00'", "'a b'", "['--x']", "['']", "[1]", "{}", "nan"])


@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(st.dictionaries(st.sampled_from([*Site.model_fields, "x"]), values, max_size=3))
def test_any_profile_gives_a_script_or_our_own_error(tmp_path_factory, table):
    path = tmp_path_factory.getbasetemp() / "any-site.toml"
    path.write_text("".join(f"{key} = {value}\n" for key, value in table.items()))
    with suppress(InputError):
        script = run_script(Submission("job", Path("/results"), ("smoke",), load_site(str(path))))
        assert all(option.startswith("--") for option in directives(script))


def test_modules_and_setup_make_the_environment(monkeypatch, tmp_path):
    # `module` is a function of the login shell, which may also greet the user.
    (tmp_path / ".bash_profile").write_text(
        'echo A=greeting; module() { export LOADED="$#:$3"; [[ $2 != absent ]]; }'
    )
    monkeypatch.setenv("HOME", str(tmp_path))
    site = {"modules": ["gcc", "mpi $HOME"], "setup": ['export SEEN="$LOADED"']}
    environment = site_environment(Site(**site))
    assert environment["SEEN"] == "3:mpi $HOME"
    assert "A" not in environment
    assert run_script(request(site=site)).startswith("#!/bin/bash -l\n")
    with pytest.raises(InputError, match="modules and setup fail"):
        site_environment(Site(modules=["absent"]))
