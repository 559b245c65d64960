"""The report: one page that opens offline, with figures as PDF and tables as CSV and LaTeX."""

import re
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib.resources import files as package_files
from pathlib import Path
from typing import Any

import jinja2

from rgd.analysis.data.results import open_campaigns
from rgd.analysis.data.trials import Joined, join
from rgd.analysis.render.document import LONG_CELL, Block, Listing, Plot, Section
from rgd.analysis.render.export import as_csv, as_latex
from rgd.analysis.render.style import house_style
from rgd.analysis.sections import SECTIONS
from rgd.analysis.text import listing, moment, one_line
from rgd_core.files import write_file


@dataclass
class _Exports:
    """Numbers the figures and tables, and writes their files."""

    out: Path
    counts: Counter[str] = field(default_factory=Counter)
    written: set[str] = field(default_factory=set)

    def add(self, block: Block) -> dict[str, Any]:
        """Export a block, and return what the page shows of it."""
        if isinstance(block, Listing):
            return {"kind": "Listing", "block": block}
        kind = "Figure" if isinstance(block, Plot) else "Table"
        self.counts.update([kind, f"{kind} {block.name}"])
        uses = self.counts[f"{kind} {block.name}"]
        name = block.name if uses == 1 else f"{block.name}-{uses}"
        view: dict[str, Any] = {"kind": kind, "block": block, "number": self.counts[kind]}
        view["anchor"] = f"{kind.lower()}-{name}"
        contents: dict[str, tuple[str, str | bytes]]
        if isinstance(block, Plot):
            view["drawing"] = drawing = block.canvas.render(f"f{self.counts[kind]}")
            contents = {"PDF": (f"figures/{name}.pdf", drawing.pdf)}
        else:
            view["columns"], view["cells"] = block.shown()
            contents = {
                "CSV": (f"tables/{name}.csv", as_csv(block)),
                "LaTeX": (f"tables/{name}.tex", as_latex(block)),
            }
        for path, content in contents.values():
            write_file(self.out / path, content)
            self.written.add(path)
        return view | {"links": {label: path for label, (path, _) in contents.items()}}


def build_sections(joined: Joined) -> list[Section]:
    """The sections for which the results hold something."""
    return [section for build in SECTIONS for section in build(joined) if section.blocks]


def write_report(files: Sequence[Path], out: Path) -> Path:
    """Write out/report.html, out/figures/ and out/tables/ from one or more results.h5 files."""
    with open_campaigns(files) as campaigns:
        title = listing(dict.fromkeys(campaign.job for campaign in campaigns))
        source = f"the results in {listing((campaign.label for campaign in campaigns), 8)}"
        return write_page(lambda: build_sections(join(campaigns)), out, title, source)


def write_page(build: Callable[[], list[Section]], out: Path, title: str, source: str) -> Path:
    """The same for any sections, which are built in the house style."""
    page, exports = out / "report.html", _Exports(out)
    with house_style():
        views = [(part, list(map(exports.add, part.blocks))) for part in build() if part.blocks]
    earlier = _linked_files(page)
    html = _template().render(
        title=one_line(title),
        source=source,
        made=moment(time.time()),
        sections=views,
        long=LONG_CELL,
    )
    write_file(page, html)
    # What an earlier report exported would pass for current. Other files are the user's.
    for path in earlier - exports.written:
        (out / path).unlink(missing_ok=True)
    return page


def _linked_files(page: Path) -> set[str]:
    text = page.read_text("utf-8", errors="replace") if page.is_file() else ""
    return set(re.findall(r'<a href="((?:figures|tables)/[\w-]+\.(?:pdf|csv|tex))"', text))


def _template() -> jinja2.Template:
    folder = package_files("rgd.analysis.render") / "templates"
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    return environment.from_string(
        (folder / "report.html").read_text("utf-8"),
        {"style": (folder / "report.css").read_text("utf-8")},
    )
