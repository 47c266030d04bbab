"""Cash dividends, from a file or a pandas object, which may run past the option's life."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from erpkernels.errors import InputError
from erpkernels.markets.dividends import Dividends
from pipeline.inputs.notation.headings import PREFERRED, Meaning, meaning, words
from pipeline.inputs.notation.spelling import read_number
from pipeline.inputs.notation.timestamps import is_date
from pipeline.inputs.tables.columns import (
    by_spelling,
    check_one_currency,
    heading_words,
    holds_no_data,
    is_footer,
    is_remark,
    is_unnamed,
    note_on_columns,
    note_on_rows,
    only_column,
    optional_amounts,
    texts,
    unknown_column,
)
from pipeline.inputs.tables.table import Table, read_table
from pipeline.inputs.tables.tickers import of_one_stock
from pipeline.inputs.tables.times import times_in
from pipeline.sweep.origins import Origin

FIELDS = {"time": "time or date", "amount": "amount"}
_spelt = by_spelling(
    ex_date="ex dividend date, ex div date, ex eff date, ex dividend, ex div, ex, exdt, ex day, "
    "xd date, dividend ex date, ex or eff date, ex tag, ex datum",
    time="time years, years",
    amount="amounts, cash amount, cash, dividend, dividends, dividend amount, cash dividend, div, "
    "div amount, divamt, div cash, dps, dividend per share, amount per share, gross amount, "
    "gross dividend, distribution, dividende, dividendo, betrag",
    likely_amount="value, adj dividend, adjusted amount",
    kind="type, dividend type, distribution type, action, action type, event, corporate action",
    event="stock splits, stock split, split, splits, split factor, split ratio, split coefficient, "
    "capital gains",
    ticker="symbol, underlying, code",
    currency="ccy",
)
# Only the day on which the stock goes ex-dividend moves its price, so other dates are harmless.
_HARMLESS = """record pay paid payment payable declaration declared announcement announced year
    quarter period frequency open high low close price volume yield change growth company isin
    cusip exchange zahltag"""
_OF_THE_AMOUNT = {"amount", "split", "special", "extra", "factor", "ratio"}
_CASH = """cash dividend dividends div regular ordinary special extra interim final quarterly
    monthly annual semi semiannual yearly recurring income distribution qualified estimated
    forecast confirmed declared cd sc q1 q2 q3 q4 1st 2nd 3rd 4th 1m 3m 6m 12m"""
_NOT_CASH = re.compile(r"split|spin.?off|stock div|scrip\b|rights issue|merger", re.IGNORECASE)
_LONGEST = 100  # years


def field_of(heading: Any) -> str | None:
    role = _role_of(heading)
    return "time" if role == "ex_date" else role if role in FIELDS else None


def _role_of(heading: Any) -> str | None:
    return _spelt(heading) or ("time" if meaning(heading) is Meaning.DATE else None)


def _is_header(row: list[Any], _below: list[Any]) -> bool:
    roles = set(map(_role_of, row))
    is_dated = bool(roles & {"time", "ex_date"}) or row[0] == ""
    return len(row) > 1 and is_dated and bool(roles & {"amount", "likely_amount"})


def read_dividends(
    source: Path | Any, name: str, order: str | None = None, ticker: str | None = None
) -> Dividends:
    if not isinstance(source, Path) and source.ndim == 1:
        source = source.rename("amount").rename_axis("time")
    table = read_table(source, _is_header, "the columns time or date, and amount", is_footer)
    at = _columns(table)
    time_at, amount_at = (_required(table, at[field], what) for field, what in FIELDS.items())
    tickers = texts(table, at["ticker"][0]) if at["ticker"] else [""] * len(table.rows)
    table, notes = of_one_stock(table, tickers, ticker)
    check_one_currency(table, at["currency"])

    times = times_in(table, time_at, order)
    events = {line: text for line, row in table.rows if (text := _event_in(table, at, row))}
    paid = _paid(table, at, amount_at, times, events)
    unpriced = [
        (time, f"{events[line]} ({table.row_word} {line})")
        for (line, _), time in zip(table.rows, times, strict=True)
        if line in events
    ]
    notes += note_on_rows(table, table.footer) + note_on_columns(table, at["harmless"])
    paid = [pair for pair in paid if pair[1]] or paid or [(times[0], 0.0)]  # days with none
    return Dividends(
        [time for time, _ in paid],
        [amount for _, amount in paid],
        Origin.of(name, notes=notes),
        is_schedule=True,
        other_events=unpriced,
    )


def _columns(table: Table) -> dict[str, list[int]]:
    """The indices of the columns, by what they are for."""
    at: dict[str, list[int]] = defaultdict(list)
    for column, heading in enumerate(table.header):
        role, found = _role_of(heading), heading_words(heading)
        if is_unnamed(heading) and column == 0 and is_date(table.rows[0][1][0]):
            role = "time"  # pandas writes its index with no heading
        elif role is None:
            is_harmless = found & set(_HARMLESS.split()) and not found & _OF_THE_AMOUNT
            if not (is_harmless or holds_no_data(table, column) or is_remark(table, column)):
                raise unknown_column(table, column, ["date", "time", "amount", "type"])
            role = "harmless"
        at[role].append(column)
    # Beside an ex-date, a plain date is some other one. So is a value beside an amount.
    for field, best, second in (("time", "ex_date", "time"), ("amount", "amount", "likely_amount")):
        at["harmless"] += at[second] if at[best] else []
        at[field] = at[best] or at[second]
    return at


def _required(table: Table, columns: list[int], what: str) -> int:
    if (column := only_column(table, columns, what)) is None:
        raise table.refuse(f"It has no column named {what}. Add one.")
    return column


def _event_in(table: Table, at: dict[str, list[int]], row: list[Any]) -> str:
    """Words for whatever the row holds that is no cash dividend, such as a split. Else empty."""
    alone = replace(table, rows=[(0, row)])
    for column in at["kind"]:
        if set(words(texts(alone, column)[0])) - set(_CASH.split()):
            return f"{row[column]} {row[at['amount'][0]]}".strip()
    for column in (*at["amount"], *at["harmless"]):
        if _NOT_CASH.search(text := str(row[column])):
            return text
    for column in at["event"]:
        nothing = (0, 1) if "split" in table.names[column] else (0,)
        text = texts(alone, column)[0].replace(",", ".")
        if text and read_number(text, ".") not in nothing:
            return f"{table.header[column]} {text}"
    return ""


def _paid(
    table: Table,
    at: dict[str, list[int]],
    column: int,
    times: list[float | str],
    events: dict[int, str],
) -> list[tuple[float | str, float]]:
    """The time and the amount in each row that is no other event."""
    cash = replace(table, rows=[row for row in table.rows if row[0] not in events])
    for_numbers = [(line, _without_word(row, column)) for line, row in cash.rows]
    found = optional_amounts(replace(cash, rows=for_numbers), column) if cash.rows else []
    time_of = dict(zip((line for line, _ in table.rows), times, strict=True))
    lists_every_day = any(meaning(heading) in PREFERRED for heading in table.header)
    paid, lines = [], dict[tuple[Any, ...], int]()
    for (line, row), amount in zip(cash.rows, found, strict=True):
        if amount is None and not lists_every_day:
            raise table.refuse(f"{table.header[column]} is missing. Give it in every row.", line)
        paid.append(pair := (time_of[line], amount or 0.0))
        _check(table, line, *pair)
        first = lines.setdefault((*pair, *(row[i] for i in at["kind"])), line)
        if amount and first != line:
            raise table.refuse(
                f"It repeats {table.row_word} {first}. Remove one, or add up their amounts.", line
            )
    return paid


def _without_word(row: list[Any], column: int) -> list[Any]:
    """An amount may be written as 0.75 Dividend."""
    bare = re.sub(r"(?i)\s*dividend$", "", str(row[column]))
    return row if bare == str(row[column]) else [*row[:column], bare, *row[column + 1 :]]


def _check(table: Table, line: int, time: float | str, amount: float) -> None:
    if isinstance(time, float) and abs(time) > _LONGEST:
        raise table.refuse(
            f"{time:g} is neither a date nor years from today. Write it as in 2024-03-28.", line
        )
    try:
        Dividends([time], [amount])
    except InputError as error:
        raise table.refuse(str(error), line) from None
