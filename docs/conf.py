"""Sphinx's settings for the manual's site, which `make docs` builds. It must work offline."""

import sys
from importlib import metadata
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = "rgd"
author = "The rgd developers"
release = metadata.version("rgd")

extensions = ["myst_nb", "sphinx.ext.autodoc", "numpydoc", "plain_markdown", "mathml"]

# Links to headings, and ```math blocks, as code hosts render them.
myst_heading_anchors = 3
myst_fence_as_directive = ["math"]
smartquotes = False  # it would turn the -- of an option in a docstring into a dash

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 600
nb_output_stderr = "remove"  # such as Matplotlib's notice that it is building its font cache

# The docstrings give each type with its unit and shape, and `backticks` in them mean code.
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"rgd {release}"
html_static_path = ["_site/static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
html_show_copyright = False
html_copy_source = False
# A browser refuses to fetch a result's excerpt when the site is opened from a folder.
html_show_search_summary = False
