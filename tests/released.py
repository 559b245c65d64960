"""The public surface as data. This prints what the checkout of a release offered:

PYTHONPATH=CHECKOUT/src:. python -m tests.released CHECKOUT > tests/data/released-COMMIT.json
"""

import csv
import dataclasses
import inspect
import json
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py

from tests import histories

CORE = ["", ".io", ".io.importers", ".io.matpower", ".evaluation", ".synthetic", ".general"]
PACKAGES = ["rgd", "rgd.general", *(f"rgd_core{package}" for package in CORE)]
UNCERTAINTY = "best_linear_predictor deviation half_width lemma3_budget payment Budgets Band"
JSON_COMMANDS = {
    "solve": ["bus5"],
    "verify": ["bus5", "solve.json"],
    "evaluate": ["bus5", "solve.json", "--scenarios", "10"],
    "value": ["bus5", "--agents", "1"],
    "check": ["bus5"],
    "fit": ["bus5", "--history", "past", "--out", "fitted"],
}
FILE_COMMANDS = [
    ["run", "smoke", "--out", "run"],
    ["solve", "bus5-fleet", "--gap", "0.05", "--out", "solve"],
]


def parameters(function):
    """Each as its name, its kind, and its default or None."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def names():
    """The parameters of every public name and method, or None for what is not called."""
    from rgd_core import Decision, load_case, uncertainty, verify

    found = {
        f"rgd_core.uncertainty:{name}": getattr(uncertainty, name) for name in UNCERTAINTY.split()
    }
    for module in map(import_module, PACKAGES):
        found |= {f"{module.__name__}:{name}": getattr(module, name) for name in module.__all__}
    case = load_case("bus5")
    verdict = verify(case, Decision(0 * case.agents.min.clip(0), *[0.0 * case.commitment] * 3))
    parts = {"network": case.network, "generators": case.generators, "agents": case.agents}
    found |= {f"case.{name}": type(part) for name, part in parts.items()} | {
        "verdict": type(verdict)
    }
    for key, own in list(found.items()):
        if dataclasses.is_dataclass(own):
            found |= {f"{key}.{k}": getattr(own, k) for k in dir(own) if not k.startswith("_")}
    called = {
        key
        for key, own in found.items()
        if inspect.isfunction(own) or dataclasses.is_dataclass(own)
    }
    return {key: parameters(own) if key in called else None for key, own in found.items()}


def flags(command, path="rgd"):
    """The flags of a command, and of those below it."""
    found = {path: sorted(name for p in command.params for name in p.opts if name[0] == "-")}
    for name, child in getattr(command, "commands", {}).items():
        found |= flags(child, f"{path} {name}")
    return found


def harness(arguments, folder):
    """What a command prints."""
    command = [sys.executable, "-m", "harness", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout


def json_keys():
    """The keys of what each command prints, nested ones too."""

    def keys(value, path=""):
        for key, inner in value.items() if isinstance(value, dict) else ():
            yield from (path + key, *keys(inner, f"{path}{key}/"))

    found = {}
    with TemporaryDirectory() as folder:
        histories.saved(Path(folder, "past"), histories.frames(histories.simulated(0, 30)))
        for name, arguments in JSON_COMMANDS.items():
            text = harness([name, *arguments, "--json"], folder)
            Path(folder, f"{name}.json").write_bytes(text)
            found[name] = list(keys(json.loads(text)))
    return found


def file_keys():
    """The columns of the tables that a run and a solve write, and the paths in results.h5."""
    keys = {}
    with TemporaryDirectory() as folder:
        for arguments in FILE_COMMANDS:
            harness(arguments, folder)
        for path in sorted(Path(folder).glob("*/*.csv")):
            header = path.read_text(encoding="utf-8-sig").splitlines()[0]
            keys[path.relative_to(folder).as_posix()] = next(csv.reader([header]))
        with h5py.File(Path(folder, "run", "results.h5")) as file:
            paths = [f"@{key}" for key in file.attrs]
            file.visititems(
                lambda name, node: paths.extend([name, *(f"{name}@{key}" for key in node.attrs)])
            )
    by_id = r"^(cases|solves|evaluations)/[^/@]+"
    keys["run/results.h5"] = sorted({re.sub(by_id, r"\1/ID", path) for path in paths})
    return keys


def examples(page):
    """A page's Python as one script, and its shell commands."""

    def blocks(language):
        return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)

    console = "".join(blocks("console")).replace("\\\n", "")
    return {
        "python": "\n".join(blocks("python")),
        "console": re.findall(r"^\$ (.*)", console, re.MULTILINE),
    }


if __name__ == "__main__":
    from typer.main import get_command

    root = Path(sys.argv[1])
    pages = {
        page.name: examples(page) for page in [root / "README.md", *sorted(root.glob("docs/*.md"))]
    }
    surface = {
        "names": names(),
        "flags": flags(get_command(import_module("rgd.harness.cli").app)),
        "json": json_keys(),
        "files": file_keys(),
        "examples": {name: own for name, own in pages.items() if any(own.values())},
    }
    print(
        "{\n"
        + ",\n".join(
            f' "{part}": {{\n'
            + ",\n".join(
                f"  {json.dumps(k)}: {json.dumps(v, ensure_ascii=False)}" for k, v in own.items()
            )
            + "\n }"
            for part, own in surface.items()
        )
        + "\n}"
    )
