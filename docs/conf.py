"""Settings for the manual's website, which `make docs` builds with Sphinx.

The source folder is the repository's root, so the pages' links work both there and on the site.
The README is the front page, and its table of pages is the navigation.
"""

import re
import shutil
from pathlib import Path

from auctionsim import __version__

project = "auctionsim"
release = __version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "examples/README.md", "docs/**.md"]
myst_heading_anchors = 4

default_role = "code"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
autodoc_typehints = "none"  # the docstrings give the types in words
napoleon_use_ivar = True
napoleon_use_param = False  # or Sphinx would take those words for names, and link them
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"auctionsim {release}"
html_show_copyright = False
html_copy_source = False


def add_navigation(app, page, source):
    """Make a section of the sidebar from each row of the README's table of pages.

    A page that the table omits is in no section, which fails the build.
    """
    if page != root_doc:
        return
    table = source[0].partition("\n## Documentation\n")[2]
    for section, row in re.findall(r"^\| (\w[^|]*) \| (\[.*) \|$", table, re.M):
        links = re.findall(r"\[([^]]+)\]\(([^)]+)\.md\)", row)
        entries = "\n".join(f"{title} <{path}>" for title, path in links)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {section}\n\n{entries}\n```\n"


def add_index_page(app, error):
    """Web servers look for index.html."""
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("build-finished", add_index_page)
