"""Sphinx's settings. ``make docs`` builds the site, which needs no network to build or to read."""

import sys
from pathlib import Path

import pennylane_qgrad

sys.path.insert(0, str(Path(__file__).parent / "site"))

project = html_title = "pennylane-qgrad"
release = pennylane_qgrad.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "mathml", "reference"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

add_module_names = False
autodoc_member_order = "groupwise"
autodoc_typehints = "none"  # they name private aliases; the docstrings say what each argument takes
napoleon_attr_annotations = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_math_renderer = "mathml"
html_static_path = ["site/static"]
html_css_files = ["style.css"]
html_show_copyright = False
html_copy_source = False
