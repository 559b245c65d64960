"""The report in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.analysis.helpers import CASE, TOWN, WIND

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
)

pytestmark = pytest.mark.skipif(not (CHROMIUM or os.environ.get("CI")), reason="no chromium")


def inspect(report, profile):
    """What inspect.html finds in a report."""
    address = f"{Path(__file__).with_name('inspect.html').as_uri()}#{report.as_uri()}"
    flags = [*FLAGS.split(), f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
    done = subprocess.run([CHROMIUM, *flags, address], capture_output=True, timeout=240)
    found = re.search(r'<pre id="found">(.+?)</pre>', done.stdout.decode(), re.DOTALL)
    assert found, done.stderr.decode()
    return json.loads(html.unescape(found[1]))


@pytest.fixture(scope="module")
def seen(study, tmp_path_factory):
    return inspect(study / "report.html", tmp_path_factory.mktemp("profile"))


def test_every_figure_is_drawn_with_no_label_cut_off_or_overlapping(seen, study):
    assert seen["faults"] == []
    assert seen["figures"] == len(list(study.glob("figures/*.pdf"))) > 10


def test_the_page_needs_nothing_else_and_its_links_lead_somewhere(seen, study):
    assert seen["requests"] == 0
    assert len(seen["links"]) > 30
    for link in seen["links"]:
        assert link[1:] in seen["ids"] if link.startswith("#") else (study / link).is_file()


def test_names_stay_text(seen):
    assert seen["foreign"] == 0
    assert seen["title"].startswith("study <b>")
    assert {CASE, WIND, TOWN} <= set(seen["cells"])
    assert {WIND, TOWN} <= {label.lstrip("\u200b") for label in seen["labels"]}


def test_the_inspection_notices_faults(tmp_path):
    svg = '<svg width="400" height="99"><text y="30">one</text><text y="32">two</text>'
    page = tmp_path / "bad.html"
    page.write_text(f'<figure id="f">{svg}<text x="390" y="70">three</text></svg></figure>')
    faults = inspect(page, tmp_path / "profile")["faults"]
    assert {"f: 'two' overlaps 'one'", "f: 'three' is cut off"} <= set(faults)
