"""Lets the pages stay plain Markdown, and the docstrings plain text, with no markup for Sphinx."""

import re

from docutils import nodes

# |φ| is an absolute value. To reStructuredText it would be a substitution.
CODE_OR_BAR = re.compile(r"(`+[^`]*`+)|\|")
LINK_TO_SOURCE_NOTES = re.compile(r"\[([^]]*)\]\(\.\./([^)]*\.md)\)")


def add_navigation(app, page, source):
    """Make a group in the sidebar of each section of the front page, from its table's links."""
    if page != app.config.root_doc:
        return
    for section in source[0].split("\n## ")[1:]:
        caption = section.splitlines()[0]
        pages = "\n".join(re.findall(r"^\| \[.*?\]\((.*?)\)", section, re.MULTILINE))
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"


def name_source_notes(app, page, source):
    """Notes that lie beside the code are not in the site, so a link to one becomes its path."""
    source[0] = LINK_TO_SOURCE_NOTES.sub(r"\1 (see `\2` in the source)", source[0])


def read_inline_mathematics(app, document):
    """Take $`x`$ as a formula, as GitHub and GitLab do. A bare $ stays money."""
    for code in list(document.findall(nodes.literal)):
        parent = code.parent
        place = parent.index(code)
        if not 0 < place < len(parent) - 1:
            continue
        before, after = parent[place - 1].astext(), parent[place + 1].astext()
        if before.endswith("$") and after.startswith("$"):
            formula = nodes.math(text=code.astext())
            parent[place - 1 : place + 2] = [
                nodes.Text(before[:-1]),
                formula,
                nodes.Text(after[1:]),
            ]


def replace_bars(app, kind, name, target, options, lines):
    """Write each | in a docstring's prose as the mathematical bar. Code stays as it is."""
    in_doctest = False
    for number, line in enumerate(lines):
        in_doctest = line.lstrip().startswith(">>>") or (in_doctest and bool(line.strip()))
        if not in_doctest:
            lines[number] = CODE_OR_BAR.sub(lambda match: match[1] or "∣", line)


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("source-read", name_source_notes)
    app.connect("doctree-read", read_inline_mathematics)
    app.connect("autodoc-process-docstring", replace_bars)
