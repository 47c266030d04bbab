"""Tables whose columns each have a known name: scenarios, books and dividends.

A column that we do not understand could change the price, so it is refused unless it is plainly
harmless.
"""

import re
from collections.abc import Callable, Collection
from typing import Any

from erpkernels.errors import InputError
from erpkernels.request.suggestions import suggest
from pipeline.inputs.notation.headings import CURRENCIES, is_total, words
from pipeline.inputs.notation.spelling import in_capitals, is_amount, listing
from pipeline.inputs.notation.timestamps import is_date
from pipeline.inputs.tables.rows import Row
from pipeline.inputs.tables.table import Table, column_name, is_missing

REMARKS = {
    *("comment", "comments", "description", "id", "index", "label"),
    *("name", "note", "notes", "remark", "remarks"),
}

FieldOf = Callable[[Any], str | None]  # the field that a heading names


def by_spelling(**spellings: str) -> FieldOf:
    """From each field's other names, separated by commas.

    A heading may add its currency, or repeat itself in brackets, as in Qty (Quantity).
    """
    fields = {
        "".join(words(spelling)): field
        for field, others in spellings.items()
        for spelling in (field, *others.split(","))
    }

    def spelt(text: Any) -> str | None:
        return fields.get("".join(word for word in words(text) if word not in CURRENCIES))

    def field_of(heading: Any) -> str | None:
        parts = {spelt(part) for part in str(heading).split("(")}
        return spelt(heading) or (parts.pop() if len(parts) == 1 else None)

    return field_of


def heading_words(heading: str) -> set[str]:
    """The heading's words, also where they are run together as in markPrice."""
    return {*words(heading), *words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))}


def is_footer(row: list[Any], first: list[Any]) -> bool:
    """Whether a last row is a total or a sentence, given the first row of data.

    Anything else may be data with a typing slip. SUM is also a ticker, so a total must differ
    from the first row in its label, and hold no date.
    """
    (at, label), *rest = ((i, str(entry)) for i, entry in enumerate(row) if entry != "")
    others = [str(entry) for _, entry in rest]
    if is_total(label):
        return [label] != first[at : at + 1] and not any(map(is_date, others))
    is_prose = len(re.findall(r"[^\W\d_]{2,}", label)) > 2
    return is_prose and not any(re.search(r"\d", entry) for entry in others)


def texts(table: Table, column: int) -> list[str]:
    """The column as text, which is empty where an entry is missing."""
    return ["" if is_missing(row[column]) else str(row[column]) for _, row in table.rows]


def is_unnamed(heading: str) -> bool:
    """pandas calls a column with no heading 'Unnamed: 0'."""
    return bool(re.fullmatch(r"(unnamed_\d+)?", column_name(heading)))


def title(table: Table, column: int) -> str:
    heading = table.header[column]
    return f"{column + 1} (no heading)" if is_unnamed(heading) else repr(heading)


def holds_no_data(table: Table, column: int) -> bool:
    """Whether the column is empty, or only numbers the rows as pandas and R do."""
    entries = texts(table, column)
    numbering = all(map(str.isdecimal, entries)) and len(set(entries)) == len(entries)
    leads = column == 0 and is_unnamed(table.header[0])
    return not any(entries) or (leads and numbering)


def is_remark(table: Table, column: int) -> bool:
    """Whether the column is named as remarks, or has neither a heading nor any number."""
    if is_unnamed(table.header[column]):
        return not any(map(is_amount, texts(table, column)))
    return table.names[column] in REMARKS


def unknown_column(table: Table, column: int, known: Collection[str]) -> InputError:
    return table.refuse(
        f"Column {title(table, column)} is not one of {', '.join(known)}."
        f"{suggest(table.header[column], known)} If it changes the price, name it so or work it "
        "into those columns. Otherwise remove it."
    )


def only_column(table: Table, columns: list[int], what: str) -> int | None:
    if len(columns) > 1:
        first, second = (title(table, column) for column in columns[:2])
        raise table.refuse(f"Two columns hold the {what}, {first} and {second}. Remove one.")
    return columns[0] if columns else None


def check_one_currency(table: Table, columns: list[int]) -> None:
    for column in columns:
        if len(found := set(map(in_capitals, texts(table, column))) - {""}) > 1:
            raise table.refuse(f"It has amounts in {listing(sorted(found))}. Keep one currency.")


def note_on_columns(table: Table, left_out: list[int]) -> list[str]:
    names = [title(table, column) for column in left_out if not holds_no_data(table, column)]
    return [f"These columns were left out: {', '.join(names)}."] if names else []


def note_on_rows(table: Table, left_out: list[Row]) -> list[str]:
    starts = (" ".join(str(entry) for entry in row if entry != "")[:40] for _, row in left_out)
    named = [
        f"{table.row_word} {line} ({start!r})"
        for (line, _), start in zip(left_out, starts, strict=True)
    ]
    return [f"These rows were left out: {listing(named)}."] if named else []


def filled(table: Table, column: int, values: list[Any]) -> list[Any]:
    for (line, _), value in zip(table.rows, values, strict=True):
        if value is None:
            raise table.refuse(f"{table.header[column]} is missing. Give it in every row.", line)
    return values


def optional_amounts(table: Table, column: int) -> list[float | None]:
    """Amounts of money or of contracts, so a percentage is refused. None where one is missing."""
    heading = table.header[column]
    for line, row in table.rows:
        if "%" in f"{heading}{row[column]}":
            raise table.refuse(
                f"{heading} is {row[column]}, but cannot be a percentage. Give the amount.", line
            )
    return table.numbers(column)


def amounts(table: Table, column: int) -> list[float]:
    return filled(table, column, optional_amounts(table, column))


def fractions(table: Table, column: int) -> list[float]:
    """Numbers that may be percentages, by their own sign or by that of the heading."""
    found = []
    numbers = filled(table, column, table.numbers(column))
    for (_, entries), number in zip(table.rows, numbers, strict=True):
        in_percent = "%" in table.header[column] and "%" not in str(entries[column])
        found.append(float(f"{number / 100:.15g}") if in_percent else number)
    return found
