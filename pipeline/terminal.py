"""Plain text tables. Users' text is printed as it is, never read as markup."""

import math
from collections.abc import Iterable, Sequence
from typing import Any


def money(amount: Any, spot: float) -> str:
    """To a ten-millionth of the spot or so, which is past any tolerance."""
    if amount is None or math.isnan(amount):
        return "-"
    decimals = max(0, 6 - math.floor(math.log10(spot)))
    return f"{round(float(amount), decimals) + 0.0:.{decimals}f}"


def table(header: Sequence[str], rows: Iterable[Sequence[Any]], text_columns: int = 1) -> str:
    lines = [list(map(str, row)) for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if column < text_columns else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(line, widths, strict=True))
        ).rstrip()
        for line in lines
    )
