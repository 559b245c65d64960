"""The manual's examples run, and its links lead somewhere."""

import re

import nbformat
import pytest
from nbclient import NotebookClient

from tests.released import examples
from tests.support import ROOT, run_examples

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if any(examples(p).values())], ids=lambda p: p.name
)
def test_examples(page, tmp_path):
    run_examples(examples(page), tmp_path)


def test_the_tutorial_runs_in_a_notebook_and_shows_its_results(tmp_path):
    notebook = nbformat.read(ROOT / "docs" / "tutorial.ipynb", as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    summary, prices, *plots = (output.data for output in outputs)
    assert "optimal" in summary["text/html"] and "<table" in prices["text/html"]
    assert ["image/png" in plot for plot in plots] == [True, True]


@pages
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
