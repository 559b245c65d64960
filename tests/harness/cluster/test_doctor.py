"""`rgd doctor` on a machine with no SLURM on its PATH."""

import re

from tests.support import rgd


def doctor(tmp_path, *options, **variables):
    done = rgd("doctor", *options, env={"PATH": str(tmp_path), **variables})
    assert "Traceback" not in done.stderr
    assert all(len(line) <= 80 or " " not in line.strip() for line in done.stdout.splitlines())
    lines = re.sub(r"\n +", " ", done.stdout).splitlines()
    return done.returncode, [line.split(maxsplit=2) for line in lines]


def test_a_sound_installation_passes_and_a_foreign_mpirun_is_noted(tmp_path):
    # What another MPI's launcher comes to: copies that know nothing of one another.
    (tmp_path / "mpirun").write_text('#!/bin/sh\nshift 2\n"$@"\n"$@"\n')
    (tmp_path / "mpirun").chmod(0o755)
    code, lines = doctor(tmp_path)
    assert code == 0
    levels = [(level, topic) for level, topic, _ in lines if topic != "gurobi"]
    assert levels == [
        *[("ok", "MPI"), ("ok", "launcher"), ("note", "launcher")],
        *[("ok", "highs"), ("note", "SLURM")],
    ]
    assert "--ranks N" in lines[2][2]


def test_what_is_broken_fails_with_its_fix(tmp_path):
    (tmp_path / "gurobi.lic").write_text("not a licence")
    variables = {"MPI4PY_LIBMPI": "/no/libmpi.so", "GRB_LICENSE_FILE": str(tmp_path / "gurobi.lic")}
    code, lines = doctor(tmp_path, "--site=default", **variables)
    found = {topic: (level, text) for level, topic, text in lines}
    assert code == 1
    assert [topic for topic in found if found[topic][0] == "FAIL"] == ["MPI", "SLURM"]
    assert "pip install mpich" in found["MPI"][1]
    assert "--solver highs" in found["gurobi"][1]
    assert "login node" in found["SLURM"][1]
