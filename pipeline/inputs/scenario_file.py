"""A file of one-period returns."""

from pathlib import Path
from typing import Any

from erpkernels.errors import InputError
from erpkernels.markets.scenarios import Scenarios
from erpkernels.request.parameters import suggest
from pipeline.inputs.notation.spelling import plain_name
from pipeline.inputs.tables.columns import REMARKS, filled, is_footer
from pipeline.inputs.tables.table import Table, column_name, read_table

_FIELDS = {
    "return": "returns",
    "probability": "probabilities",
    "state": "states",
    "next_state": "next_states",
    "level": "levels",
}
_SPELLINGS = {
    spelling.replace("_", ""): field
    for name, field in _FIELDS.items()
    for spelling in (name, field)
}
_REMARKS = REMARKS | {"date", "scenario"}


def _field(cell: Any) -> str | None:
    return _SPELLINGS.get(column_name(cell).replace("_", ""))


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
                _labels(table, column) if "states" in field else _amounts(table, column)
            )
        elif column_name(heading) not in _REMARKS:  # ignoring it could silently change the price
            raise table.refuse(
                f"Column {heading!r} is not one of {', '.join(_FIELDS)}."
                f"{suggest(heading, _FIELDS) or ' Rename or remove it.'}"
            )
    try:
        return Scenarios(**columns, name=name)
    except InputError as error:
        raise table.refuse(str(error)) from None


def _labels(table: Table, column: int) -> list[str]:
    for line, cells in table.rows:
        if cells[column] == "":
            raise table.refuse(f"{table.header[column]} is empty. Name a state in every row.", line)
    return [plain_name(str(cell)) for cell in table.cells(column)]


def _amounts(table: Table, column: int) -> list[float]:
    amounts = []
    numbers = filled(table, column, table.numbers(column))
    for (_, cells), number in zip(table.rows, numbers, strict=True):
        in_percent = "%" in table.header[column] and "%" not in str(cells[column])
        amounts.append(float(f"{number / 100:.15g}") if in_percent else number)
    return amounts
