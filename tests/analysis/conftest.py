import csv
import json
import shutil

import pytest

from rgd.analysis.data.results import open_campaigns
from tests.analysis.helpers import CASE, TOWN, WIND, read_index
from tests.analysis.invented import Inventor
from tests.support import DATA, rgd, shared_folder

JOB = """
name = "study <b>"

[[solve]]
study = "main"
case = "odd"
method = ["mapping", "traditional", "no-purchase"]
gap = 0.01
time_limit = 60
evaluate = { distribution = "gaussian", multiple = [1, 3, 9], scenarios = 100 }

[[solve]]
study = "sweeps"
case = "odd"
method = ["mapping", "no-purchase"]
gap = 0.01
time_limit = 60
set = [
    { prediction_cost = [0, 1e3, 1e9] },
    { delta = 0.85, xi = 0.85 },
    { delta = 0.999, xi = 0.999 },
]

[[solve]]
study = "sizes"
case = ["tiny-short", "tiny-congested"]
method = ["mapping", "no-purchase"]
agents = [1, 2]
gap = 0.01
time_limit = 60

[[solve]]
study = "faults"
case = "tiny-short"
method = "broken:method"
"""


def run_study(folder):
    for name in ("tiny-short", "tiny-congested"):
        shutil.copytree(DATA / name, folder / name)
    odd = shutil.copytree(DATA / "tiny-budget", folder / "odd")
    settings = (odd / "case.toml").read_text().replace('"tiny-budget"', json.dumps(CASE))
    (odd / "case.toml").write_text(settings)
    for path in odd.glob("*.csv"):
        rows = list(csv.reader(path.read_text().splitlines()))
        with path.open("w", encoding="utf-8", newline="") as file:
            names = {"wind": WIND, "town": TOWN}
            csv.writer(file).writerows([names.get(cell, cell) for cell in row] for row in rows)
    (folder / "broken.py").write_text(
        "def method(case, run):\n    raise KeyError('<on purpose>')\n"
    )
    (folder / "job.toml").write_text(JOB)
    done = rgd("run", folder / "job.toml", "--out", folder / "out", "--ranks", 2)
    assert done.returncode == 1, done.stderr
    assert "Warning" not in done.stderr


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """The folder of a real campaign with every kind of study, one failure, and awkward names."""
    return shared_folder(tmp_path_factory, "study", run_study) / "out"


@pytest.fixture
def results(study):
    return study / "results.h5"


@pytest.fixture
def index(results):
    return read_index(results)


@pytest.fixture
def invent(results):
    with open_campaigns([results]) as [real]:
        yield Inventor(real)
