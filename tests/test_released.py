"""Programs written for a release keep working. `released.py` recorded what each offered."""

import json
from functools import cache

import pytest
from typer.main import get_command

from rgd.harness.cli import app
from tests import manual, released
from tests.support import DATA, run_examples

RELEASES = {
    path.stem.removeprefix("released-"): json.loads(path.read_text(encoding="utf-8"))
    for path in sorted(DATA.glob("released-*.json"))
}
# None aims at the same 1e-6, but lets a long search end at the bound in a decision's certificate.
WIDENED = {("rgd_core:verify", "gap"): "None"}

each_release = pytest.mark.parametrize("then", RELEASES.values(), ids=list(RELEASES))
json_keys = cache(released.json_keys)


def outdated_examples():
    """Those of the released manuals that today's, which `test_docs.py` runs, no longer has."""
    scripts = [manual.script(page) for page in manual.PAGES]
    sessions = [set(manual.commands(page)) for page in manual.PAGES]
    for commit, then in RELEASES.items():
        for page, examples in then["examples"].items():
            outdated = dict(examples)
            if any(script.startswith(examples["python"]) for script in scripts):
                outdated["python"] = ""
            if any(session.issuperset(examples["console"]) for session in sessions):
                outdated["console"] = []
            if any(outdated.values()):
                yield pytest.param(outdated, id=f"{commit}-{page}")


@each_release
def test_every_name_is_there_and_every_call_still_binds(then):
    now = released.names()
    assert not then["names"].keys() - now.keys()
    for name, parameters in then["names"].items():
        if parameters is not None:
            kept = [[key, kind] for key, kind, _ in now[name]]
            positional = [[key, kind] for key, kind, _ in parameters if "POSITIONAL" in kind]
            assert kept[: len(positional)] == positional, name
            defaults = {key: default for key, _, default in now[name]}
            for key, _, default in parameters:
                expected = WIDENED.get((name, key), default)
                assert defaults.pop(key) == expected or default is None, (name, key)
            assert None not in defaults.values(), f"{name} needs a new argument"


@each_release
def test_every_command_has_its_flags(then):
    now = released.flags(get_command(app))
    for command, flags in then["flags"].items():
        assert set(flags) <= set(now[command]), command


@each_release
def test_every_json_key_is_printed_by_python_m_harness(then):
    for command, keys in then["json"].items():
        assert set(keys) <= set(json_keys()[command]), command


def test_every_column_and_hdf5_path_is_written():
    now = released.file_keys()
    for file, keys in RELEASES["25c2368"]["files"].items():
        assert set(keys) <= set(now[file]), file


@pytest.mark.parametrize("examples", list(outdated_examples()))
def test_the_released_manuals_examples_run(examples, tmp_path):
    run_examples(examples, tmp_path)
