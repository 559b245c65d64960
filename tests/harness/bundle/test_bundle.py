"""A bundle runs elsewhere to the same costs, holds no secret, and is refused if it is damaged."""

import hashlib
import json
import os
import shutil
import stat
import zipfile

import numpy as np
import pytest

from rgd.harness.bundle.running import read_bundle
from rgd_core import InputError
from tests.harness.helpers import index, write_job
from tests.support import DATA, ROOT, rgd, rgd_here

SECRET = "0123abcd-0123-abcd-0123-0123456789ab"
VARIABLE = "the-value-of-a-variable"
METHOD = """
from pathlib import Path

import numpy as np
import rgd

from .parts import scaled

def capped(case, run):
    cap = scaled(np.random.random(), float((Path(__file__).parents[1] / "data/cap").read_text()))
    solution = rgd.solve(case.with_max_accuracy(cap))
    run.offer(solution.decision, solution.total_cost)
    return "uncertified"
"""
FILES = {
    "own/__init__.py": "",
    "own/method.py": METHOD,
    "own/parts.py": "def scaled(a, b):\n    return a * b\n",
    "own/unused.py": "",
    "data/cap": "0.5",
    "data/gurobi.lic": "LICENSEID=1\n",
    "data/site": "anything",  # which GRB_LICENSE_FILE names
    "data/settings.txt": f"WLSSECRET={SECRET}\n",
    "tool": '#!/bin/sh\necho "{\\"lower_bound\\": $RGD_SEED}"\n',
    "unrelated.txt": "",
}
TOP = 'name = "packed"\nseed = 4\nfiles = "data"\n[commands]\ntool = "./tool"'
TABLES = (
    'case = "budget"\nmethod = ["own.method:capped", "tool"]\nseed = [1, 2]\n'
    "evaluate = { scenarios = 30, chunk = 20 }",
    "gap = 0.02\ntrials = { scenarios = 1 }",
    'case = { make = "location:location" }',
)


@pytest.fixture(scope="module")
def packed(tmp_path_factory):
    """A bundle, its author's tables and what packing it said. The author's folder is gone."""
    folder = tmp_path_factory.mktemp("bundle")
    home = folder / "author"
    for name, text in FILES.items():
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).write_text(text)
    (home / "tool").chmod(0o755)
    shutil.copy(ROOT / "tests" / "location.py", home)
    shutil.copytree(DATA / "tiny-budget", home / "budget")
    variables = os.environ | {"TOKEN": VARIABLE, "GRB_LICENSE_FILE": str(home / "data/site")}
    done = rgd("run", write_job(home, *TABLES, top=TOP), "--out", home / "out", env=variables)
    assert done.returncode == 0, done.stderr
    (home / "own/parts.py").write_text("raise SystemExit('this edit came after the run')")
    done = rgd("bundle", home / "out", "--out", folder / "paper.zip", env=variables)
    assert (done.returncode, done.stdout) == (0, f"{folder / 'paper.zip'}\n"), done.stderr
    tables = {name: index(home / "out", name) for name in ("solves", "evaluations")}
    shutil.rmtree(home)
    return folder / "paper.zip", tables, done.stderr


@pytest.fixture
def bundle(packed):
    return packed[0]


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {info.filename: (info, archive.read(info)) for info in archive.infolist()}


def repacked(bundle, path, changes, sealed=False):
    """With some files replaced, added or, for None, dropped. If `sealed` the manifest agrees."""
    old = members(bundle)
    contents = {name: content for name, (_, content) in old.items()} | changes
    contents = {name: content for name, content in contents.items() if content is not None}
    if sealed:
        manifest = json.loads(contents.pop("bundle.json"))
        manifest["sha256"] = {k: hashlib.sha256(v).hexdigest() for k, v in contents.items()}
        contents["bundle.json"] = json.dumps(manifest).encode()
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in contents.items():
            archive.writestr(old[name][0] if name in old else name, content)
    return path


def edited(bundle, name, edit):
    keys = json.loads(members(bundle)[name][1])
    edit(keys)
    return {name: json.dumps(keys).encode()}


def assert_same_costs(out, tables):
    for name, column in (("solves", "total_cost"), ("evaluations", "mean_cost")):
        np.testing.assert_array_equal(index(out, name)[column], tables[name][column])
    np.testing.assert_array_equal(index(out, "solves").lower_bound, tables["solves"].lower_bound)


