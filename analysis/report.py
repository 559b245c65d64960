"""The report."""

from collections.abc import Sequence
from html import escape
from pathlib import Path


def write_report(files: Sequence[Path], out: Path) -> Path:
    """Write out/report.html from results.h5 files."""
    out.mkdir(parents=True, exist_ok=True)
    page = out / "report.html"
    names = escape(", ".join(map(str, files)))
    page.write_text(f"<!doctype html><title>rgd</title><p>Results: {names}", encoding="utf-8")
    return page
