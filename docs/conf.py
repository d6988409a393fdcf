"""Sphinx's settings for `make docs`.

The reference is made by importing the package, not by reading it: a client's signature and the
calls of `BlockingClient` exist only at run time.
"""

from sphinx.ext.napoleon import Config, GoogleDocstring

from eppfee_client import __version__

project = "eppfee-client"
release = __version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinxcontrib.mermaid"]

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_copy_source = False

# The pages are plain Markdown, so that they read the same in the repository.
myst_heading_anchors = 3
myst_fence_as_directive = ["mermaid"]
mermaid_height = "800px"
smartquotes = False  # They would turn --flag into a dash.

# A `name` in a docstring is code, and a link if the reference has it.
default_role = "py:obj"
add_module_names = False
python_use_unqualified_type_names = True
maximum_signature_line_length = 80
toc_object_entries_show_parents = "hide"
autodoc_member_order = "bysource"
autodoc_default_options = {"members": True, "undoc-members": True}


def read_sections(app, what, name, value, options, lines):
    """Read Args and Attributes. Napoleon itself takes the words before a colon for a type."""
    if what == "class" or "Args:" in lines:
        lines[:] = GoogleDocstring(lines, Config(napoleon_use_ivar=True), what=what).lines()


def setup(app):
    app.connect("autodoc-process-docstring", read_sections)