def test_it_gives_the_same_costs_elsewhere_and_can_be_packed_again(packed, tmp_path):
    bundle, tables, _ = packed
    assert tables["solves"].total_cost[:2].nunique() == 2  # the seeds matter
    done = rgd("run", bundle, "--ranks", 2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert_same_costs(tmp_path / "results/packed", tables)
    assert "13 of 13 results are the same" in done.stderr
    assert "the file data/gurobi.lic is gone" in done.stderr
    assert rgd("bundle", "results/packed", cwd=tmp_path).returncode == 0
    again = rgd("run", "results/packed.zip", "--out=results/packed", "--dry-run", cwd=tmp_path)
    assert "All versions are the same" in again.stdout and "would do 0 of" in again.stdout


def test_it_holds_the_job_and_the_code_as_they_ran_and_no_secret(packed):
    bundle, _, warnings = packed
    contents = {name: content for name, (_, content) in members(bundle).items()}
    code = {name.removeprefix("code/") for name in contents if name.startswith("code/")}
    own = {name for name in FILES if name.startswith("own/")}
    assert code == own | {"data/cap", "tool", "location.py"}
    assert contents["code/own/parts.py"].decode() == FILES["own/parts.py"]
    assert TOP in contents["job/job.toml"].decode()
    assert f"numpy=={np.__version__}\n" in contents["requirements.txt"].decode()
    everything = b"".join(contents.values())
    assert SECRET.encode() not in everything and VARIABLE.encode() not in everything
    assert warnings.count("is left out, since it may hold a licence") == 3


def test_other_versions_and_other_costs_are_named(packed, tmp_path):
    bundle, tables, _ = packed
    first = tables["solves"].id[0]

    def age(plan):
        for parts in plan["codes"].values():
            parts["the solver highs"] = "0.9"

    changes = edited(bundle, "bundle.json", lambda m: m["inputs"]["software"].update(scipy="0.1"))
    changes |= edited(bundle, "plan.json", age)
    changes |= edited(bundle, "costs.json", lambda costs: costs[first].update(cost=1.0))
    older = repacked(bundle, tmp_path / "older.zip", changes, sealed=True)
    done = rgd("run", older, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    assert "scipy was 0.1, and is" in done.stderr and "the solver highs was 0.9" in done.stderr
    assert "12 of 13 results are the same" in done.stderr
    assert "own.method:capped, seed 1: was uncertified at 1, and is" in done.stderr


def plan_with(**fields):
    return lambda bundle: edited(bundle, "plan.json", lambda p: p["tasks"][0][1].update(fields))


@pytest.mark.parametrize(
    ("changes", "sealed", "message"),
    [
        ({"code/own/parts.py": b"1"}, False, "'code/own/parts.py' has been altered"),
        ({"code/numpy.py": b""}, False, "'code/numpy.py' has been added"),
        ({"code/tool": None}, False, "'code/tool' is missing"),
        ({"bundle.json": None}, False, "it has no bundle.json"),
        ({"bundle.json": b"[]"}, False, "damaged, or not a bundle"),
        ({"bundle.json": b'{"format": 2}'}, False, "newer than this rgd reads"),
        ({"plan.json": b"{}"}, True, "damaged, or not a bundle"),
        *(
            ({name: b""}, True, "leaves its folder")
            for name in ("../x", "code/../../x", "/tmp/x", "code\\..\\x", "C:x")
        ),
        (plan_with(id="../../x"), True, "is no id"),
        (plan_with(case_id="f" * 20), True, "damaged, or not a bundle"),
    ],
)
def test_a_damaged_bundle_is_refused_before_anything_is_written(
    bundle, tmp_path, changes, sealed, message
):
    changes = changes(bundle) if callable(changes) else changes
    path = repacked(bundle, tmp_path / "b.zip", changes, sealed)
    done = rgd_here("submit", path, "--out", tmp_path / "out", "--dry-run")
    assert done.returncode == 2 and message in done.stderr and str(path) in done.stderr
    assert list(tmp_path.iterdir()) == [path]


def test_a_link_is_refused(bundle, tmp_path):
    path = shutil.copy(bundle, tmp_path)
    link = zipfile.ZipInfo("code/link")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr(link, "..")
    done = rgd("run", path, "--out", tmp_path / "out")
    assert done.returncode == 2 and "'code/link' is a link" in done.stderr
    assert not (tmp_path / "out").exists()


def test_any_changed_or_lost_byte_is_refused_or_changes_nothing(bundle, tmp_path):
    data = bundle.read_bytes()
    whole = read_bundle(bundle)
    rng = np.random.default_rng(0)
    refused = 0
    for place in rng.integers(len(data), size=300).tolist():
        flipped = data[:place] + bytes([data[place] ^ 1 << rng.integers(8)]) + data[place + 1 :]
        (tmp_path / "b.zip").write_bytes(flipped if place % 5 else data[:place])
        try:
            read = read_bundle(tmp_path / "b.zip")
        except InputError:
            refused += 1
            continue
        assert (read.plan, read.tables, read.costs) == (whole.plan, whole.tables, whole.costs)
        assert [f.content for f in read.inputs.files.values()] == [
            f.content for f in whole.inputs.files.values()
        ]
    assert refused > 200


def test_an_earlier_releases_folder_is_packed_without_its_job(tmp_path):
    folder = shutil.copytree(DATA / "store-1", tmp_path / "old" / "store").parent
    done = rgd_here("bundle", folder)
    assert done.returncode == 0 and "no sound copy of the job's file" in done.stderr
    done = rgd("run", tmp_path / "old.zip", "--out", tmp_path / "new")
    assert done.returncode == 0 and "does not say which versions" in done.stderr
    old, new = (index(place, "solves").total_cost for place in (folder, tmp_path / "new"))
    assert new.tolist() == pytest.approx(old.tolist(), rel=index(folder, "solves").target_gap.max())


def test_a_bundle_of_format_1_keeps_running(tmp_path):
    done = rgd("run", DATA / "bundle-1.zip", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert index(tmp_path, "solves").lower_bound.tolist() == [1.0, 2.0]
    assert "2 of 2 results are the same" in done.stderr
