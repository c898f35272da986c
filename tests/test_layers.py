"""Imports point only downward, and form no circle: in every module, and inside functions too."""

import ast
import graphlib
import shutil
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "xneon"
# From the top. Parts that share a layer do not import each other. Any other module is base.
LAYERS = [
    ["__main__"],
    ["_cli"],
    [""],  # the package itself
    ["_accessor", "_api"],
    ["_archive"],
    ["_recipe"],
    ["_io"],
    ["_plot", "_simulate"],
    ["_steps"],
    ["_model"],
    ["_engine"],
    ["_science"],
]


def imports(package):
    """For each module, those of the package that it imports."""
    files = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts): path
        for path in package.rglob("*.py")
    }
    graph = {name.removesuffix(".__init__"): set() for name in files}
    for name, path in files.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            named = []
            if isinstance(node, ast.Import):
                named = [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), name.rpartition(".")[0])
                named = [x if (x := f"{base}.{a.name}") in graph else base for a in node.names]
            graph[name.removesuffix(".__init__")].update(x for x in named if x in graph)
    return graph


def faults(package):
    def part(module):
        return [*module.split("."), ""][1]

    def depth(module):
        return next((i for i, layer in enumerate(LAYERS) if part(module) in layer), len(LAYERS))

    graph = imports(package)
    found = [
        f"upward: {module} imports {other}"
        for module, others in graph.items()
        for other in others
        if depth(other) < depth(module)
        or (depth(other) == depth(module) < len(LAYERS) and part(other) != part(module))
    ]
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        found.append(f"circle: {error.args[1]}")
    return found


def test_imports_point_downward_and_form_no_circle():
    assert faults(PACKAGE) == []


def test_every_folder_has_a_layer():
    folders = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert folders == {name for layer in LAYERS for name in layer} - {"", "__main__", "_api"}


@pytest.mark.parametrize(
    ("file", "line", "fault"),
    [
        ("_limits.py", "from ._engine import series", "upward: xneon._limits imports"),
        ("_io/text/table.py", "from ..._recipe.schema import Table", "upward: xneon._io.text"),
        ("_science/jit.py", "import xneon._cli.demo", "upward: xneon._science.jit imports"),
        ("_steps/stack.py", "from .. import open_l0", "upward: xneon._steps.stack imports xneon"),
        ("_model/timeline.py", "from . import align", "circle"),
        ("_errors.py", "from xneon._parameters import describe", "circle"),
    ],
)
def test_an_import_inside_a_function_is_caught(tmp_path, file, line, fault):
    copy = shutil.copytree(PACKAGE, tmp_path / "xneon", ignore=shutil.ignore_patterns("*.nb?"))
    with (copy / file).open("a", encoding="utf-8") as source:
        source.write(f"def late():\n    {line}\n")
    assert faults(copy)[0].startswith(fault)
