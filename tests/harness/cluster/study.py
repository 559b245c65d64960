"""One small campaign that cannot end until a test lets it, and how its results are compared."""

import shutil
import time
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

from rgd.harness.store.folder import Store
from tests.support import DATA

# The solve that is held is the smallest, so it starts after the others.
JOB = f"""
name = "study"
seed = 3

[[solve]]
case = ['{DATA / "tiny-all"}', '{DATA / "tiny-congested"}']
set = {{ prediction_cost = [10, 1000] }}
method = "paced:paced"
options = {{ pause = 0.02 }}
evaluate = {{ scenarios = 90, chunk = 45 }}

[[solve]]
case = '{DATA / "tiny-all"}'
agents = 1
method = "paced:paced"
options = {{ hold = 1 }}
gap = 1e-6
evaluate = {{ scenarios = 45 }}
"""
TASKS = 14
FREE_TASKS = 12  # those that do not wait for `go`


def until(condition, what, seconds=240):
    """Wait for a condition to give something true, and return that."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what}")
        time.sleep(0.05)
    return value


class Study:
    """The job in a folder of its own."""

    def __init__(self, folder, out="out"):
        self.folder, self.job, self.out = folder, folder / "job.toml", folder / out
        self.job.write_text(JOB)
        shutil.copy(Path(__file__).with_name("paced.py"), folder)

    @property
    def held(self):
        return (self.folder / "held").exists()

    def await_hold(self):
        """Wait for a sign of life from the solve that is held."""
        (self.folder / "held").unlink(missing_ok=True)
        until(lambda: self.held, "the solve that is held")

    def release(self):
        (self.folder / "go").touch()

    def runs(self):
        return set(self.out.glob("store/runs/[!.]*"))

    def finished(self):
        """Each finished task's file, which tells when and by which run it was done."""
        return {path: path.read_bytes() for path in self.out.glob("store/done/[!.]*")}

    def results(self):
        return h5py.File(self.out / "results.h5", locking=False)

    def table(self, name):
        with self.results() as file:
            columns = file["index"][name].items()
            return pd.DataFrame({k: (v.asstr() if v.dtype == object else v)[:] for k, v in columns})

    def assert_kept(self, earlier):
        """None of these finished tasks was lost or done again."""
        now = self.finished()
        assert [path.name for path in earlier if now.get(path) != earlier[path]] == []

    def assert_equals(self, other):
        """Each task is done once, with the other's costs. A resumed solve may use its gap."""
        tasks = self.table("tasks")
        assert sorted(tasks.id) == sorted(other.table("tasks").id)
        assert list(tasks.state) == ["done"] * TASKS
        # A run whose own record is damaged has no row.
        runs = self.table("runs")
        damaged = {path.name for path in self.runs() if not Store(self.out).get("runs", path.name)}
        assert runs.tasks.sum() + tasks.run.isin(damaged - set(runs.id)).sum() == TASKS
        ours, theirs = (study.table("solves").set_index("id") for study in (self, other))
        assert set(ours.status) == {"optimal"}
        assert set(ours.audit) == {"passed"}
        resumed, costs = ours.resumed.astype(bool), ["total_cost", "lower_bound"]
        pd.testing.assert_frame_equal(
            ours[~resumed][costs], theirs[~resumed][costs], check_exact=True
        )
        assert (abs(ours.total_cost / theirs.total_cost - 1) <= 1.01 * ours.target_gap).all()
        with self.results() as a, other.results() as b:
            for row in self.table("evaluations").itertuples():
                cost, expected = (file["evaluations"][row.id]["cost"][:] for file in (a, b))
                assert cost.shape == expected.shape
                assert resumed[row.solve] or np.array_equal(cost, expected)
        assert (self.out / "report.html").read_text().rstrip().endswith("</html>")
