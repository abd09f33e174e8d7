"""The manual and the command line, taken apart. CONTRIBUTING.md describes the marks."""

import re
import shlex
import shutil
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import typer
from markdown_it import MarkdownIt

from dhsim._cli import app, series

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [
    ROOT / "README.md",
    ROOT / "CHANGELOG.md",
    ROOT / "CONTRIBUTING.md",
    *sorted(DOCS.rglob("*.md")),
]
MARK = re.compile(r"<!-- (file|not run): (\S.*?) -->")

PICTURE = re.compile(r"(?m)^<!-- picture: (\S+) (.*?) -->\n!\[.*?\]\((.*?)\)")


@dataclass
class Picture:
    report: str
    parts: list[str]  # ids in the report
    file: Path


@dataclass
class Block:
    language: str
    text: str
    line: int  # of the opening fence
    marks: dict[str, str]


def tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))


def spans(page):
    """Every link, picture, piece of code and so on within the page's sentences and tables."""
    return [span for token in tokens(page) for span in token.children or ()]


def blocks(page):
    marks = {}
    for token in tokens(page):
        if token.type == "fence":
            yield Block(token.info.strip(), token.content, token.map[0] + 1, marks)
        marks = marks | dict(MARK.findall(token.content)) if token.type == "html_block" else {}


def pictures(page):
    found = PICTURE.findall(page.read_text(encoding="utf-8"))
    return [Picture(report, parts.split(), page.parent / file) for report, parts, file in found]


def start_folder(page):
    """Fill the working folder as the tutorial leaves it, or for the tutorial as it finds it."""
    shutil.copytree(DOCS / "tutorial", ".", dirs_exist_ok=True)
    if page != DOCS / "tutorial.md":
        for block in blocks(DOCS / "tutorial.md"):
            if "file" in block.marks:
                Path(block.marks["file"]).write_text(block.text, encoding="utf-8")


def anchors(page):
    """The headings' anchors, as GitHub makes them."""
    parts, names = tokens(page), []
    for index, token in enumerate(parts):
        if token.type == "heading_open":
            title = "".join(span.content for span in parts[index + 1].children)
            names.append(re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-"))
    repeats = [names[:index].count(name) for index, name in enumerate(names)]
    return {f"{name}-{n}" if n else name for name, n in zip(names, repeats, strict=True)}


def shell_lines(block):
    """Yield each command's words, with the lines of output that the block shows for it."""
    text = block.text.replace("\\\n", " ")
    if block.language == "console":
        entries = [entry.splitlines() for entry in re.split(r"(?m)^\$ ", text)[1:]]
    else:
        entries = [[line] for line in text.splitlines()]
    for line, *shown in entries:
        for command in line.split(" && "):
            if words := shlex.split(command, comments=True):
                yield words, shown


@cache
def commands():
    """The commands by name, each with its `params`."""
    series.offer_options()
    group = typer.Typer(add_completion=False)
    for command in app.COMMANDS:
        group.command()(command)
    return typer.main.get_command(group).commands


def options(command):
    names = (
        name
        for parameter in commands()[command].params
        for name in parameter.opts + parameter.secondary_opts
    )
    return {name for name in names if name.startswith("--")}
