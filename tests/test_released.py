"""Programs written for release 0.1 keep working. `released.py` recorded what it offered."""

import json

import pytest
from typer.main import get_command

from rgd.harness.cli import app
from tests import released
from tests.support import DATA, run_examples

THEN = json.loads((DATA / "released.json").read_text(encoding="utf-8"))
# None aims at the same 1e-6, but lets a long search end at the bound in a decision's certificate.
WIDENED = {("rgd_core:verify", "gap"): "None"}


def test_every_name_is_there_and_every_call_still_binds():
    now = released.names()
    assert not THEN["names"].keys() - now.keys()
    for name, then in THEN["names"].items():
        if then is not None:
            kept = [[key, kind] for key, kind, _ in now[name]]
            positional = [[key, kind] for key, kind, _ in then if kind != "KEYWORD_ONLY"]
            assert kept[: len(positional)] == positional, name
            defaults = {key: default for key, _, default in now[name]}
            for key, _, default in then:
                expected = WIDENED.get((name, key), default)
                assert defaults.pop(key) == expected or default is None, (name, key)
            assert None not in defaults.values(), f"{name} needs a new argument"


def test_every_command_has_its_flags():
    now = released.flags(get_command(app))
    for command, flags in THEN["flags"].items():
        assert set(flags) <= set(now[command]), command


def test_every_json_key_is_printed_by_python_m_harness():
    now = released.json_keys()
    for command, keys in THEN["json"].items():
        assert set(keys) <= set(now[command]), command


@pytest.mark.parametrize("page", THEN["examples"])
def test_the_released_manuals_examples_run(page, tmp_path):
    run_examples(THEN["examples"][page], tmp_path)
