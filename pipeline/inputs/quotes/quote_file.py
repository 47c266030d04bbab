"""An option chain from a file or a DataFrame. Whatever is left out or converted is counted."""

import calendar
import datetime
import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from statistics import median, mode
from typing import Any

from erpkernels.errors import InputError
from erpkernels.markets.quoted.quotes import Quotes
from pipeline.inputs.notation.spelling import listing
from pipeline.inputs.quotes.quote_columns import is_header, quote_columns
from pipeline.inputs.quotes.quote_rows import THOUSANDTHS, QuoteRow, quote_rows
from pipeline.inputs.quotes.quote_titles import stated_date, stated_spot
from pipeline.inputs.tables.columns import is_footer, note_on_rows
from pipeline.inputs.tables.table import Table, read_table
from pipeline.inputs.tables.tickers import matching_ticker, note_on_another_stock
from pipeline.sweep.origins import Origin

_WEEKLY_ROOT = re.compile(r"([A-Z]{3,})(?:W|Q|PM?)")  # as SPXW is to SPX, and NDXP to NDX
_ADJUSTED_ROOT = re.compile(r"([A-Z./]+)\d")  # OCC adds a digit after a corporate action
_FAR_STRIKES = 100  # times the spot: such strikes are in thousandths
_IN_THE_MONEY = 0.02  # of the spot: a quote's price must then be about its intrinsic value or more
_PARITY_SLOPES = 0.2, 2.0  # of put less call in the strike, which is the discount factor
_DIGITS = 12  # of a price that was converted


class _Chain:
    """The rows that are still kept, and notes on the others."""

    def __init__(self, table: Table, rows: list[QuoteRow]) -> None:
        self.table, self.rows, self.notes = table, rows, note_on_rows(table, table.footer)
        self.left_out: Counter[str] = Counter()

    def leave_out(self, why: str, test: Callable[[QuoteRow], Any]) -> None:
        kept = [row for row in self.rows if not test(row)]
        self.left_out[why] += len(self.rows) - len(kept)
        self.rows = kept
        if not kept:
            raise self.table.refuse(
                f"No quote is left: {self.counts or 'it has none'}. Give a chain with bids and "
                "asks, and check start."
            )

    @property
    def counts(self) -> str:
        return ", ".join(f"{count:,} {why}" for why, count in self.left_out.items() if count)

    def keep_standard(self) -> None:
        """Another size or an adjusted root means that something other than the stock is due."""
        usual = "", mode([row.size for row in self.rows if row.size] or [""])
        roots = {row.root for row in self.rows}
        adjusted = {r for r in roots if (m := _ADJUSTED_ROOT.fullmatch(r)) and m[1] in roots}
        self.leave_out(
            "non-standard",
            lambda row: row.is_special or row.size not in usual or row.root in adjusted,
        )

    def keep_one_stock(self, wanted: str | None) -> None:
        tickers = dict.fromkeys(row.ticker for row in self.rows)
        stocks = {
            own: match[1] if (match := _WEEKLY_ROOT.fullmatch(own)) and match[1] in tickers else own
            for own in tickers
        }
        if len(known := list(dict.fromkeys(filter(None, stocks.values())))) > 1:
            chosen = matching_ticker(self.table, wanted, known)
            self.leave_out("on other stocks", lambda row: stocks[row.ticker] != chosen)
        else:
            self.notes += note_on_another_stock(known, wanted)

    def keep_one_day(self, start: Any) -> str | None:
        dates = sorted({row.date for row in self.rows if row.date})
        if len(dates) < 2:
            return dates[0] if dates else stated_date(self.table)
        if start not in dates:
            raise self.table.refuse(
                f"It has quotes of {len(dates):,} days. Set start to one of {listing(dates)}."
            )
        self.leave_out("of other days", lambda row: row.date != start)
        return str(start)

    def keep_one_of_each(self) -> None:
        """Of two roots, that with more quotes wins. Otherwise the later row does."""
        sizes = Counter(row.root for row in self.rows)
        ranked = sorted(self.rows, key=lambda row: (sizes[row.root], row.root, row.line))
        best = {(row.side, row.strike, row.maturity): row for row in ranked}
        self.leave_out("repeated", lambda r: best[r.side, r.strike, r.maturity] is not r)

    def count_strikes_in_money(self, spot: float) -> None:
        if median(row.strike for row in self.rows) > _FAR_STRIKES * spot:
            self.rows = [replace(row, strike=row.strike / THOUSANDTHS) for row in self.rows]
            self.notes.append("The strikes were in thousandths.")

    def count_prices_in_money(self, spot: float) -> bool:
        """Whether they were in units of the spot, as they are for options on coins."""
        intrinsic = [
            (row, (spot - row.strike) * (1 - 2 * (row.side == "put"))) for row in self.rows
        ]
        shares = [(row.ask or 0) / x for row, x in intrinsic if x > _IN_THE_MONEY * spot]
        if not shares or not median(shares) < 0.5 <= median(shares) * spot:
            return False

        def in_money(price: float | None) -> float:
            return float(f"{(price or 0) * spot:.{_DIGITS}g}")

        self.rows = [replace(r, bid=in_money(r.bid), ask=in_money(r.ask)) for r in self.rows]
        self.notes.append(f"The prices were in units of the spot, {spot:g}.")
        return True

    def check_parity(self) -> None:
        """A slope far from 1 shows other units, or calls that were taken for puts."""
        mids: dict[Any, dict[float, dict[str, float]]] = defaultdict(lambda: defaultdict(dict))
        for row in self.rows:
            mids[row.maturity][row.strike][row.side] = ((row.bid or 0) + (row.ask or 0)) / 2
        slopes = []
        for smile in mids.values():
            pairs = sorted((k, x["put"] - x["call"]) for k, x in smile.items() if len(x) == 2)
            if len(pairs) > 1:
                slopes.append((pairs[-1][1] - pairs[0][1]) / (pairs[-1][0] - pairs[0][0]))
        if slopes and not _PARITY_SLOPES[0] < median(slopes) < _PARITY_SLOPES[1]:
            raise self.table.refuse(
                f"A put less a call rises by {median(slopes):.3g} for each unit of strike, where "
                "parity says about 1. If the strikes are in thousandths, or the prices in units of "
                "the spot, give one spot. Otherwise check the units, and which columns are calls."
            )

    def close_the_weekend(self, date: str | None) -> str | None:
        """Old listings expire on a Saturday, and a page saved on one shows Friday's quotes."""
        fridays = {own: _friday_before(own) for own in {row.maturity for row in self.rows}}
        if any(_weekday(own) == calendar.SUNDAY for own in fridays):
            return date  # this market trades on every day
        if moved := sorted(str(own) for own, friday in fridays.items() if friday != own):
            self.rows = [replace(row, maturity=fridays[row.maturity]) for row in self.rows]
            self.notes.append(f"These expiries were moved to the Friday before: {listing(moved)}.")
        if date and (friday := str(_friday_before(date))) != date:
            self.notes.append(f"{date} is on a weekend, so the quotes are taken as of {friday}.")
            return friday
        return date


