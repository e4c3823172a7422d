"""How Sphinx builds the site. docs/code.md has the command."""

from vardgam import __version__

project = "vardgam"
release = __version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

# Headings get the anchors that they have in the repository, so one link serves in both places.
myst_heading_anchors = 4
smartquotes_action = "D"  # dashes only: quotation marks here are mostly Python's

default_role = "literal"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False  # which would repeat "a, b: as in f" for each of a and b
napoleon_use_rtype = False
strip_signature_backslash = True  # keeps the last underscore of `results_`

html_theme = "furo"
html_title = f"vardgam {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False


def _is_only_a_pointer(app, what, name, member, skip, options):
    """Leaves out the members that a model with several predictors refuses."""
    return (member.__doc__ or "").startswith("Ask one of the `parts`") or None


def setup(app):
    app.connect("autodoc-skip-member", _is_only_a_pointer)
