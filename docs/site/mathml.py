"""Render mathematics as MathML while building, so that a page loads no script from elsewhere."""

import re

from docutils import nodes
from latex2mathml.converter import convert


def mathml(node, display: str) -> str:
    # Browsers would space the bar of |X⟩ as they do a relation.
    text = convert(node.astext(), display=display)
    return re.sub(r"<mo([^>]*>&#x0007C;)", r'<mo lspace="0" rspace="0"\1', text)


def inline(translator, node):
    translator.body.append(mathml(node, "inline"))
    raise nodes.SkipNode


def block(translator, node):
    translator.body.append(f'<div class="math">{mathml(node, "block")}</div>')
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (inline, None), (block, None))
