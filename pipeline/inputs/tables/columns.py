"""Tables whose columns each have a known name: scenarios, books and dividends."""

import re
from collections.abc import Callable, Collection
from typing import Any

from erpkernels.request.parameters import suggest
from pipeline.inputs.notation.headings import CURRENCIES, is_total
from pipeline.inputs.tables.table import Table, column_name

REMARKS = {
    *("", "comment", "comments", "description", "id", "index", "label"),
    *("name", "note", "notes", "remark", "remarks"),
}
# Harmless only while every row has the same, as there is one stock.
_OF_THE_STOCK = {"ticker", "symbol", "underlying", "currency"}

FieldOf = Callable[[Any], str | None]  # the field that a heading names


def by_spelling(**spellings: str) -> FieldOf:
    """From each field's other names, parted by commas. A heading may add its currency."""
    fields = {
        spelling.replace(" ", ""): field
        for field, others in spellings.items()
        for spelling in (field, *others.split(","))
    }

    def field_of(heading: Any) -> str | None:
        return fields.get(
            "".join(w for w in column_name(heading).split("_") if w not in CURRENCIES)
        )

    return field_of


def is_footer(row: list[Any], _first: list[Any]) -> bool:
    """A total, or a sentence alone. Anything else may be a row of data with a slip in it."""
    label, *others = (str(cell) for cell in row if cell != "")
    is_prose = len(re.findall(r"[^\W\d_]{2,}", label)) > 2
    return is_total(label) or (is_prose and not any(re.search(r"\d", cell) for cell in others))


def find_columns(
    table: Table, field_of: FieldOf, wanted: dict[str, str], remarks: Collection[str]
) -> dict[str, int]:
    """By field, its column. `wanted` has each field's name for messages."""
    columns: dict[str, int] = {}
    for column, heading in enumerate(table.header):
        if (field := field_of(heading)) in columns:
            raise table.refuse(f"Two columns hold the {wanted[field]}. Remove one.")
        if field:
            columns[field] = column
        elif column_name(heading) in _OF_THE_STOCK:
            if len({str(cell).casefold() for cell in table.cells(column)} - {""}) > 1:
                raise table.refuse(f"The rows differ in {heading}. Keep those of one stock.")
        elif column_name(heading) not in remarks:  # ignoring it could silently change the price
            raise table.refuse(
                f"Column {heading!r} is not one of {', '.join(wanted.values())}."
                f"{suggest(heading, wanted) or ' Rename or remove it.'}"
            )
    if missing := [name for field, name in wanted.items() if field not in columns]:
        raise table.refuse(f"It has no column named {missing[0]}. Add one.")
    return columns


def filled(table: Table, column: int, values: list[Any]) -> list[Any]:
    for (line, _), value in zip(table.rows, values, strict=True):
        if value is None:
            raise table.refuse(f"{table.header[column]} is missing. Give it in every row.", line)
    return values


def amounts(table: Table, column: int) -> list[float]:
    """Of money or of contracts, which a percentage is not."""
    heading = table.header[column]
    for line, cells in table.rows:
        if "%" in f"{heading}{cells[column]}":
            raise table.refuse(
                f"{heading} is {cells[column]}, but cannot be a percentage. Give the amount.", line
            )
    return filled(table, column, table.numbers(column))
