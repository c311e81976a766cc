"""Sphinx builds the site from the same Markdown that reads as it is in the repository."""

import strewn

project, release = "strewn", strewn.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_show_copyright = "furo", False
myst_heading_anchors = 3
autodoc_default_options = {"members": True, "inherited-members": "tuple,BaseException"}
autodoc_typehints = "none"  # the docstrings give them more briefly
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_rtype, strip_signature_backslash = False, True  # the second keeps the underscore of df_
