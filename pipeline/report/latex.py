"""A table as a LaTeX tabular. It needs the booktabs package."""

from collections.abc import Sequence
from itertools import groupby

from pipeline.report.parts import Number, Table

_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
        "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}",
        "[": "{[}", "]": "{]}", "*": "{*}", "\n": " ", "–": "--", "−": "$-$", "×": r"$\times$",
        "Γ": r"$\Gamma$", "ε": r"$\varepsilon$", "±": r"$\pm$", "₁": "$_1$", "₂": "$_2$",
    }
)  # fmt: skip


def heading_spans(table: Table) -> list[tuple[str, int]]:
    """Each upper heading with the number of columns that it spans. Empty if there are none."""
    spans = [(name, len(list(run))) for name, run in groupby(name for name, _ in table.columns)]
    return spans if any(name for name, _ in spans) else []


def numeric_columns(table: Table) -> list[bool]:
    return [
        any(isinstance(row[i], Number) for row in table.rows) for i in range(len(table.columns))
    ]


def _text(cell: Number | str) -> str:
    text = str(cell).translate(_ESCAPES)
    return (
        "$-$" + text[1:]
        if isinstance(cell, Number) and text[:2] != "--" and text[0] == "-"
        else text
    )


def _line(cells: Sequence[Number | str]) -> str:
    return " & ".join(map(_text, cells)) + r" \\"


def to_latex(table: Table) -> str:
    alignment = "".join("r" if numeric else "l" for numeric in numeric_columns(table))
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule"]
    if spans := heading_spans(table):
        lines.append(
            " & ".join(rf"\multicolumn{{{n}}}{{c}}{{{_text(name)}}}" for name, n in spans) + r" \\"
        )
    lines += [_line([name for _, name in table.columns]), r"\midrule", *map(_line, table.rows)]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])
