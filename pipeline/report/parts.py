"""What a report is made of."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Number:
    """A table entry that the page rounds to `format`, and the CSV keeps at full precision."""

    value: float
    format: str = "z.2f"
    absent: str = "–"  # shown for NaN

    def __str__(self) -> str:
        return self.absent if math.isnan(self.value) else format(self.value, self.format)


@dataclass(frozen=True)
class Table:
    name: str  # the stem of its CSV and LaTeX files
    title: str
    caption: str
    # Each column has an upper heading, which neighbouring columns may share, and a lower one.
    columns: Sequence[tuple[str, str]]
    rows: Sequence[Sequence[Number | str]]
    folded: bool = False  # hidden on the page until the reader opens it


@dataclass(frozen=True)
class Plot:
    name: str
    title: str
    caption: str
    figure: Figure


@dataclass(frozen=True)
class Section:
    title: str
    parts: list[Table | Plot | str] = field(default_factory=list)  # a string is a paragraph


def label_entry(label: Any) -> Number | str:
    """An axis's label, as an entry of a table."""
    return Number(label, ".10g") if type(label) in (int, float) else str(label)


def headings(*names: str) -> list[tuple[str, str]]:
    return [("", name) for name in names]
