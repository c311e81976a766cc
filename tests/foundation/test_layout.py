"""The package's layers import one way."""

import ast
import graphlib
import importlib.util
from pathlib import Path

import strewn

ROOT = Path(strewn.__file__).parent
LAYERS = ["_base", "_data", "_fitting", "_solvers", "_bases", "kernels", "_output", "_archive", "_netlib"]
LAYERS += ["gcvpack", "sheppack", "_models", "_cli", "__main__"]
TREES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts): ast.parse(path.read_text(encoding="utf-8"))
    for path in ROOT.rglob("*.py")
}


def imports_of(module):
    """Wherever they stand, in a function or under TYPE_CHECKING too."""
    for node in ast.walk(TREES[module]):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import | ast.ImportFrom) else []
        if isinstance(node, ast.ImportFrom):
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            names = [f"{source}.{name}" for name in names]
        for name in names:
            parent = name.rpartition(".")[0]
            found = [each for each in (name, f"{name}.__init__", parent, f"{parent}.__init__") if each in TREES]
            yield from found[:1]


IMPORTS = {module: set(imports_of(module)) for module in TREES}
EDGES = [(a.split(".")[1:], b.split(".")[1:]) for a in IMPORTS for b in IMPORTS[a] if a != "strewn.__init__"]


def test_the_top_level_is_small():
    entries = [path.name for path in ROOT.iterdir() if not path.name.startswith(("_core", "__pycache__"))]
    assert len(entries) <= 17, entries


def test_there_is_no_import_circle():
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(TREES) > 100


def test_a_layer_imports_only_from_those_below():
    assert len(EDGES) > 500 and not [(a, b) for a, b in EDGES if LAYERS.index(b[0]) > LAYERS.index(a[0])]


def test_no_model_imports_another():
    inner = [(a, b) for a, b in EDGES if a[0] == b[0] == "_models" and a[1] != "public"]
    assert not [(a, b) for a, b in inner if len(b) > 2 and a[1] != b[1]]


def test_nothing_outside_the_models_knows_their_private_names():
    classes = [node for node in ast.walk(TREES["strewn._models.base"]) if isinstance(node, ast.ClassDef)]
    methods = {node.name for each in classes for node in each.body if isinstance(node, ast.FunctionDef)}
    private = {name for name in methods if name.startswith("_") and not name.startswith("__")} | {"_surface"}
    assert {"_fit", "_axis_names"} < private
    for module, tree in TREES.items():
        uses = (node for node in ast.walk(tree) if isinstance(node, ast.Attribute) and node.attr in private)
        foreign = [node.attr for node in uses if not (isinstance(node.value, ast.Name) and node.value.id == "self")]
        assert "._models." in module or not foreign, module
