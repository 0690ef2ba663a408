"""The manual as an offline site: `./run docs`. Its source folder is the root of the clone."""

import logging
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx

import bayes_demo

ROOT = Path(__file__).parents[1]

for library in ("pytensor", "arviz"):  # Their notes on being imported would bury Sphinx's warnings.
    logging.getLogger(library).addHandler(logging.NullHandler())
    logging.getLogger(library).propagate = False

# The pages of each part, with a label wherever the page's own title is not the reader's question.
NAVIGATION: dict[str, dict[str, str]] = {
    "Start here": {
        "docs/first_analysis": "",
        "README": "Limits and headline figures",
        "docs/glossary": "",
    },
    "How do I": {
        "docs/formats": "Read my own data?",
        "docs/download": "Download long series?",
        "docs/indicators": "Date other indicators?",
        "docs/questions": "Ask who was first, how fast, and with what?",
        "docs/population": "Project a population?",
        "docs/comparison": "Choose between models?",
        "docs/results": "Get tables, maps and methods for a paper?",
        "docs/calibration": "Calibrate an economic model?",
        "docs/pymc": "Check a fit with PyMC and ArviZ?",
    },
    "Tutorials": {
        f"notebooks/{path.stem}": ""
        for path in sorted(ROOT.glob("notebooks/*.ipynb"), key=lambda p: int(p.stem.split("_")[0]))
    },
    "Models": {
        f"docs/{name}": ""
        for name in (
            *("transitions", "pooling", "reconstruction", "contagion", "fertility"),
            *("growth", "mortality", "dynastic", "unified"),
        )
    },
    "Evidence": {
        f"docs/{name}": "" for name in ("validation", "replication", "data", "performance")
    },
    "Reference": {
        f"docs/{name}": "" for name in ("reference", "api", "compatibility", "architecture")
    },
}

project = "bayes-demo"
release = bayes_demo.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["README.md", "posteriors/README.md", "docs/*.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "bayes_demo", "site", "tests"]
templates_path = ["theme"]
suppress_warnings = ["docutils"]  # A stray asterisk in a docstring is no broken link.
smartquotes = False  # They would turn the two hyphens of a flag into a dash.

myst_heading_anchors = 4
nb_execution_mode = "off"
default_role = "code"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"bayes-demo {release}"
html_static_path = ["theme/manual.css"]
html_css_files = ["manual.css"]
html_additional_pages = {"index": "redirect.html"}
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # A browser will not fetch excerpts from files on disk.


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """A page that `NAVIGATION` lacks is listed last, so that none is out of reach."""
    if page != root_doc:
        return
    placed = {name for pages in NAVIGATION.values() for name in pages} | {root_doc}
    others = dict.fromkeys(sorted(app.env.found_docs - placed), "")
    for caption, pages in (NAVIGATION | {"Other pages": others}).items():
        entries = [
            f"{label} </{name}>" if label else f"/{name}"
            for name, label in pages.items()
            if name in app.env.found_docs
        ]
        if entries:
            lines = ["", "```{toctree}", ":hidden:", f":caption: {caption}", "", *entries, "```"]
            source[0] += "\n".join(lines) + "\n"


def unlink_folders(app: Sphinx, tree: nodes.document) -> None:
    """A folder of the clone has no page on the site, so a link to one keeps only its text."""
    here = (ROOT / app.env.docname).parent
    for link in list(tree.findall(pending_xref)):
        if link["reftype"] == "myst" and link["reftarget"] and (here / link["reftarget"]).is_dir():
            link.replace_self(link.children)


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("source-read", add_navigation)
    app.connect("doctree-read", unlink_folders)
    return {"parallel_read_safe": True}
