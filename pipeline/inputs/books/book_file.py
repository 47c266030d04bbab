"""A book of options, from a file or a DataFrame, as people type it or as brokers export it."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from erpkernels.contracts.book import Book, LegError
from erpkernels.errors import InputError
from pipeline.inputs.books.book_columns import FIELDS, BookColumns, is_header, sign_of
from pipeline.inputs.books.book_rows import Leg, sort_rows
from pipeline.inputs.notation.headings import words
from pipeline.inputs.notation.option_symbols import CALL_OR_PUT, read_option
from pipeline.inputs.notation.spelling import listing, plain_name
from pipeline.inputs.notation.timestamps import could_be_date, readings
from pipeline.inputs.tables.columns import (
    amounts,
    check_one_currency,
    note_on_columns,
    note_on_rows,
    optional_amounts,
    texts,
    title,
)
from pipeline.inputs.tables.rows import Row
from pipeline.inputs.tables.table import Table, read_table
from pipeline.inputs.tables.tickers import of_one_stock
from pipeline.inputs.tables.times import times_in
from pipeline.sweep.origins import Origin, placed


def book_of(columns: list[list[Any]], origin: Origin) -> Book:
    """The book of these options, strikes, maturities and quantities. Errors name the leg's line."""
    options, strikes, maturities, quantities = columns
    options = [CALL_OR_PUT.get(name, name) for name in map(plain_name, map(str, options))]
    try:
        return Book(options, strikes, maturities, quantities, origin)
    except LegError as error:
        raise placed(error, origin) from None
    except InputError as error:
        raise InputError(f"{origin}: {error}" if origin else str(error), "book") from None


def read_book(
    source: Path | Any, name: str, order: str | None = None, ticker: str | None = None
) -> Book:
    wanted = f"the columns {', '.join(FIELDS.values())}, or symbol and quantity"
    whole = read_table(source, is_header, wanted, short_rows=True)
    columns = BookColumns(whole)
    rows = sort_rows(whole, columns)
    if not rows.legs:
        raise whole.refuse("It holds no options. Add a row for each leg.")
    table = replace(whole, rows=[row for row in whole.rows if row[0] in rows.legs])
    table, notes = of_one_stock(table, [leg.ticker for leg in rows.legs.values()], ticker)
    check_one_currency(table, columns.currencies)
    legs = [rows.legs[line] for line, _ in table.rows]

    options = _agreed(table, "call or put", [leg.options for leg in legs])
    strikes = _agreed(table, "strike", _stated(table, columns.strike, legs, "strike"))
    maturities = _maturities(table, columns.maturity, legs, order)
    contracts = _signed_quantities(table, columns, legs, rows.others)
    multipliers = _multipliers(table, columns, legs, contracts)
    quantities = [n * m for n, m in zip(contracts, multipliers or [1.0] * len(legs), strict=True)]

    if multipliers:
        sizes = listing(f"{multiplier:g}" for multiplier in multipliers)
        notes.append(f"Each quantity includes the file's multiplier of {sizes}.")
    if roots := [option.root for leg in legs for option in leg.listed[:1]]:
        notes += _notes_on_listed_options(roots, bool(multipliers))
    if rows.holdings:
        notes.append(
            f"A book holds only options, so these were left out: {listing(rows.holdings)}."
        )
    unread = [i for i in columns.descriptions if not any(map(read_option, texts(table, i)))]
    notes += note_on_rows(table, rows.others) + note_on_columns(table, columns.left_out + unread)
    places = [f"{table.path}, {table.row_word} {line}" for line, _ in table.rows]
    return book_of([options, strikes, maturities, quantities], Origin.of(name, places, notes))


def _notes_on_listed_options(roots: list[str], has_multiplier: bool) -> list[str]:
    notes = ["Each leg is priced as European, although listed options on a stock often are not."]
    if not has_multiplier:
        notes.append(
            "The file gives no multiplier, so each contract counts as an option on one share. For "
            "contracts on 100, add a column multiplier."
        )
    if len(distinct := set(roots) - {""}) > 1:
        notes.append(f"The roots {listing(sorted(distinct))} were read as options on one stock.")
    return notes


def _stated(table: Table, column: int | None, legs: list[Leg], term: str) -> list[set[Any]]:
    """For each leg, the values of a term in its own column and in the row's symbols."""
    own = [None] * len(legs) if column is None else optional_amounts(table, column)
    return [
        {value, *(getattr(option, term) for option in leg.listed)} - {None}
        for value, leg in zip(own, legs, strict=True)
    ]


def _agreed(table: Table, what: str, stated: list[set[Any]]) -> list[Any]:
    """Each leg's one value of a term, which its row may state more than once."""
    for (line, _), values in zip(table.rows, stated, strict=True):
        if not values:
            raise table.refuse(
                f"The {what} is missing. Give it for every leg, in a column of that name.", line
            )
        if len(values) > 1:
            both = " and ".join(sorted(map(str, values)))
            raise table.refuse(f"The {what} is given as both {both}. Correct one.", line)
    return [next(iter(values)) for values in stated]


