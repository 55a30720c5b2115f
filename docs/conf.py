"""The site's settings. docs/contributing.md says how its pages come about."""

import sys
from pathlib import Path

import herdtune

sys.path.insert(0, str(Path(__file__).parent))

project = "herdtune"
release = herdtune.__version__
extensions = ["sphinx.ext.autodoc", "numpydoc", "myst_nb", "_pages", "_links"]

myst_heading_anchors = 4
nb_execution_mode = "off"  # The notebooks hold their outputs.
nb_output_stderr = "remove"
smartquotes = False  # It would curl the quotes of "auto" in a docstring.

default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False
numpydoc_attributes_as_param_list = True

html_theme = "pydata_sphinx_theme"
html_title = f"herdtune {release}"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False
html_sidebars = {"index": [], "upgrading": [], "contributing": []}
html_theme_options = {"show_toc_level": 2, "secondary_sidebar_items": ["page-toc"]}
