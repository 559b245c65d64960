"""The manual's pages, and their blocks of code.

A `python` block is part of its page's one script, and each `$` line of a `console` block is a
command. A comment on the line before a block makes it something else:

    <!-- file: NAME -->        the block is saved under that name, for the code after it
    <!-- not run: REASON -->   the block cannot be run by a test
"""

import os
import re
import subprocess
from dataclasses import dataclass

from tests.support import BIN, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Output, formulas, and the stubs that the site fills from the docstrings.
NOT_CODE = ("text", "math", "{eval-rst}")
BLOCK = re.compile(
    r"^(?:<!-- (?:file: (?P<file>\S+)|not run: (?P<not_run>[^\n]+)) -->\n)?"
    r" *```(?P<language>[^\n]*)\n(?P<text>.*?)^ *```",
    re.MULTILINE | re.DOTALL,
)


@dataclass(frozen=True)
class Block:
    language: str
    text: str
    file: str | None
    not_run: str | None

    def runs_as(self, language):
        return self.language == language and not self.file and not self.not_run

    @property
    def commands(self):
        return re.findall(r"^\$ (.*)", self.text, re.MULTILINE) if self.runs_as("console") else []


def blocks(page):
    return [
        Block(**match.groupdict()) for match in BLOCK.finditer(page.read_text(encoding="utf-8"))
    ]


def script(page):
    return "\n".join(block.text for block in blocks(page) if block.runs_as("python"))


def commands(page):
    return [command for block in blocks(page) for command in block.commands]


def files(page):
    return {block.file: block.text for block in blocks(page) if block.file}


def run_page(page, folder, **variables):
    """Follow a page from top to bottom. Its script runs where its last Python block stands."""
    variables = os.environ | variables | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}

    def run(command):
        done = subprocess.run(
            command, shell=True, cwd=folder, env=variables, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"

    python = [block for block in blocks(page) if block.runs_as("python")]
    for block in blocks(page):
        if block.file:
            (folder / block.file).write_text(block.text, encoding="utf-8")
        if [block] == python[-1:]:
            (folder / "example.py").write_text(script(page), encoding="utf-8")
            run("python example.py")
        for command in block.commands:
            run(command)