def _maturities(
    table: Table, column: int | None, legs: list[Leg], order: str | None
) -> list[float | str]:
    """From the symbol where there is one, as it leaves the order of day and month in no doubt."""
    own = [""] * len(legs) if column is None else texts(table, column)
    written = [
        [*sorted((o.expiry for o in leg.listed), key=lambda date: len(readings(date))), text]
        for leg, text in zip(legs, own, strict=True)
    ]
    chosen = _agreed(table, FIELDS["maturity"], [{each[0]} - {""} for each in written])
    heading = "expiry" if column is None else table.header[column]
    rows = [(line, [*row, due]) for (line, row), due in zip(table.rows, chosen, strict=True)]
    found = times_in(
        replace(table, header=[""] * len(table.header) + [heading], rows=rows), -1, order
    )
    for (line, _), due, (_, *others) in zip(table.rows, found, written, strict=True):
        if rivals := [text for text in others if text and not _could_mean(text, str(due))]:
            raise table.refuse(
                f"The expiry is given as both {due} and {rivals[0]}. Correct one.", line
            )
    return found


def _could_mean(text: str, day: str) -> bool:
    """Centuries are not compared. A month alone, or a day with no year, contradicts nothing."""
    days = {date.isoformat()[2:] for date in readings(text)}
    return day[2:] in days if days else could_be_date(text)


def _signed_quantities(
    table: Table, columns: BookColumns, legs: list[Leg], other_rows: list[Row]
) -> list[float]:
    """A sale may be marked by a side, by a minus, or by both."""
    sizes = amounts(table, columns.quantity)
    sold = [size for size, leg in zip(sizes, legs, strict=True) if leg.signs == {-1}]
    signed = min(sizes) < 0
    if not signed and not sold:
        _refuse_sales_marked_elsewhere(table, columns, other_rows)
    for (line, _), size, leg in zip(table.rows, sizes, legs, strict=True):
        if sold and not signed and not leg.signs:
            raise table.refuse("The side is missing. Give buy or sell for every leg.", line)
        if len(leg.signs) > 1 or (signed and any(sign * size < 0 for sign in leg.signs)):
            raise table.refuse(
                f"The side and the quantity of {size:g} disagree. Give sides with no minus signs, "
                "or a minus sign for every sale.",
                line,
            )
    return [math.copysign(n, min(leg.signs, default=n)) for n, leg in zip(sizes, legs, strict=True)]


def _refuse_sales_marked_elsewhere(
    table: Table, columns: BookColumns, other_rows: list[Row]
) -> None:
    """Every leg looks bought. A column or a row that we would leave out must not say otherwise."""
    fix = "Put buy or sell in a column named side, or give each sale a negative quantity."
    for column in (*columns.left_out, *columns.descriptions):
        for (line, _), text in zip(table.rows, texts(table, column), strict=True):
            if _marks_a_sale(text):
                raise table.refuse(f"Column {title(table, column)} says {text!r}. {fix}", line)
    for line, row in other_rows:
        if line < table.rows[-1][0] and {"short", "sold", "written", "sell"} & set(words(row)):
            raise table.refuse(f"The row heads options that were sold. {fix}", line)
    for text in (" ".join(row) for row in table.above):
        if _marks_a_sale(text):
            raise table.refuse(f"Its title says {text.strip()!r}. {fix}")


def _marks_a_sale(text: str) -> bool:
    """True of Sold and Short calls, but not of a remark such as Short-term hedge."""
    others = [w for w in words(text) if w not in (*CALL_OR_PUT, "options", "positions")]
    return len(text) > 1 and sign_of(" ".join(w for w in others if not w.isdecimal())) == -1


def _multipliers(
    table: Table, columns: BookColumns, legs: list[Leg], contracts: list[float]
) -> list[float]:
    """Shares for each contract, leg by leg. Empty if the file gives no multiplier."""
    stated = _stated(table, columns.multiplier, legs, "multiplier")
    if not any(stated):
        return []
    multipliers = _agreed(table, "multiplier", stated)
    for (line, _), multiplier in zip(table.rows, multipliers, strict=True):
        if multiplier <= 0:
            raise table.refuse(f"The multiplier is {multiplier:g}, but must be above 0.", line)
    # Indian brokers count a position in shares, and list the size of a lot beside it.
    has_lots = columns.multiplier is not None and "lot" in table.names[columns.multiplier]
    whole_lots = all(m > 1 and n % m == 0 for n, m in zip(contracts, multipliers, strict=True))
    if has_lots and whole_lots and table.names[columns.quantity] not in ("lots", "contracts"):
        raise table.refuse(
            f"{table.header[columns.quantity]} could count shares or lots. For lots name it Lots, "
            "and for shares remove the column of lot sizes."
        )
    return multipliers
