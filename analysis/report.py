"""The report: one page that opens offline, with figures as PDF and tables as CSV and LaTeX."""

import re
import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field
from importlib.resources import files as package_files
from pathlib import Path
from typing import Any

import jinja2

from rgd.analysis.data.results import open_campaigns
from rgd.analysis.data.trials import Joined, join
from rgd.analysis.render.canvas import Rendering
from rgd.analysis.render.document import LONG_CELL, Block, Listing, Plot, Section
from rgd.analysis.render.export import as_csv, as_latex
from rgd.analysis.render.style import house_style
from rgd.analysis.sections import SECTIONS
from rgd.analysis.text import listing, moment, one_line
from rgd_core.files import write_file

Drawings = dict[int, Rendering]  # by the figure's number


@dataclass
class _Exports:
    """Numbers the figures and tables, and writes their files."""

    out: Path
    drawings: Drawings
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
            view["drawing"] = drawing = self.drawings[self.counts[kind]]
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


def write_report(files: Sequence[Path], out: Path, helpers: Sequence[Executor] = ()) -> Path:
    """Write out/report.html, out/figures/ and out/tables/ from one or more results.h5 files.

    Each helper reads the files too, and renders a share of the figures.
    """
    count = len(helpers) + 1
    others = [helper.submit(_help, files, k + 1, count) for k, helper in enumerate(helpers)]
    with open_campaigns(files) as campaigns, house_style():
        title = listing(dict.fromkeys(campaign.job for campaign in campaigns))
        source = f"the results in {listing((campaign.label for campaign in campaigns), 8)}"
        return write_page(build_sections(join(campaigns)), out, title, source, others)


def _help(files: Sequence[Path], share: int, count: int) -> Drawings:
    with open_campaigns(files) as campaigns, house_style():
        return _render(build_sections(join(campaigns)), share, count)


def _render(sections: list[Section], share: int, count: int) -> Drawings:
    """One of `count` shares of the figures, each with about as many panels."""
    plots = [block for part in sections for block in part.blocks if isinstance(block, Plot)]
    panels, drawings = [0] * count, {}
    for number, plot in sorted(enumerate(plots, 1), key=lambda pair: -len(pair[1].canvas.panels)):
        panels[least := panels.index(min(panels))] += 1 + len(plot.canvas.panels)
        if least == share:
            drawings[number] = plot.canvas.render(f"f{number}")
    return drawings


def write_page(
    sections: list[Section],
    out: Path,
    title: str,
    source: str,
    others: Sequence[Future[Drawings]] = (),
) -> Path:
    """The same for any sections. Build them, and call this, in the house style."""
    page, exports = out / "report.html", _Exports(out, _render(sections, 0, len(others) + 1))
    for other in others:
        exports.drawings |= other.result()
    views = [(part, list(map(exports.add, part.blocks))) for part in sections if part.blocks]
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
