"""Sphinx settings."""

import os
import re
from pathlib import Path

project = "pm_shrinkage"
author = "The pm_shrinkage developers"
copyright = author
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
html_theme = "sphinx_book_theme"
html_title = project
html_static_path = ["_static"]
html_css_files = ["output.css"]
default_role = "py:obj"
add_module_names = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autosummary_generate = False
napoleon_use_ivar = True
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

# A page whose front matter says "file_format: mystnb" is run, and an error in it stops the build.
nb_execution_raise_on_error = True
nb_execution_show_tb = True
nb_execution_in_temp = True
nb_execution_timeout = 900
nb_merge_streams = True
# PyMC logs its progress there. The package's own warnings are shown: see the start-up file.
nb_output_stderr = "remove"
os.environ["PYTHONSTARTUP"] = str(Path(__file__).with_name("notebook_startup.py"))
# A backend named here would keep the figures out of the pages.
os.environ.pop("MPLBACKEND", None)


def _add_summary_tables(app, page, source):
    """Open each section of the API reference with a table of what it holds."""

    def with_table(block):
        names = re.findall(r"^\.\. auto\w+:: ([\w.]+)", block[1], re.MULTILINE)
        rows = "".join(f"   ~{name}\n" for name in names)
        return f"```{{eval-rst}}\n.. autosummary::\n   :nosignatures:\n\n{rows}\n{block[1]}```"

    if page == "api":
        source[0] = re.sub(r"```\{eval-rst\}\n(.*?)```", with_table, source[0], flags=re.DOTALL)


def setup(app):
    app.connect("source-read", _add_summary_tables)
