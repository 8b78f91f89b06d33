"""The manual as a site. Its source is the repository's root, so links work there and here alike."""

from html import unescape
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

import samplercheck

project, release = "samplercheck", samplercheck.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
root_doc = "README"
include_patterns = ["*.md", "docs/*.md", "docs/*.rst"]
exclude_patterns = [".*", "site"]
default_role = "code"
autodoc_typehints = "none"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False
html_theme = "furo"
html_math_renderer = "mathml"
html_show_copyright = html_copy_source = False

CONTENTS = {
    "Using it": "tutorial scripts no-model suites engines stan jags density running cases emcee",
    "For library authors": "kernels",
    "How it works": "method blocks calibrate evidence benchmarks",
    "Reference": "command python api formats ../CHANGELOG",
    "Working on it": "architecture ../CONTRIBUTING",
}


def add_contents(_: Any, page: str, source: list[str]) -> None:
    for caption, pages in CONTENTS.items() if page == root_doc else ():
        entries = "".join(f"docs/{name}\n" for name in pages.split())
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n{entries}```\n"


def write_mathml(writer: Any, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so the site needs no script from the network."""
    is_block = isinstance(node, nodes.math_block)
    formula = convert(node.astext(), display="block" if is_block else "inline")
    if "\\" in unescape(formula):
        raise ValueError(f"not understood: {node.astext()}")
    writer.body.append(f'<p style="overflow: auto hidden">{formula}</p>' if is_block else formula)
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.connect("source-read", add_contents)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
