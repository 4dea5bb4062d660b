"""The documentation site, which `make docs` builds.

Its source folder is the whole checkout, so that a relative link means the same as on GitHub.
"""

import sys
from pathlib import Path

from markov_downlink import __version__

sys.path.insert(0, str(Path(__file__).parent))

project = "markov-downlink"
author = "The markov-downlink developers"
release = __version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "site_pages", "site_api"]

root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build", "out", "runs", "**/.ipynb_checkpoints"]  # not even searched

myst_heading_anchors = 6
nb_execution_mode = "off"
smartquotes_action = "D"  # dashes only: a quoted value must stay fit to paste

default_role = "code"  # docstrings mark code as Markdown does
add_module_names = False
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_inherit_docstrings = False  # site_api.py inherits ours, and not Gymnasium's
napoleon_custom_sections = [("Attributes", "params_style")]  # which allows "p01, p10: ..."
python_use_unqualified_type_names = True
maximum_signature_line_length = 88
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
html_domain_indices = False
html_use_index = False