def _has_expired(maturity: float | str, today: str) -> bool:
    return maturity <= today if isinstance(maturity, str) else maturity <= 0


def _weekday(when: float | str) -> int:
    return datetime.date.fromisoformat(when).weekday() if isinstance(when, str) else 0


def _friday_before(when: float | str) -> float | str:
    if (days := _weekday(when) - calendar.FRIDAY) <= 0:
        return when
    return (datetime.date.fromisoformat(str(when)) - datetime.timedelta(days)).isoformat()


def read_quotes(
    source: Path | Any,
    name: str,
    order: str | None = None,
    ticker: str | None = None,
    start: Any = None,
    spot: Any = None,
) -> Quotes:
    """`start` chooses among several days. `spot` shows the units, if the file states none."""
    table = read_table(source, is_header, "a bid and an ask", is_footer)
    chain = _Chain(table, quote_rows(table, quote_columns(table), order))
    chain.keep_standard()
    chain.keep_one_stock(ticker)
    date = chain.keep_one_day(start)
    chain.leave_out("with no ask", lambda row: not row.ask)
    chain.leave_out("crossed", lambda row: not 0 <= (row.bid or 0) <= (row.ask or 0))
    spots = [row.spot for row in chain.rows if row.spot]
    stated = mode(spots) if spots else stated_spot(table)
    is_a_coin = False  # which trades on weekends too
    if isinstance(known := stated or spot, float):
        chain.count_strikes_in_money(known)
        is_a_coin = chain.count_prices_in_money(known)
    if not is_a_coin:
        date = chain.close_the_weekend(date)
    today = start if isinstance(start, str) else date or ""
    chain.leave_out("expired", lambda row: _has_expired(row.maturity, today))
    chain.keep_one_of_each()
    chain.check_parity()
    return _quotes_of(chain, name, stated, date)


def _quotes_of(chain: _Chain, name: str, spot: float | None, date: str | None) -> Quotes:
    rows = sorted(chain.rows, key=lambda row: (str(row.maturity), row.strike, row.side))
    notes = [f"These quotes were left out: {chain.counts}."] * bool(chain.counts) + chain.notes
    try:
        return Quotes(
            [f"{row.style or 'european'}_{row.side}" for row in rows],
            [row.strike for row in rows],
            [row.maturity for row in rows],
            [row.bid or 0.0 for row in rows],
            [row.ask or 0.0 for row in rows],
            spot,
            date,
            Origin.of(name, notes=notes),
        )
    except InputError as error:
        raise chain.table.refuse(str(error)) from None
