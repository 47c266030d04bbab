"""Each part imports only those below it, and no module imports itself in a circle."""

import ast
from graphlib import TopologicalSorter

import pytest

from tests.helpers import ROOT

ERPKERNELS = [
    {"errors", "dimensions", "dates", "progress", "time_grid"},
    {"numerics", "payouts"},
    {"state"},
    {"markets", "contracts", "account", "grids", "jit"},
    {"measures"},
    {"problem"},
    {"plans"},
    {"operators"},
    {"solvers"},
    {"simulation"},
    {"request", "display", "models"},
    {"backtest", "break_even", "greeks"},
    {"pricing", "advice"},
    {"optimum"},
    {"__init__"},
]
PIPELINE = [
    {"errors", "output"},
    {"sweep"},
    {"inputs", "store"},
    {"clusters", "report", "hedging", "screening"},
    {"execution"},
    {"commands", "api"},
    {"cli", "__init__"},
    {"__main__"},
]
LAYERS = {"erpkernels": ERPKERNELS, "pipeline": PIPELINE}

# The parts that follow a plan, and the only numbers that they may name. Tuning belongs in plans/.
UNTUNED = ["operators/**/*.py", "grids/**/*.py", "solvers/induction.py"]
MATHEMATICAL = {
    "expectation._ONE",  # the bits of 1.0
    "kernels._ACROSS",  # the number of a row
    "kernels.STEEP_IF_NOT_CONVEX",  # a bound on how far later trades can change a slope
}
AGAINST_ROUNDING = {
    "edges._ROUNDING",
    "flat_path._BUMP",
    "grid._NEAR_ZERO",
    "kernels._FLAT",
    "chord._MAX_PASSES",  # ends a search that rounding keeps from closing its gap
    "operator._LARGEST_POSITION",
    "returns._BISECTIONS",
    "shadow_kernels._SMALLEST_RETURN",
    "successors._TINY",
    "trades._FLAT",
}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


IMPORTS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): set(imported_by(path))
    for package in LAYERS
    for path in (ROOT / package).rglob("*.py")
}
WITHIN = {module: imported & IMPORTS.keys() for module, imported in IMPORTS.items()}


@pytest.mark.parametrize("package", LAYERS)
def test_no_part_imports_one_above_it_or_beside_it(package):
    height = {part: n for n, parts in enumerate(LAYERS[package]) for part in parts}
    ties = {
        (a.split(".")[1], b.split(".")[1])
        for a, modules in WITHIN.items()
        for b in modules
        if a.split(".")[0] == b.split(".")[0] == package
    }
    assert len(ties) > len(LAYERS[package])
    assert [(a, b) for a, b in ties if a != b and height[b] >= height[a]] == []


def test_there_is_no_import_cycle():
    assert set(TopologicalSorter(WITHIN).static_order()) == set(IMPORTS)


def test_the_mathematics_knows_nothing_of_the_pipeline():
    mathematics = [names for module, names in IMPORTS.items() if module.startswith("erpkernels")]
    assert "pipeline" not in {name.split(".")[0] for names in mathematics for name in names}


def untuned_modules():
    paths = [path for pattern in UNTUNED for path in (ROOT / "erpkernels").glob(pattern)]
    return [(path.stem, ast.parse(path.read_text(encoding="utf-8"))) for path in paths]


def is_number(node):
    return isinstance(node, ast.Constant) and type(node.value) in (int, float)


def is_numeric(node):
    """Whether an expression has a number in it, other than the size of an array or a range."""
    shaped = ("np.empty", "range", "Nodes")
    if isinstance(node, ast.Call) and ast.unparse(node.func) in shaped:
        return False
    return is_number(node) or any(map(is_numeric, ast.iter_child_nodes(node)))


def test_operators_grids_and_the_induction_name_no_tuning_constant():
    constants = {
        f"{module}.{name.id}"
        for module, tree in untuned_modules()
        for statement in tree.body
        if isinstance(statement, ast.Assign | ast.AnnAssign) and is_numeric(statement)
        for name in ast.walk(statement)
        if isinstance(name, ast.Name) and isinstance(name.ctx, ast.Store)
    }
    assert constants == MATHEMATICAL | AGAINST_ROUNDING


def test_operators_grids_and_the_induction_have_no_threshold_on_the_periods():
    """They may compare the number of periods with a date, but not with a constant."""
    comparisons = [
        node
        for _, tree in untuned_modules()
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare) and "periods" in ast.unparse(node)
    ]
    assert comparisons
    assert [
        ast.unparse(node)
        for node in comparisons
        if any(is_number(s) or ast.unparse(s).isupper() for s in (node.left, *node.comparators))
    ] == []
