"""The report of one or more campaigns."""

from collections.abc import Sequence
from concurrent.futures import Executor
from pathlib import Path

from rgd.analysis.data.results import open_campaigns
from rgd.analysis.data.trials import Joined, join
from rgd.analysis.render.document import Section
from rgd.analysis.render.page import Renderings, render_figures, write_page
from rgd.analysis.render.style import house_style
from rgd.analysis.sections.contents import SECTIONS
from rgd.analysis.text import listing

MOST_NAMED_SOURCES = 8  # in the line under the title


def build_sections(joined: Joined) -> list[Section]:
    """The sections for which the results hold something."""
    return [section for build in SECTIONS for section in build(joined)]


def write_report(files: Sequence[Path], out: Path, helpers: Sequence[Executor] = ()) -> Path:
    """Write out/report.html, out/figures/ and out/tables/ from one or more results.h5 files.

    Each helper reads the files too, and renders a share of the figures.
    """
    shares = len(helpers) + 1
    others = [
        helper.submit(_render_share, files, share, shares)
        for share, helper in enumerate(helpers, 1)
    ]
    with open_campaigns(files) as campaigns, house_style():
        sections = build_sections(join(campaigns))
        renderings = render_figures(sections, 0, shares)
        for other in others:
            renderings |= other.result()
        title = listing(dict.fromkeys(campaign.job for campaign in campaigns))
        labels = listing((campaign.label for campaign in campaigns), MOST_NAMED_SOURCES)
        return write_page(sections, out, title, f"the results in {labels}", renderings)


def _render_share(files: Sequence[Path], share: int, shares: int) -> Renderings:
    with open_campaigns(files) as campaigns, house_style():
        return render_figures(build_sections(join(campaigns)), share, shares)
