"""Imports run only downwards, and never in a circle."""

import ast
import graphlib
from importlib.util import resolve_name
from pathlib import Path

import gtfcore as gtf

ROOT = Path(gtf.__file__).parent
LAYERS = [
    *("_api", "_blocks", "_results", "_plot", "_input", "_posterior", "_classify"),
    *("_select", "_stats", "_methods", "_search", "_core", "_kernels"),
]


def imports():
    """Return what each private module imports from the package, wherever it does so."""
    found = {}
    for file in ROOT.glob("_*/*.py"):
        package = f"gtfcore.{file.parent.name}"
        found[f"{package}.{file.stem}"] = targets = set()
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = resolve_name("." * node.level + (node.module or ""), package)
                whole = base.count(".") < 2
                targets |= {f"{base}.{item.name}" for item in node.names} if whole else {base}
    return found


def test_imports_run_downwards():
    def depth(module):
        return LAYERS.index(module.split(".")[1])

    pairs = [(module, target) for module, targets in imports().items() for target in targets]
    assert len(pairs) > 100
    assert [pair for pair in pairs if depth(pair[1]) < depth(pair[0])] == []


def test_no_import_cycles():
    order = list(graphlib.TopologicalSorter(imports()).static_order())
    assert order.index("gtfcore._core.problem") < order.index("gtfcore._api.denoise")
