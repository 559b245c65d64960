"""Reading reports, and making other campaigns by editing the index of a real one."""

import csv
import shutil
from contextlib import nullcontext

import h5py
import numpy as np

from rgd.analysis.data.results import open_campaigns
from rgd.analysis.data.trials import join
from rgd.analysis.render.style import house_style
from rgd.analysis.report import build_sections

# Markup, a formula, TeX, plot mathematics and other scripts.
CASE = '=1+$a_b$ <script>alert("x")</script> 50%&#{'
WIND, TOWN = "_风电 $\\frac{$", "@Şehir~^ <img src=x>"


def read_index(path):
    with h5py.File(path) as file:
        tables = {}
        for name, table in file["index"].items():
            columns = {
                k: (v.asstr() if v.dtype == object else v)[:].tolist() for k, v in table.items()
            }
            rows = zip(*columns.values(), strict=True)
            tables[name] = [dict(zip(columns, row, strict=True)) for row in rows]
        return tables


def write_index(source, folder, index):
    """A copy of a results file with another index, as if from runs of its own."""
    folder.mkdir(parents=True)
    path = shutil.copy(source, folder / "results.h5")
    with h5py.File(path, "r+") as file:
        for name, rows in index.items():
            table = file["index"][name]
            for key, kind in [(key, column.dtype) for key, column in table.items()]:
                values = [row[key] for row in rows]
                if key == "run" or (name, key) == ("runs", "id"):
                    values = [value and f"{value}-{folder.name}" for value in values]
                del table[key]
                table.create_dataset(key, data=np.array(values, dtype=kind), dtype=kind)
    return path


def base_solve(index):
    """The optimal solve of the main case."""
    return next(row for row in index["solves"] if row["method"] == "mapping")


def only(index, solves):
    """An index of these solves, with no evaluations."""
    ids = {row["id"] for row in solves}
    tasks = [task for task in index["tasks"] if task["id"] in ids]
    return index | {"solves": solves, "evaluations": [], "tasks": tasks}


def unfinished(row, status, **changes):
    """A solve with no result."""
    blank = {key: np.nan for key, value in row.items() if isinstance(value, float)}
    kept = {key: row[key] for key in ("target_gap", "time_limit")}
    return (
        row
        | blank
        | kept
        | {"status": status, "audit": "", "iterations": -1, "phases": ""}
        | changes
    )


class Contents:
    """A report's sections, without the cost of rendering its figures."""

    def __init__(self, *files, campaigns=None):
        with open_campaigns(files) if files else nullcontext(campaigns) as opened, house_style():
            self.sections = build_sections(join(opened))
        self.findings = " ".join(text for s in self.sections for text in s.findings)
        self.warnings = " ".join(text for s in self.sections for text in s.warnings)
        blocks = [block for section in self.sections for block in section.blocks]
        self.blocks = blocks
        self.tables = {block.name: block for block in blocks[::-1] if hasattr(block, "rows")}
        self.figures = {
            block.name: block.canvas for block in blocks[::-1] if hasattr(block, "canvas")
        }

    def canvases(self, name):
        """Of every figure of one kind."""
        return [b.canvas for b in self.blocks if hasattr(b, "canvas") and b.name == name]


def exported(folder, name):
    with (folder / "tables" / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
