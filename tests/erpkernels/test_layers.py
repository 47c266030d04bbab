"""Each part imports only those below it, and no module imports itself in a circle."""

import ast
from graphlib import TopologicalSorter

from tests.helpers import ROOT

LAYERS = [
    {"errors", "chains", "dimensions", "moments", "payouts", "progress"},
    {"numerics"},
    {"state"},
    {"markets", "contracts", "jit"},
    {"measures"},
    {"solvers"},
    {"simulation"},
    {"request", "display"},
    {"backtest"},
    {"pricing", "advice"},
    {"__init__"},
]
HEIGHT = {part: height for height, parts in enumerate(LAYERS) for part in parts}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


IMPORTS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): set(imported_by(path))
    for path in (ROOT / "erpkernels").rglob("*.py")
}
WITHIN = {module: imported & IMPORTS.keys() for module, imported in IMPORTS.items()}


def test_no_part_imports_one_above_it_or_beside_it():
    ties = {(a.split(".")[1], b.split(".")[1]) for a, modules in WITHIN.items() for b in modules}
    assert len(ties) > len(LAYERS)
    assert [(a, b) for a, b in ties if a != b and HEIGHT[b] >= HEIGHT[a]] == []


def test_there_is_no_import_cycle():
    assert set(TopologicalSorter(WITHIN).static_order()) == set(IMPORTS)


def test_the_mathematics_knows_nothing_of_the_pipeline():
    assert "pipeline" not in {name.split(".")[0] for names in IMPORTS.values() for name in names}
