"""Mathematics as MathML, made at build time, so that the site needs no script and no web font."""

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.util import logging

logger = logging.getLogger(__name__)


def write_formula(translator, node):
    """Convert one formula. One that cannot be converted is a warning, which fails the build."""
    displayed = isinstance(node, nodes.math_block)
    try:
        mathml = tex2mathml(node.astext(), as_block=displayed)
    except MathError as error:
        logger.warning("%s in %r", error, node.astext(), location=node)
    else:
        translator.body.append(f'<div class="formula">{mathml}</div>' if displayed else mathml)
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
