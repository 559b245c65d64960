"""Numbers for reading, and text that stays text."""

import csv
import io
import math
import re
from xml.etree import ElementTree

import matplotlib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rgd.analysis import text
from rgd.analysis.render.canvas import Canvas
from rgd.analysis.render.document import Column, ReportTable
from rgd.analysis.render.export import as_csv, as_latex
from rgd.analysis.render.style import house_style

NAMES = st.text(st.sampled_from("=+-@\t\r\n\0 ,\"'\\$%&#_{}~^[]*<>aδ²风"), max_size=12)


@pytest.mark.parametrize(
    ("show", "value", "expected"),
    [
        (text.number, 0.0123456, "0.0123"),
        (text.number, 9.996, "10.0"),
        (text.number, -12345.6, "−12,346"),
        (text.number, 2.5e-7, "2.50×10⁻⁷"),
        (text.money, 1124819.2, "1,124,819"),
        (text.money, -0.001, "0.00"),
        (text.dollars, -12.5, "−$12.50"),
        (text.percent, 0.9996, "99.960%"),
        (text.percent, 1e-9, "<0.0001%"),
        (text.percent, math.nan, "–"),
        (text.latex, "δ = 10⁻³ ± 5%", r"$\delta$ = 10$^{-3}$ $\pm$ 5\%"),
        (text.latex, "Δέλτα a--b", "Δέλτα a-{}-b"),
        (text.listing, "abcdef", "a, b, c and 3 more"),
    ],
)
def test_shown(show, value, expected):
    assert show(value) == expected


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(NAMES)
def test_any_name_is_one_harmless_cell(name):
    columns = [Column(name, "name"), Column("Cost", "cost", text.money)]
    table = ReportTable(
        "t", name, name, columns, [{"name": "x", "cost": 1.0}, {"name": name, "cost": -0.1}]
    )
    _, _, (cell, cost) = csv.reader(io.StringIO(as_csv(table).decode()))
    assert not cell.lstrip().startswith(tuple("=+-@")) and float(cost) == -0.1
    comment, _, _, head, _, _, row, *_ = as_latex(table).splitlines()
    assert comment.startswith("%")
    ours = r"\\[&%$#_{}]|\\text[a-z]+\{\}|\$(\\delta|\\cdot|\^\{2+\}|-)\$|\{[][*]?\}"
    for line in (head, row):
        left = re.sub(ours, "", line.removesuffix(r" \\"))
        assert re.findall(r"[][\\$%&#_{}~^*<>]", left) == ["&"]


def test_labels_are_drawn_as_given_whatever_the_users_settings():
    name = '_$\\bad{$ id="a" <b> \x07 \U00010ffe风' + "long" * 200
    with matplotlib.rc_context({"text.usetex": True}):
        with house_style():
            canvas = Canvas()
            canvas.line(canvas.panel("x", "y", name), [0, 1], [0, 1], name)
            drawing = canvas.render("f")
        assert matplotlib.rcParams["text.usetex"]
    root = ElementTree.fromstring(drawing.svg.replace("xlink:", ""))
    labels = [node.text for node in root.iter("text") if '$\\bad{$ id="a" <b>' in node.text]
    assert len(labels) == 2 and all("…" in label for label in labels)
