"""Plain text tables. Users' text is printed as it is, never read as markup."""

import math
from collections.abc import Iterable, Sequence
from typing import Any


def money_format(spot: float) -> str:
    """Decimals down to about a millionth of the spot: two more than the default tolerance."""
    return f"z.{max(0, 6 - math.floor(math.log10(spot)))}f"


def money(amount: Any, spot: float) -> str:
    return (
        "-" if amount is None or math.isnan(amount) else format(float(amount), money_format(spot))
    )


def label_text(value: Any, digits: int = 10) -> str:
    """A parameter's value. A float loses the 17 digits that 1/12 or an estimate would show."""
    return str(float(f"{value:.{digits}g}") if isinstance(value, float) else value)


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
