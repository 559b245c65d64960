"""The report of one or more campaigns."""

from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import nullcontext
from pathlib import Path

from rgd.analysis.data.campaign import Campaign
from rgd.analysis.data.results import open_campaigns
from rgd.analysis.data.selection import EVERYTHING, Selection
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


def write_report(
    files: Sequence[Path],
    out: Path,
    helpers: Sequence[Executor] = (),
    selection: Selection = EVERYTHING,
    opened: Sequence[Campaign] | None = None,
) -> Path:
    """Write out/report.html, out/figures/ and out/tables/ from one or more results.h5 files.

    Each helper reads the files too, and renders a share of the figures. A caller that has `opened`
    the files already need not have them read again.
    """
    shares = len(helpers) + 1
    others = [
        helper.submit(_render_share, files, selection, share, shares)
        for share, helper in enumerate(helpers, 1)
    ]
    reading = nullcontext(opened) if opened else open_campaigns(files, apart=True)
    with reading as whole, house_style():
        campaigns = selection.of(whole)
        sections = build_sections(join(campaigns))
        renderings = render_figures(sections, 0, shares)
        for other in others:
            renderings |= other.result()
        title = listing(dict.fromkeys(campaign.job for campaign in campaigns))
        labels = listing((campaign.label for campaign in campaigns), MOST_NAMED_SOURCES)
        source = f"the results in {labels}" + (f", kept to {selection}" if selection else "")
        return write_page(sections, out, title, source, renderings)


def _render_share(
    files: Sequence[Path], selection: Selection, share: int, shares: int
) -> Renderings:
    with open_campaigns(files, apart=True) as campaigns, house_style():
        return render_figures(build_sections(join(selection.of(campaigns))), share, shares)
