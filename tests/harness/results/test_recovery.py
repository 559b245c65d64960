"""Folders that are half copied or damaged: reading them loses nothing, and gives all they hold."""

import os
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest

import rgd
from rgd.analysis.data.results import open_file
from rgd.harness.results.assembly import assemble
from rgd.harness.results.status import describe
from rgd.harness.store.folder import Store
from tests.harness.helpers import index, run_here, write_job
from tests.support import DATA, LONG, ROOT

TABLES = (
    'method = ["mapping", "no-purchase"]\ngap = 0.02\nevaluate = { scenarios = 50, chunk = 20 }',
    "gap = 0.02\ntrials = { scenarios = 2 }",
    f'case = "{DATA / "fleet-storage"}"\ngap = 0.02\nset = {{ delta = [0.8, 0.9] }}',
    'case = { make = "location:location" }',
    'method = "faulty:method"',
)
PARTS = ("done/*", "cases/*", "runs/*", "failed/*", "*/*", "plan")  # of a store


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    shutil.copy(ROOT / "tests" / "location.py", folder)
    (folder / "faulty.py").write_text("def method(case, run):\n    raise KeyError('on purpose')\n")
    assert run_here(write_job(folder, *TABLES), folder / "out") == 1
    return folder / "out"


@pytest.fixture
def out(whole, tmp_path):
    return shutil.copytree(whole, tmp_path / "out")


def contents(path):
    """Every array, and every attribute of a case."""
    with open_file(path) as root:
        keys = set(root["index/solves/case_id"])
        cases = {key: root.group(f"cases/{key}").attributes() for key in keys}
        return root.arrays() | cases


def assert_same_results(folder, whole):
    ours, theirs = (contents(place / "results.h5") for place in (folder, whole))
    seconds = "index/evaluations/seconds"  # summed again from the chunks' shares
    np.testing.assert_allclose(ours.pop(seconds), theirs.pop(seconds))
    np.testing.assert_equal(ours, theirs)
    assert (folder / "solves.csv").read_text() == (whole / "solves.csv").read_text()


def spoil(path, how):
    if how == "gone":
        path.unlink()
    else:
        path.write_bytes(path.read_bytes()[:40])


@pytest.mark.parametrize(
    ("part", "how"),
    [
        *((part, "cut short") for part in PARTS),
        *((part, "gone") for part in (PARTS if LONG else ["*/*", "plan"])),
    ],
)
def test_what_the_store_lacks_is_taken_from_the_results_file(whole, out, part, how):
    for path in (out / "store").glob(part):
        spoil(path, how)
    assert describe(out)[:2] == describe(whole)[:2]
    pd.testing.assert_frame_equal(rgd.load_results(out).solves, rgd.load_results(whole).solves)
    if part != "plan":
        assemble(Store(out), Store(out).read_plan(), out)
    assert_same_results(out, whole)
    assert not (out / "earlier").exists()


@pytest.mark.parametrize("seed", range(3 + int(os.environ.get("RGD_SWEEP", 0))))
def test_a_store_and_a_results_file_with_a_part_each_give_the_whole(whole, out, seed):
    rng = np.random.default_rng(seed)
    solves = sorted(set(index(whole, "solves").query("status != 'failed'").id))
    late = rng.choice(solves, 3, replace=False)
    for key in late:
        Store(out).discard("done", key)
    (out / "results.h5").unlink()
    (out / "solves.csv").unlink()
    (out / "evaluations.csv").unlink()
    assemble(Store(out), Store(out).read_plan(), out)
    for key in solves:
        if key in late:
            shutil.copy(Store(whole).path("done", key), Store(out).path("done", key))
        else:
            Store(out).discard("done", key)
    (out / "results.h5").touch()  # it was copied last
    rgd.load_results(out)
    assert_same_results(out, whole)


@pytest.mark.parametrize("how", ["gone", "cut short"])
def test_files_that_may_be_the_last_copy_are_put_by(whole, out, how, capsys):
    spoil(out / "results.h5", how)
    shutil.rmtree(out / "store" / "done")
    before = {path.name: path.read_bytes() for path in out.glob("*.*")}
    assert "optimal" not in set(rgd.load_results(out).solves.status)
    rgd.load_results(out)
    assert {path.name: path.read_bytes() for path in out.glob("earlier/*/*")} == before
    assert capsys.readouterr().err.count("it is kept in") == 1


def test_the_results_of_another_job_are_put_by(out):
    shutil.copy(DATA / "results-1.h5", out / "results.h5")
    assert len(rgd.load_results(out).solves) > 1
    (kept,) = out.glob("earlier/*/results.h5")
    assert kept.read_bytes() == (DATA / "results-1.h5").read_bytes()


def test_a_damaged_results_file_is_built_again_from_a_whole_store(whole, out):
    path = out / "results.h5"
    path.write_bytes(path.read_bytes().replace(b"optimal", b"optimum"))
    rgd.load_results(out)
    assert_same_results(out, whole)


def test_every_array_of_numbers_has_hdf5s_checksum(whole):
    checked = []

    def visit(_, node):
        if isinstance(node, h5py.Dataset) and node.dtype != object and node.size:
            checked.append(node.fletcher32)

    with h5py.File(whole / "results.h5", locking=False) as file:
        file.visititems(visit)
    assert len(checked) > 100 and all(checked)


def test_damage_to_a_results_file_is_an_error_and_never_another_value(tmp_path):
    shutil.copytree(DATA / "store-1", tmp_path / "store")
    path = assemble(Store(tmp_path), Store(tmp_path).read_plan(), tmp_path)
    data, sound = path.read_bytes(), contents(path)
    with h5py.File(path, locking=False) as file:
        chunk = file["index/solves/total_cost"].id.get_chunk_info(0)
    # Zeros over one whole chunk, and inside a heap of text, and then damage anywhere.
    zeros = [(chunk.byte_offset, chunk.size), (data.index(b"GCOL") + 40, 512)]
    copies = [data[:at] + bytes(size) + data[at + size :] for at, size in zeros]
    copies.append(data.replace(b"optimal", b"optimum"))
    certain = len(copies)
    rng = np.random.default_rng(0)
    for at in rng.integers(len(data), size=20 + int(os.environ.get("RGD_SWEEP", 0))):
        copies.append(data[:at] + bytes([data[at] ^ 1 << rng.integers(8)]) + data[at + 1 :])
    for number, damaged in enumerate(copies):
        (path := tmp_path / f"{number}.h5").write_bytes(damaged)
        try:
            read = contents(path)
        except rgd.InputError as error:
            assert str(error).startswith(f"{path}: damaged")
        else:
            assert number >= certain
            np.testing.assert_equal(read, sound)
