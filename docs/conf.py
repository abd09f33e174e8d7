"""Sphinx's settings. The source is the whole repository, so the pages' links work as written."""

import re
from pathlib import Path

from pygments.lexers.special import TextLexer

project = "dhsim"
extensions = ["myst_parser"]
root_doc = "docs/index"
include_patterns = [
    "README.md",
    "CHANGELOG.md",
    "CONTRIBUTING.md",
    "docs/**.md",
    "benchmarks/**.md",
]
exclude_patterns = [".*", "build", "results"]
myst_heading_anchors = 4  # the same as GitHub's
smartquotes = False
highlight_language = "none"

html_theme = "furo"
html_title = "dhsim"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = html_show_copyright = html_use_index = False


def add_navigation(app, name, source):
    """Each section of the first page becomes one of the navigation, with its table's pages."""
    if name == root_doc:
        for title, text in re.findall(r"(?ms)^## (.*?)\n(.*?)(?=^## |\Z)", source[0]):
            pages = re.findall(r"(?m)^\| \[(.*?)\]\((.*?)\)", text)
            entries = "".join(f"{label} <{page}>\n" for label, page in pages)
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {title}\n{entries}```\n"


def add_front_page(app, error):
    forward = f'<!DOCTYPE html><meta http-equiv="refresh" content="0; url={root_doc}.html">'
    Path(app.outdir, "index.html").write_text(forward, encoding="utf-8")


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", add_navigation)
    app.connect("build-finished", add_front_page)
