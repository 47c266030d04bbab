"""What a report is made of."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Number:
    """Shown to a format, and written to CSV in full."""

    value: float
    format: str = "z.2f"
    absent: str = "–"  # shown for NaN

    def __str__(self) -> str:
        return self.absent if math.isnan(self.value) else format(self.value, self.format)


@dataclass(frozen=True)
class Table:
    name: str  # of its files
    title: str
    caption: str
    columns: Sequence[tuple[str, str]]  # a heading that neighbours may share, and their own
    rows: Sequence[Sequence[Number | str]]
    folded: bool = False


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


def headings(*names: str) -> list[tuple[str, str]]:
    return [("", name) for name in names]
