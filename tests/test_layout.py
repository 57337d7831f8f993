"""The package's shape, as docs/contributing.md describes it."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name

from .helpers import ROOT

PACKAGE = ROOT / "xbootband"
LAYERS = re.findall(
    r"^\| `(\w+)/` \|", (ROOT / "docs" / "contributing.md").read_text("utf-8"), re.M
)
FAMILIES = ["_cox", "_doubly_robust", "_histories"]


def imports():
    """Each module's imports from the package, those inside functions too."""
    graph = {}
    for path in PACKAGE.glob("*/**/*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        package, found = ".".join(parts[:-1]), set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                names = [node.module] if node.module else [alias.name for alias in node.names]
                found |= {resolve_name("." * node.level + name, package) for name in names}
        graph[".".join(parts).removesuffix(".__init__")] = found
    return graph


def test_the_manual_lists_every_folder_and_no_module_lies_loose():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)
    assert [path.name for path in PACKAGE.glob("*.py")] == ["__init__.py"]


def test_imports_point_up_the_list():
    def rank(module):
        return LAYERS.index(module.split(".")[1])

    downward = [(a, b) for a, found in imports().items() for b in found if rank(b) > rank(a)]
    assert downward == []


def test_the_core_imports_no_family_and_no_family_another():
    assert LAYERS[-len(FAMILIES) - 1 :] == [*FAMILIES, "_front"]
    crossings = [
        (module, imported)
        for module, found in imports().items()
        for imported in found
        if imported.split(".")[1] in FAMILIES
        and module.split(".")[1] not in (imported.split(".")[1], "_front")
    ]
    assert crossings == []


def test_there_is_no_import_circle():
    graph = imports()
    assert set(TopologicalSorter(graph).static_order()) >= set(graph)


def test_importing_leaves_the_allocator_alone():
    code = (
        "import xbootband._engine._run as run;"
        "print(run._keep_blocks_on_the_heap.cache_info().misses)"
    )
    result = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert result.stdout == "0\n"
