"""A file, or a pandas object, of dates and prices."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from erpkernels.errors import InputError
from erpkernels.markets.history import FEWEST_RETURNS, History
from erpkernels.markets.price_jumps import describe_off_scale, off_scale
from pipeline.inputs.notation.headings import Meaning
from pipeline.inputs.notation.spelling import listing
from pipeline.inputs.notation.timestamps import time_of_day
from pipeline.inputs.prices.history_warnings import warnings_about
from pipeline.inputs.prices.price_columns import (
    CRSP_PRICES,
    Column,
    columns_of,
    of_ticker,
    price_column,
)
from pipeline.inputs.prices.price_layout import date_column, is_footer, is_header, time_column
from pipeline.inputs.prices.price_rows import overlap, ticker_columns, ticker_of_each_row
from pipeline.inputs.tables.dates import read_dates_and_times
from pipeline.inputs.tables.table import Table, column_name, read_table
from pipeline.inputs.tables.tickers import matching_ticker

Stamp = tuple[datetime.date, float]  # with the seconds since midnight
Quote = tuple[int, float]  # the line of the file, and the price on it


@dataclass(frozen=True)
class Instrument:
    """The rows and columns of one instrument, from which any of its prices can be taken."""

    table: Table
    stamps: list[Stamp]  # one for each row
    columns: list[Column]
    remarks: list[str]


def read_price_table(source: Path | Any) -> Table:
    return read_table(source, is_header, "a date and a price column", is_footer)


def read_history(
    source: Path | Any,
    name: str,
    column: str | None = None,
    order: str | None = None,
    ticker: str | None = None,
    second_ticker: str | None = None,
) -> History:
    table = read_price_table(source)
    first = history_of(find_instrument(table, order, ticker), name, column)
    if second_ticker is None:
        return first
    if ticker is None:
        raise InputError("second_ticker needs ticker too, which names the first stock.", "ticker")
    second = history_of(find_instrument(table, order, second_ticker), name, column)
    return _paired(table, {ticker: first, second_ticker: second})


def _paired(table: Table, by_ticker: dict[str, History]) -> History:
    """On the dates that both stocks have."""
    if len(set(by_ticker.values())) < 2:
        raise table.refuse("ticker and second_ticker have the same prices. Name two stocks.")
    first, second = by_ticker.values()
    dates = sorted(set(first.dates) & set(second.dates))
    spans = " and ".join(
        f"{ticker} has {len(own.dates):,} from {own.dates[0]} to {own.dates[-1]}"
        for ticker, own in by_ticker.items()
    )
    if len(dates) < min(FEWEST_RETURNS + 1, max(len(first.dates), len(second.dates))):
        raise table.refuse(
            f"The two stocks have only {len(dates)} dates in common: {spans}. Give prices of both "
            "on the same days."
        )

    def on_those_dates(own: History, prices: Sequence[float]) -> list[float]:
        by_date = dict(zip(own.dates, prices, strict=False))
        return [by_date[date] for date in dates] if prices else []

    remarks = [*dict.fromkeys([*first.remarks, *second.remarks])]
    if len(dates) < max(len(first.dates), len(second.dates)):
        remarks.append(f"Only the dates that both stocks have were taken: {spans}.")
    return replace(
        first,
        dates=dates,
        prices=on_those_dates(first, first.prices),
        closes=on_those_dates(first, first.closes),
        second_prices=on_those_dates(second, second.prices),
        second_closes=on_those_dates(second, second.closes),
        remarks=remarks,
    )


def find_instrument(table: Table, order: str | None, ticker: str | None) -> Instrument:
    headers = [table.header, *table.above]  # files that were joined repeat their headers
    rows = [row for row in table.rows if row[1] not in headers and column_name(row[1][0]) != "date"]
    if not (table := replace(table, rows=rows)).rows:
        raise table.refuse("It has no prices. Add some.")
    dates_at = date_column(table)
    times_at = time_column(table, dates_at)
    days, times = read_dates_and_times(table, dates_at, order)
    if times_at is not None:
        times = [
            time_of_day(row[times_at]) or time for (_, row), time in zip(rows, times, strict=True)
        ]
    stamps = [(day, time or 0.0) for day, time in zip(days, times, strict=True)]
    tickers_at = ticker_columns(table, (dates_at, times_at), days)
    columns = columns_of(table, (dates_at, *tickers_at))
    remarks = []
    if table.footer:
        line, entries = table.footer[0]
        text = " ".join(str(entry) for entry in entries if entry != "")
        remarks.append(f"The footer from line {line} on was left out: {text[:40]!r}.")
    tickers = [ticker_of_each_row(table, column, days) for column in tickers_at]
    if ticker is None:
        for each in tickers:
            if overlap(each, days):
                matching_ticker(table, None, filter(None, each))
        if tickers and all(len(set(each) - {""}) > 1 for each in tickers):
            remarks.append(
                f"The tickers {listing(filter(None, tickers[0]))} follow one another, and were "
                "read as one instrument. Set ticker to take one of them."
            )
    elif tickers:
        chosen = matching_ticker(table, ticker, (t for each in tickers for t in each if t))
        kept = [i for i in range(len(rows)) if any(each[i] == chosen for each in tickers)]
        table, stamps = replace(table, rows=[rows[i] for i in kept]), [stamps[i] for i in kept]
    else:
        columns = of_ticker(table, columns, ticker)
    return Instrument(table, stamps, columns, remarks)


def history_of(instrument: Instrument, name: str, wanted: str | None) -> History:
    table, remarks = instrument.table, list(instrument.remarks)
    column = price_column(table, instrument.columns, wanted)
    quotes, skipped = _quotes(instrument, column, remarks)
    if not quotes:
        raise table.refuse(f"Column {column.name} has no prices. Set history_column to another.")
    closes = _last_each_day(quotes)
    if len(closes) < len(quotes):
        remarks.append(f"Of {len(quotes):,} intraday prices, each day's last was taken.")
    dates, (lines, prices) = list(map(str, closes)), zip(*closes.values(), strict=True)
    if wrong := off_scale(prices):
        places = [f"{prices[i]:.10g} on {table.row_word} {lines[i]} ({dates[i]})" for i in wrong]
        raise table.refuse(f"In column {column.name}, {describe_off_scale(places)}")
    quoted = _closes(instrument, column, closes, remarks) if wanted is None else []
    return History(dates, prices, name, column.name, skipped, remarks, quoted)


def _last_each_day(quotes: dict[Stamp, Quote]) -> dict[datetime.date, Quote]:
    return {day: quote for (day, _), quote in sorted(quotes.items())}


def _closes(
    instrument: Instrument, column: Column, adjusted: dict[datetime.date, Quote], remarks: list[str]
) -> list[float]:
    """The unadjusted closes, if the file has them beside the adjusted prices and they differ.

    A missing close is estimated from that day's adjusted price and the latest ratio of the two.
    """
    found = [c for c in instrument.columns if (c.field, c.ticker) == (Meaning.CLOSE, column.ticker)]
    if column.field is not Meaning.ADJUSTED or len(found) != 1:
        return []
    try:
        known = _last_each_day(_quotes(instrument, found[0], [])[0])
    except InputError as error:
        remarks.append(f"The spot is an adjusted price, as the closes cannot be read. {error}")
        return []
    ratios = {day: known[day][1] / price for day, (_, price) in adjusted.items() if day in known}
    if set(ratios.values()) <= {1.0}:
        return []
    closes, ratio = [], next(iter(ratios.values()))
    for day, (_, price) in adjusted.items():
        ratio = ratios.get(day, ratio)
        closes.append(known[day][1] if day in known else price * ratio)
    return closes


def _quotes(
    instrument: Instrument, column: Column, remarks: list[str]
) -> tuple[dict[Stamp, Quote], int]:
    """The prices, and how many rows have none."""
    rows = [(line, entries[column.index]) for line, entries in instrument.table.rows]
    table = instrument.table
    if column.stacked:  # other tickers have a column with the same heading
        header = [column.name if i == column.index else "" for i in range(len(table.header))]
        table = replace(table, header=header)
    prices = table.numbers(column.index)
    if column_name(column.heading) in CRSP_PRICES and any(p and p < 0 for p in prices):
        prices = [price and abs(price) for price in prices]
        remarks.append(f"A minus under {column.heading} was read as CRSP's mark of a midpoint.")
    if zeros := prices.count(0):
        remarks.append(f"Prices of zero were skipped as closed days: {zeros:,}.")
    quotes: dict[Stamp, Quote] = {}
    for (line, entry), stamp, price in zip(rows, instrument.stamps, prices, strict=True):
        if not price:
            continue
        if not 0 < price < 1e15 or "%" in str(entry):
            fix = _fix_for_a_bad_price(instrument, column, price)
            raise table.refuse(f"{entry} in {column.name} is not a positive price. {fix}", line)
        other_line, other = quotes.setdefault(stamp, (line, price))
        if other != price:
            raise table.refuse(
                f"{stamp[0]} has two prices, {price:.10g} here and {other:.10g} on "
                f"{table.row_word} {other_line}. Keep one, or add a column Time or Ticker that "
                "tells them apart.",
                line,
            )
    return quotes, sum(not price for price in prices)


def _fix_for_a_bad_price(instrument: Instrument, column: Column, price: float) -> str:
    closes = [c for c in instrument.columns if c.field is Meaning.CLOSE]
    if price < 0 and column.field is Meaning.ADJUSTED and closes:
        return (
            "Adjusting for dividends can push old prices below zero. Set history_column to "
            f"{closes[0].heading}."
        )
    return "Correct it, or leave it empty if it is missing."


def describe(history: History) -> str:
    """What was read, and what looks wrong in it."""
    estimates = history.estimates
    lines = [
        f"Read {history}: column {history.column}, {len(history.prices):,} prices from "
        f"{history.dates[0]} to {history.dates[-1]}, {history.skipped} missing and skipped.",
        *history.remarks,
        *["Returns come from that column, and the spot from the close."] * bool(history.closes),
        f"Estimates, for what is not set: spot {estimates['spot']:.10g}, drift "
        f"{estimates['drift']:.4f} ± {estimates['volatility'] / history.years**0.5:.4f}, "
        f"volatility {estimates['volatility']:.4f}, at {history.per_year:.0f} prices a year.",
        *(f"Warning: {warning}" for warning in warnings_about(history)),
    ]
    if history.second_prices:
        lines += [
            f"For the second stock: spot {estimates['second_spot']:.10g}, drift "
            f"{estimates['second_drift']:.4f}, volatility {estimates['second_volatility']:.4f}, "
            f"correlation {estimates['correlation']:.4f}.",
            *(f"Warning, of the second stock: {text}" for text in warnings_about(history.second)),
        ]
    return "\n".join(lines)
