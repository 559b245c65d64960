"""The manual's examples run, and its links, paths and promises are true."""

import json
import re
import subprocess
import tomllib

import nbformat
import pytest
from nbclient import NotebookClient
from typer.main import get_command

from rgd.harness.cli import app
from tests import histories, manual, released
from tests.manual import PAGES
from tests.support import DATA, ROOT

PANDAPOWER = ROOT / ".venv" / "pandapower"  # where `make test` puts it, with its older pandas
SOURCE_FOLDERS = ("analysis", "benchmarks", "harness", "rgd_core", "scripts", "src", "tests")
# The notes for maintainers that lie beside the code.
NOTES = sorted(note for folder in SOURCE_FOLDERS for note in (ROOT / folder).rglob("README.md"))
# Each says why in its comment, and docs/architecture.md names them.
BLOCKS_NOT_RUN = {"README.md": 1, "docs/cluster.md": 1, "docs/reproduction.md": 1}


def name(page):
    return page.relative_to(ROOT).as_posix()


def text(page):
    return page.read_text(encoding="utf-8")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", manual.BLOCK.sub("", text(page)), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.fixture(scope="module")
def tracked():
    """The repository's files, as paths from its root."""
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    command = ["git", "ls-files", "--cached", "--others", "--exclude-standard"]
    listing = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    return [path for path in listing.stdout.splitlines() if (ROOT / path).is_file()]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if manual.script(page) or manual.commands(page)], ids=name
)
def test_examples(page, tmp_path):
    variables = {}
    if page.name == "pandapower.md":
        if not PANDAPOWER.is_dir():
            pytest.skip("pandapower is not installed")
        variables["PYTHONPATH"] = str(PANDAPOWER)
    if "`past`" in text(page):  # the reader's own history
        histories.saved(tmp_path / "past", histories.frames(histories.simulated(0, 60)))
    if page.name == "elia.md":  # the reader's own download
        histories.made_up_export(tmp_path / "ods032.json", days=63)
    manual.run_page(page, tmp_path, **variables)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_every_block_of_code_is_run_or_says_why_not(page):
    blocks = manual.blocks(page)
    assert 2 * len(blocks) == text(page).count("```")
    code = "\n".join([manual.script(page), *manual.commands(page)])
    for block in blocks:
        if block.file:
            # A job, a module or a folder is used by its name without the rest of the path.
            assert re.match(r"\w+", block.file)[0] in code, f"nothing uses {block.file}"
        elif not block.not_run and block.language not in manual.NOT_CODE:
            assert block.runs_as("python") or block.commands, block.text
    not_run = [block for block in blocks if block.not_run]
    assert len(not_run) == BLOCKS_NOT_RUN.get(name(page), 0)


def test_the_tutorial_runs_in_a_notebook_and_shows_its_results(tmp_path):
    notebook = nbformat.read(ROOT / "docs" / "tutorial.ipynb", as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    summary, prices, *plots = (output.data for output in outputs)
    assert "optimal" in summary["text/html"] and "<table" in prices["text/html"]
    assert ["image/png" in plot for plot in plots] == [True, True]


@pytest.mark.parametrize("page", PAGES + NOTES, ids=name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text(page)):
        file = page.parent / target if target else page
        assert file.exists(), target
        assert not anchor or anchor in anchors(file), f"{target}#{anchor}"


def test_every_page_that_the_source_names_exists(tracked):
    for path in tracked:
        if path.endswith((".py", ".toml", ".html", ".sbatch", ".j2")):
            for page, anchor in re.findall(r"(docs/[\w-]+\.md)#?([\w-]*)", text(ROOT / path)):
                assert (ROOT / page).exists(), f"{path} names {page}"
                assert not anchor or anchor in anchors(ROOT / page), f"{path}: {page}#{anchor}"


@pytest.mark.parametrize("page", PAGES + NOTES, ids=name)
def test_every_source_path_that_a_page_names_exists(page, tracked):
    """A path may leave out its leading folders, as `ccg/loop.py` does."""
    known = "".join(f"/{path}\n" for path in tracked)
    # Files and folders that a user or a run makes.
    made = {*manual.files(page), "analysis.py", "harness.py", "case.toml", "history.toml"}
    written = ("results/", "store/", "earlier/", "inputs/", "figures/", "cases/", "build/", ".venv")
    written += ("job/", "code/")  # of a bundle
    missing = []
    for path in re.findall(r"`([\w./-]+(?:\.pyi?|/))`", text(page)):
        if page.name == "results.md" and path.endswith("/"):  # the groups of results.h5
            continue
        ending = "" if path.endswith("/") else "\n"
        linked = (ROOT / path).is_symlink()
        if f"/{path}{ending}" not in known and not linked and path not in made:
            missing.append(path)
    assert not [path for path in missing if path not in written]


def test_every_flag_and_every_released_json_key_is_documented():
    words = set(re.findall(r"[\w-]+", "\n".join(map(text, PAGES))))
    for command, flags in released.flags(get_command(app)).items():
        assert {*command.split(), *flags} <= words
    for release in DATA.glob("released-*.json"):
        for keys in json.loads(text(release))["json"].values():
            assert {key for key in keys if "/" not in key} <= words


def test_the_citation_is_of_this_version():
    project = tomllib.loads(text(ROOT / "pyproject.toml"))["project"]
    assert f"\nversion: {project['version']}\n" in text(ROOT / "CITATION.cff")
