"""A file of one-period returns."""

from pathlib import Path
from typing import Any

from erpkernels.errors import InputError
from erpkernels.markets.scenarios import Scenarios
from pipeline.inputs.notation.spelling import plain_name
from pipeline.inputs.tables.columns import (
    fractions,
    holds_no_data,
    is_footer,
    is_remark,
    note_on_rows,
    unknown_column,
)
from pipeline.inputs.tables.table import Table, column_name, read_table
from pipeline.sweep.origins import Origin

_FIELDS = {
    "return": "returns",
    "probability": "probabilities",
    "state": "states",
    "next_state": "next_states",
    "level": "levels",
    "second_return": "second_returns",
}
_SPELLINGS = {
    spelling.replace("_", ""): field
    for name, field in _FIELDS.items()
    for spelling in (name, field)
}


def _field(entry: Any) -> str | None:
    return _SPELLINGS.get(column_name(entry).replace("_", ""))


def _is_header(row: list[Any], _below: list[Any]) -> bool:
    return "returns" in map(_field, row)


def read_scenarios(source: Path | Any, name: str) -> Scenarios:
    """From a file, a DataFrame, or a Series of returns."""
    if not isinstance(source, Path) and source.ndim == 1:
        source = source.rename("return").reset_index(drop=True)
    table = read_table(source, _is_header, "a column named return", is_footer)
    if not _is_header(table.header, []):
        raise table.refuse("It has no column named return. Name one so.")
    columns: dict[str, Any] = {}
    for column, heading in enumerate(table.header):
        if (field := _field(heading)) in columns:
            raise table.refuse(f"Two columns hold the {field}. Remove one.")
        if field:
            columns[field] = (
                _labels(table, column) if "states" in field else fractions(table, column)
            )
        elif not _is_harmless(table, column):
            raise unknown_column(table, column, _FIELDS)
    notes = note_on_rows(table, table.footer)
    try:
        return Scenarios(**columns, name=Origin.of(name, notes=notes) if notes else name)
    except InputError as error:
        raise table.refuse(str(error)) from None


def _is_harmless(table: Table, column: int) -> bool:
    is_label = table.names[column] in ("date", "scenario")
    return is_label or holds_no_data(table, column) or is_remark(table, column)


def _labels(table: Table, column: int) -> list[str]:
    for line, entries in table.rows:
        if entries[column] == "":
            raise table.refuse(f"{table.header[column]} is empty. Name a state in every row.", line)
    return [plain_name(str(entry)) for entry in table.entries(column)]
