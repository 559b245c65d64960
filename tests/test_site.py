"""The manual's site builds without a warning, and works from a folder with no network."""

import html
import json
import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.analysis.test_browser import CHROMIUM, FLAGS
from tests.support import ROOT
from tests.test_docstrings import EXPORTED

IN_CI = bool(os.environ.get("CI"))
# What makes a browser load something: an attribute of any tag but a link, or a rule in CSS.
LOADS = re.compile(r"""(?:\ssrc=|<link[^>]*\shref=|url\(|@import\s+)["']?([^"')\s>]+)""")

pytestmark = pytest.mark.skipif(not (find_spec("myst_nb") or IN_CI), reason="needs the extra docs")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site") / "html"
    command = [
        sys.executable,
        "-m",
        "sphinx",
        "--quiet",
        "--fail-on-warning",
        ROOT / "docs",
        folder,
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture(scope="module")
def seen(site, tmp_path_factory):
    """What inspect_site.html sees, in a browser that can resolve no host."""
    if not (CHROMIUM or IN_CI):
        pytest.skip("no chromium")
    flags = [
        *FLAGS.split(),
        f"--user-data-dir={tmp_path_factory.mktemp('profile')}",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--virtual-time-budget=60000",  # the search lists its results on timers
    ]
    if os.geteuid() == 0:
        flags.append("--no-sandbox")
    address = f"{Path(__file__).with_name('inspect_site.html').as_uri()}#{site.as_uri()}"
    done = subprocess.run([CHROMIUM, *flags, address], capture_output=True, timeout=240)
    report = re.search(r'<pre id="seen">(.+?)</pre>', done.stdout.decode(), re.DOTALL)
    assert report, done.stderr.decode()
    return json.loads(html.unescape(report[1]))


def test_the_sidebar_leads_from_the_tutorial_to_the_theory(seen):
    assert seen["groups"][:4] == ["Tutorial", "Tasks", "Reference", "Theory and evidence"]


def test_the_tutorial_shows_its_plots(seen):
    assert len(seen["pictures"]) == 2 and all(seen["pictures"])


def test_the_mathematics_is_typeset(seen):
    assert seen["fractions"] and all(seen["fractions"])
    assert "\\" not in seen["modelText"] and seen["modelText"].count("$") == 1  # the unit of money


def test_the_search_finds_pages(seen):
    assert {"model.html", "cases.html"} <= {link.split("#")[0] for link in seen["results"]}


def test_the_browser_asks_nothing_of_another_host(seen):
    assert [request for request in seen["requests"] if not request.startswith("file:")] == []


def test_no_file_loads_anything_from_another_host(site):
    sources = [
        source
        for file in [*site.rglob("*.html"), *site.rglob("*.css")]
        for source in LOADS.findall(file.read_text(encoding="utf-8"))
    ]
    assert any(source.startswith("_static/") for source in sources)
    assert [source for source in sources if re.match(r"(https?:)?//", source)] == []


def test_the_reference_has_every_public_name(site):
    entries = set(re.findall(r' id="([\w.]+)"', (site / "api.html").read_text(encoding="utf-8")))
    assert EXPORTED.keys() - entries == set()
