"""A book of options, from a file or a DataFrame."""

from pathlib import Path
from typing import Any

from erpkernels.contracts.book import Book, LegError
from erpkernels.errors import InputError
from pipeline.inputs.notation.spelling import plain_name
from pipeline.inputs.tables.columns import REMARKS, amounts, by_spelling, find_columns, is_footer
from pipeline.inputs.tables.table import read_table
from pipeline.inputs.tables.times import times_in
from pipeline.sweep.origins import Origin, placed

FIELDS = {
    "option": "option",
    "strike": "strike",
    "maturity": "maturity or expiry",
    "quantity": "quantity",
}
field_of = by_spelling(
    option="type, option type, kind, call put, put call",
    strike="strike price",
    maturity="maturity years, maturity date, tenor, expiry, expiry date, expiration, "
    "expiration date",
    quantity="qty, position",
)
_LETTERS = {"c": "call", "p": "put"}


def _is_header(row: list[Any], _below: list[Any]) -> bool:
    return len(set(map(field_of, row)) - {None}) > 1


def book_of(columns: list[list[Any]], origin: Origin) -> Book:
    """The columns are in the order of FIELDS."""
    options, strikes, maturities, quantities = columns
    options = [_LETTERS.get(name, name) for name in map(plain_name, map(str, options))]
    try:
        return Book(options, strikes, maturities, quantities, origin)
    except LegError as error:
        raise placed(error, origin) from None
    except InputError as error:
        raise InputError(f"{origin}: {error}" if origin else str(error), "book") from None


def read_book(source: Path | Any, name: str, order: str | None = None) -> Book:
    table = read_table(source, _is_header, f"the columns {', '.join(FIELDS.values())}", is_footer)
    at = find_columns(table, field_of, FIELDS, REMARKS | {"leg"})
    columns: list[list[Any]] = [
        table.cells(at["option"]),
        amounts(table, at["strike"]),
        times_in(table, at["maturity"], order),
        amounts(table, at["quantity"]),
    ]
    places = [f"{table.path}, {table.row_word} {line}" for line, _ in table.rows]
    return book_of(columns, Origin.of(name, places))
