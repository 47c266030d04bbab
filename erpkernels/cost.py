"""What a cell is likely to cost, from its parameters alone."""

from erpkernels.cell import Cell


def seconds(cell: Cell) -> float:
    """On one core of about 3 GHz."""
    periods, american = cell["periods"], cell["option"].startswith("american")
    solving = 2e-4 * periods if cell["risk"] == "u1" else 0.03 + 3e-3 * periods
    return solving * (3 if american else 1) + 9e-8 * periods * cell["paths"]


def memory(cell: Cell) -> float:
    """Bytes that a worker holds at its peak."""
    return 4e8 + min(1e6 * cell["periods"], 9e8)
