"""The source has no import cycles, and each class name means one thing."""

import ast
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import planner

ROOT = Path(__file__).parents[1]
SOURCES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts): file.read_text(encoding="utf-8")
    for package in ("dhsim", "planner")
    for file in (ROOT / package).rglob("*.py")
}


def runtime_nodes(node):
    """Every node, also inside functions, except what only a type checker reads."""
    yield node
    for_types = isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")
    for child in node.orelse if for_types else ast.iter_child_nodes(node):
        yield from runtime_nodes(child)


def imported_names(module, source):
    for node in runtime_nodes(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            yield from (f"{base}.{alias.name}" for alias in node.names)


def import_cycle(sources):
    """The modules of one cycle, or an empty list if there is none."""
    known = {module.removesuffix(".__init__"): module for module in sources}
    graph = {
        module: {
            known.get(name) or known.get(name.rpartition(".")[0])
            for name in imported_names(module, source)
        }
        for module, source in sources.items()
    }
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def test_there_is_no_import_cycle():
    assert import_cycle(SOURCES) == []


@pytest.mark.parametrize(
    ("source", "is_cycle"),
    [
        ("import p.a", True),
        ("from . import a", True),
        ("from . import thing", True),
        ("def f():\n    from .a import thing", True),
        ("if TYPE_CHECKING:\n    from .a import thing", False),
        ("from . import c", False),
    ],
)
def test_each_form_of_import_is_followed(source, is_cycle):
    sources = {"p.__init__": "from .a import thing", "p.a": "from .b import f", "p.c": ""}
    assert bool(import_cycle(sources | {"p.b": source})) == is_cycle


def test_no_class_name_is_defined_twice():
    names = Counter(
        node.name
        for source in SOURCES.values()
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_dhsim_takes_from_planner_only_public_names_and_the_shared_module():
    taken = {
        name.split(".")[1]
        for module, source in SOURCES.items()
        for name in imported_names(module, source.replace("TYPE_CHECKING:", "True:"))
        if module.startswith("dhsim.") and name.startswith("planner.")
    }
    assert taken - set(planner.__all__) == {"_shared"}
