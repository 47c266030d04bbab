"""Books, dividends and quotes that are written out, in a sweep file or in Python."""

import re
from collections.abc import Mapping
from os import PathLike
from typing import Any

from erpkernels.contracts.book import Book
from erpkernels.errors import InputError
from erpkernels.markets.dividends import Dividends
from erpkernels.markets.quoted.quotes import Quotes
from erpkernels.request.parameter import Parameter
from pipeline.inputs import dividend_file
from pipeline.inputs.books import book_columns, book_file
from pipeline.inputs.document import Text
from pipeline.inputs.notation.spelling import AmbiguousNumberError, read_lone_number
from pipeline.inputs.notation.timestamps import is_date, only_date
from pipeline.inputs.tables.columns import REMARKS, FieldOf
from pipeline.inputs.tables.frames import is_pandas
from pipeline.inputs.tables.table import column_name
from pipeline.inputs.tables.times import years_in
from pipeline.inputs.unread import Unread
from pipeline.sweep.origins import Origin


def is_inline(parameter: Parameter, value: Any) -> bool:
    """Whether the value is one book, one set of dividends or one chain, and not an axis."""
    if parameter.kind is Quotes:
        return is_list_of_mappings(value)
    if parameter.kind not in (Book, Dividends):
        return False
    field_of = book_columns.field_of if parameter.kind is Book else dividend_file.field_of
    if isinstance(value, Mapping):
        if parameter.kind is Book:
            return not value or len(set(map(field_of, value)) - {None}) > 1
        return not value or not all(map(could_be_a_table, value.values()))
    return isinstance(value, list | tuple) and all(
        isinstance(item, Mapping) and (parameter.kind is Book or any(map(field_of, item)))
        for item in value
    )


def is_list_of_mappings(value: Any) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(item, Mapping) for item in value)


def could_be_a_table(value: Any) -> bool:
    if isinstance(value, str):
        return bool(re.search(r"\.[A-Za-z]\w*$", value))  # a file's extension
    return isinstance(value, Mapping | list | PathLike | Dividends) or is_pandas(value)


def read_inline(parameter: Parameter, value: Any, name: str = "") -> Book | Dividends | Unread:
    if parameter.kind is Quotes:
        import pandas as pd  # slow to load

        return Unread(pd.DataFrame(list(value)), name or "the list of quotes")
    if parameter.kind is Book:
        return _book([value] if isinstance(value, Mapping) else value, name)
    if not isinstance(value, Mapping):
        fields = dividend_file.field_of, dividend_file.FIELDS
        pairs = [_values(item, *fields, "A dividend") for item in value]
    else:
        pairs = [list(pair) for pair in value.items()]
    dated = not isinstance(value, Mapping) and any(map(_names_a_date, value))
    times = [time_from("A dividend's time", time, dated) for time, _ in pairs]
    amounts = [_number(f"The dividend at {time}", amount) for time, amount in pairs]
    return Dividends(times, amounts, name)


def _book(legs: list[Mapping[Any, Any]], name: str) -> Book:
    places, rows = [], []
    for number, leg in enumerate(legs, 1):
        key = next(iter(leg), None)
        place = f"Leg {number} of {name or 'the book'}"
        place += f", on line {key.line}" if isinstance(key, Text) else ""
        option, strike, due, quantity = _values(
            leg, book_columns.field_of, book_columns.FIELDS, place
        )
        places.append(place)
        rows.append(
            (
                str(option),
                _number(f"{place}: strike", strike),
                time_from(f"{place}: maturity", due, _names_a_date(leg)),
                _number(f"{place}: quantity", quantity),
            )
        )
    columns = [[row[column] for row in rows] for column in range(len(book_columns.FIELDS))]
    return book_file.book_of(columns, Origin.of(name, places))


def _values(
    record: Mapping[Any, Any], field_of: FieldOf, wanted: dict[str, str], what: str
) -> list[Any]:
    keys = [key for key in record if column_name(key) not in REMARKS]
    found = {field_of(key): record[key] for key in keys}
    if found.keys() != wanted.keys() or len(keys) != len(wanted):
        raise InputError(
            f"{what} has the keys {', '.join(map(str, record)) or 'none'}. Give "
            f"{', '.join(wanted.values())}, each once."
        )
    return [found[field] for field in wanted]


def _number(what: str, value: Any) -> Any:
    """The number that a text spells. Anything else passes through, for its class to refuse."""
    if not isinstance(value, str):
        return value
    try:
        number = None if "%" in value else read_lone_number(value)
    except AmbiguousNumberError as error:
        raise InputError(
            f"{what} is {value}, which {error}. Write it with no thousands separator."
        ) from None
    return str(value) if number is None else number


def _names_a_date(record: Mapping[Any, Any]) -> bool:
    return any(re.search("date|exp", str(key).lower()) for key in record)


def time_from(what: str, value: Any, names_a_date: bool) -> Any:
    if not isinstance(value, str):
        return value
    if (years := years_in(value, surely_years=not names_a_date)) is not None:
        return years
    return str(only_date(what, value)) if is_date(value) else _number(what, value)
