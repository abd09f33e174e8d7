"""Links resolve, and the reference pages say what the code has."""

import ast
import inspect
import re
from importlib.util import resolve_name
from urllib.parse import unquote, urlsplit

import pytest

import dhsim
from tests.compatibility.surface import members
from tests.docs.pages import DOCS, PAGES, ROOT, anchors, commands, options, spans


def links(page):
    targets = (span.attrs.get("href") or span.attrs.get("src") for span in spans(page))
    parts = (urlsplit(target) for target in targets if target)
    return [
        ((page.parent / unquote(part.path)).resolve() if part.path else page, part.fragment)
        for part in parts
        if not part.scheme
    ]


def sections(page, level):
    """The text under each heading of one level, up to the next of that level or a higher one."""
    text = re.sub(r"(?s)```.*?```", "", (DOCS / page).read_text(encoding="utf-8"))
    pattern = rf"(?ms)^#{{{level}}} `?(.*?)`?\n(.*?)(?=^#{{1,{level}}} |\Z)"
    return dict(re.findall(pattern, text))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_anchors_resolve(page):
    broken = [
        f"{target.name}#{anchor}"
        for target, anchor in links(page)
        if not target.exists() or (anchor and unquote(anchor) not in anchors(target))
    ]
    assert broken == []


def test_the_first_page_leads_to_every_other():
    linked = {target for target, _ in links(DOCS / "index.md")}
    assert [page.name for page in PAGES if page.resolve() not in linked] == ["index.md"]


def test_every_picture_is_shown():
    shown = {target for page in PAGES for target, _ in links(page)}
    assert [file.name for file in (DOCS / "images").iterdir() if file.resolve() not in shown] == []


def test_the_commands_page_has_each_command_with_exactly_its_options():
    documented = {
        name: set(re.findall(r"`(--[a-z-]+)", text))
        for name, text in sections("commands.md", 2).items()
    }
    assert documented == {name: options(name) for name in commands()}


def test_the_python_page_has_exactly_the_public_names():
    assert sorted(sections("python.md", 3)) == sorted(dhsim.__all__)


def call(name, function):
    """A signature as the manual writes it: without `self` and annotations."""
    parameters = inspect.signature(function).parameters.values()
    bare = [one.replace(annotation=one.empty) for one in parameters if one.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


@pytest.mark.parametrize("name", dhsim.__all__)
def test_the_python_page_has_each_signature_and_member(name):
    text, thing = sections("python.md", 3)[name], getattr(dhsim, name)
    if inspect.isfunction(thing) or f"`{name}(" in text:
        assert f"`{call(name, thing)}`" in text
    if inspect.isclass(thing):
        first_cells = " ".join(re.findall(r"(?m)^\| (`.*?) \|", text))
        assert set(re.findall(r"`(.*?)`", first_cells)) == {
            call(member, value) if inspect.isfunction(value) else member
            for member, value in members(thing).items()
        }


def imported_by(file):
    package = ".".join(file.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_imports_run_in_the_order_of_the_architecture_page():
    order = re.findall(r"(?m)^\| `([\w.]+)` \|", sections("architecture.md", 2)["Packages"])
    parts = {f"dhsim.{path.stem}" for path in (ROOT / "dhsim").glob("_[a-z]*")}
    assert set(order) == {"planner", *parts}
    for row, package in enumerate(order):
        path = ROOT.joinpath(*package.split("."))
        # Through `dhsim` itself, a public name could reach any row.
        below = (*order[row + 1 :], *(f"dhsim.{name}" for name in dhsim.__all__))
        for file in path.rglob("*.py") if path.is_dir() else [path.with_suffix(".py")]:
            wrong = [name for name in imported_by(file) if name.startswith(below)]
            assert wrong == [], file
