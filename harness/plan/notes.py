"""What a run says of its cases' notes: each warning once, and where to read the rest."""

import re
from collections import Counter
from pathlib import Path
from textwrap import shorten

from rgd.analysis.text import count
from rgd.harness.store.tasks import Plan
from rgd_core.errors import WARNING, labelled

MOST_WARNINGS = 10  # lines, so that the start of a run fits a screen
WARNING_LENGTH = 200  # characters

Notes = dict[str, list[str]]  # by the name of the case


def plan_notes(plan: Plan) -> Notes:
    """The notes of each case that has any. The points of a sweep share a name, and most notes."""
    notes: Notes = {}
    for keys in plan.cases.values():
        notes.setdefault(keys["name"], []).extend(keys["notes"])
    return {name: list(dict.fromkeys(texts)) for name, texts in notes.items() if texts}


def notes_in_full(notes: Notes) -> str:
    """Every note and warning, under the name of its case."""
    blocks = []
    for name, texts in notes.items():
        blocks.append("".join([f"{name}\n", *(f"  {labelled(text)}\n" for text in texts)]))
    return "\n".join(blocks)


def notes_in_brief(notes: Notes, full_text: Path) -> list[str]:
    """The lines to print. A warning is a note that may change the answer."""
    warnings = _warning_lines(notes)
    lines = warnings[:MOST_WARNINGS]
    if len(warnings) > MOST_WARNINGS:
        lines.append(f"warning: and {len(warnings) - MOST_WARNINGS:,} more")
    subject = next(iter(notes)) if len(notes) == 1 else count(len(notes), "case")
    return [*lines, f"note: what was assumed about {subject} is in {full_text}"]


def _warning_lines(notes: Notes) -> list[str]:
    """A line for each warning. The days of a back-test repeat one with other dates and figures."""
    alike: dict[tuple[str, int], list[tuple[str, str]]] = {}
    for name, texts in notes.items():
        seen: Counter[str] = Counter()  # two warnings of one case stay two, however alike
        for text in texts:
            if text.startswith(WARNING):
                wording = re.sub(r"\d+", "#", text)
                seen[wording] += 1
                alike.setdefault((wording, seen[wording]), []).append((name, text))
    lines = []
    for (name, text), *others in alike.values():
        line = "warning: " + shorten(f"{name}: {text.removeprefix(WARNING)}", WARNING_LENGTH)
        if others:
            line += f" (likewise for {count(len(others), 'more case')})"
        lines.append(line)
    return lines
