"""Any input gives a valid result or our own error. RGD_FUZZ_RUNS makes the run longer."""

import json
import os
import re
import shutil
import warnings
import zipfile
from random import Random

import numpy as np
import pytest

from rgd_core import InputError, load_case
from rgd_core.io import load_decision, load_scenarios, write_case
from rgd_core.io.folders import review
from tests.random_cases import FEATURES, random_case
from tests.rgd_core.io.helpers import TINY, assert_same, rows_of, save_workbook

RUNS = int(os.environ.get("RGD_FUZZ_RUNS", "150"))
PIECES = [
    *(bytes([byte]) for byte in b",;\t|\n\r\"' #=-.[]{}\\\x00\x1a\x81\xe9\xff0"),
    *(b"\xef\xbb\xbf", b"\xff\xfe", b"PK\x03\x04", b"\xb7\xe7\xb5\xe7", b"\\ud800", b"\\u0000"),
    *(
        text.encode()
        for text in (
            *("", "nan", "inf", "-inf", "1e999", "1e-320", "1e15", "9" * 5000, "-1", "0", "1,234"),
            *("1.234,5", "²", "٣", "１", "\u2028", "\ufeff", "null", "true", "[]", "{}", '""'),
            *("period", "name", "bus", "min", "variance", "scenario", "Total", "time", "1E+99"),
            *("2024-02-30 25:61", "2024-01-01 01:00Z", "1/2/24 1:00 pm", "23:00", "45293.5"),
            *('\nnetwork = "."\n', '\nencoding = "gbk"\n', "\nnotes = 3\n", "0x" + "f" * 5000),
        )
    ),
]


def mutate(data, random):
    for _ in range(random.choice([1, 1, 2, 3, 8])):
        parts = re.split(random.choice([rb"(\n)", rb'([,\n=:"<> ])', rb'([,\n=:"<> ])']), data)
        at, other = random.randrange(len(parts)), random.choice(parts)
        piece = random.choice(PIECES)
        parts[at] = random.choice([piece, piece, other, parts[at] + piece, random.randbytes(2)])
        data = b"".join(parts[: at + 1] if random.random() < 0.05 else parts)
    return data


def outcomes(paths, read, change=mutate):
    """What `read` gives for those mutations of the files that it accepts."""
    accepted = 0
    for seed in range(RUNS):
        random = Random(seed)
        originals = {path: path.read_bytes() for path in random.choices(paths, k=1 + seed % 2)}
        for path, data in originals.items():
            path.write_bytes(change(data, random))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", RuntimeWarning)
                result = read()
        except InputError as error:
            assert str(error).encode() and len(str(error)) < 100_000
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
        else:
            accepted += 1
            yield result
        for path, data in originals.items():
            path.write_bytes(data)
    assert 0 < accepted < RUNS


@pytest.mark.parametrize("pattern", ["*.csv", "case.toml"])
def test_case_folders(tmp_path, pattern):
    folder, copy = tmp_path / "case", tmp_path / "copy"
    write_case(random_case(1, **dict.fromkeys(FEATURES, True)), folder)
    (folder / "buses.csv").write_text("\n".join(["name", *load_case(folder).network.buses]))
    for case in outcomes(sorted(folder.glob(pattern)), lambda: load_case(folder)):
        json.dumps(review.summary(case), allow_nan=False)
        write_case(case, copy)
        assert_same(load_case(copy), case)
        shutil.rmtree(copy)


def test_workbooks(folder):
    path = folder / "lines.xlsx"
    header, *rows = rows_of(folder / "lines.csv")
    save_workbook(path, Sheet=[header, *([row[0], *map(float, row[1:])] for row in rows)])
    (folder / "lines.csv").unlink()
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name) for name in book.namelist()}

    def change(data, random):
        if random.random() < 0.2:
            return mutate(data, random)
        target = random.choice([*parts, *["xl/worksheets/sheet1.xml"] * 10])
        with zipfile.ZipFile(path, "w") as book:
            for name, part in parts.items():
                book.writestr(name, mutate(part, random) if name == target else part)
        return path.read_bytes()

    for case in outcomes([path], lambda: load_case(folder), change):
        assert np.isfinite(case.network.reactance).all()


def test_scenario_files(tmp_path):
    path, case = tmp_path / "scenarios.csv", load_case(TINY)
    rows = "".join(f"{s},2024-01-01 0{t}:00,7.5,{s + t}\n" for s in range(2) for t in range(3))
    path.write_text(f"scenario,period,wind,town\n{rows}")
    for values in outcomes([path], lambda: load_scenarios(path, case)):
        assert values.shape[1:] == (3, 2) and values.size and np.isfinite(values).all()


def test_decisions(tmp_path):
    path, case = tmp_path / "decision.json", load_case(TINY)
    schedule = {name: [1, 2.5, 3] for name in case.generators.names}
    schedules = dict.fromkeys(("output", "reserve_up", "reserve_down"), schedule)
    path.write_text(json.dumps({"format": 1, "accuracy": {"wind": 0.5, "town": 0}, **schedules}))
    for decision in outcomes([path], lambda: load_decision(path, case)):
        assert decision.output.shape == (3, 3)
        parts = decision.accuracy, decision.output, decision.reserve_up, decision.reserve_down
        assert all(np.isfinite(values).all() for values in parts)
