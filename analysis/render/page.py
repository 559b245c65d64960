"""Sections as one page that opens offline, with figures as PDF and tables as CSV and LaTeX."""

import re
import time
from collections import Counter
from collections.abc import Sequence
from importlib.resources import files as package_files
from pathlib import Path
from typing import Any

import jinja2

from rgd.analysis.render.canvas import Rendering
from rgd.analysis.render.document import LONG_CELL, Block, Listing, Plot, ReportTable, Section
from rgd.analysis.render.export import as_csv, as_latex
from rgd.analysis.text import moment, one_line
from rgd_core.files import write_file

Renderings = dict[int, Rendering]  # by the figure's number, from 1
BlockView = dict[str, Any]  # what the template shows of a block


def render_figures(sections: Sequence[Section], share: int = 0, shares: int = 1) -> Renderings:
    """The figures of some sections; or one of several shares, each with about as many panels."""
    plots = [block for section in sections for block in section.blocks if isinstance(block, Plot)]
    canvases = {number: plot.canvas for number, plot in enumerate(plots, 1)}
    loads = [0] * shares
    renderings = {}
    for number in sorted(canvases, key=lambda number: -len(canvases[number].panels)):
        lightest = loads.index(min(loads))
        loads[lightest] += 1 + len(canvases[number].panels)  # its files count as one more panel
        if lightest == share:
            renderings[number] = canvases[number].render(f"f{number}")
    return renderings


def write_page(
    sections: Sequence[Section],
    out: Path,
    title: str,
    source: str,
    renderings: Renderings | None = None,
) -> Path:
    """Write out/report.html, out/figures/ and out/tables/, and return the page's path.

    Build the sections, and call this, in the house style.

    Parameters
    ----------
    source
        What the page says it was made from.
    renderings
        Of all the figures, if they are rendered already.
    """
    page = out / "report.html"
    exports = _Exports(out, render_figures(sections) if renderings is None else renderings)
    views = [(section, [exports.add(block) for block in section.blocks]) for section in sections]
    earlier = _linked_files(page)
    html = _template().render(
        title=one_line(title),
        source=source,
        made=moment(time.time()),
        sections=[(section, blocks) for section, blocks in views if blocks],
        long=LONG_CELL,
    )
    # A name in memory may hold a NUL, or a lone surrogate from a file's name.
    write_file(page, html.replace("\0", "\ufffd").encode(errors="replace"))
    # What an earlier report exported would pass for current. Other files are the user's.
    for path in earlier - exports.written:
        (out / path).unlink(missing_ok=True)
    return page


class _Exports:
    """Numbers the figures and tables, and writes their files."""

    def __init__(self, out: Path, renderings: Renderings) -> None:
        self.written: set[str] = set()
        self._out = out
        self._renderings = renderings
        self._numbers: Counter[str] = Counter()  # by kind
        self._uses: Counter[tuple[str, str]] = Counter()  # by kind and name

    def add(self, block: Block) -> BlockView:
        """Export a block, and return what the page shows of it."""
        if isinstance(block, Listing):
            return {"kind": "Listing", "block": block}
        if isinstance(block, Plot):
            name, view = self._numbered("Figure", block)
            drawing = self._renderings[view["number"]]
            links = {"PDF": self._write(f"figures/{name}.pdf", drawing.pdf)}
            return view | {"drawing": drawing, "links": links}
        name, view = self._numbered("Table", block)
        columns, cells = block.shown()
        links = {
            "CSV": self._write(f"tables/{name}.csv", as_csv(block)),
            "LaTeX": self._write(f"tables/{name}.tex", as_latex(block)),
        }
        return view | {"columns": columns, "cells": cells, "links": links}

    def _numbered(self, kind: str, block: Plot | ReportTable) -> tuple[str, BlockView]:
        """The name of a block's files, and the start of its view."""
        self._numbers[kind] += 1
        self._uses[kind, block.name] += 1
        uses = self._uses[kind, block.name]
        name = block.name if uses == 1 else f"{block.name}-{uses}"
        anchor = f"{kind.lower()}-{name}"
        return name, {"kind": kind, "block": block, "number": self._numbers[kind], "anchor": anchor}

    def _write(self, path: str, content: str | bytes) -> str:
        write_file(self._out / path, content)
        self.written.add(path)
        return path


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
