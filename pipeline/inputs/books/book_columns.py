"""What each column of a book, or of a broker's file of positions, is for."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from pipeline.inputs.notation.headings import words
from pipeline.inputs.notation.option_symbols import CALL_OR_PUT, read_option
from pipeline.inputs.tables.columns import (
    by_spelling,
    heading_words,
    holds_no_data,
    is_remark,
    is_unnamed,
    only_column,
    texts,
    unknown_column,
)
from pipeline.inputs.tables.table import Table

FIELDS = {
    "option": "option",
    "strike": "strike",
    "maturity": "maturity or expiry",
    "quantity": "quantity",
}
_SPELLINGS = {
    "option": "type, option type, opt type, kind, call put, put call, cp, pc, cp flag, right, "
    "option right, put or call, call or put, contract type",
    "strike": "strike price, strike px, strk, strk price, exercise price, option strike",
    "maturity": "maturity years, maturity date, tenor, expiry, expiry date, expiration, exp, "
    "expiration date, exp date, expires, expire date, option expiration, "
    "last trade date or contract month",
    "quantity": "qty, position, pos, net qty, net quantity, net position, position size, size, "
    "contracts, number of contracts, no of contracts, lots, units, shares, open quantity",
}
field_of = by_spelling(**_SPELLINGS)
_role_of = by_spelling(
    **_SPELLINGS,
    side="buy sell, bs, long short, ls, direction, action, position type, trade type",
    multiplier="mult, contract multiplier, trade value multiplier, contract size, lot size, "
    "point value, shares per contract",
    category="security type, sec type, asset type, asset class, asset category, instrument type, "
    "product type, style, exercise style, exercise type, option style",
    symbol="ticker, instrument, contract, contract symbol, option symbol, local symbol, occ, "
    "occ symbol, osi, trading symbol, symbol cusip, security, financial instrument, stock",
    description="name, security description, financial instrument description, security name, "
    "instrument name, investment name, contract name, product",
    underlying="underlying symbol, underlying ticker, underlier, root, root symbol, chain symbol",
    currency="ccy, curr, currency primary",
)

SIGNS = {
    **dict.fromkeys(("buy", "b", "bought", "bot", "long", "l", "bto", "btc"), 1),
    **dict.fromkeys(("sell", "s", "sold", "sld", "short", "write", "written", "sto", "stc"), -1),
}
# A heading with one of these words is about the market, the account or the profit so far...
_HARMLESS = """price px value val cost basis avg average mark mid bid ask last ltp close open high
    low change chg chng net pl pnl p gain loss profit unrealized realized return proceeds premium
    commission commissions fee fees margin bp delta gamma theta vega rho beta iv vol volume
    volatility intrinsic extrinsic itm yield income dividend dividends reinvest ratings dte days
    date acquired time account acct portfolio strategy trader exchange cusip isin conid leg
    pop"""
# ...unless it has one of these too, as Barrier Price does.
_OF_THE_CONTRACT = """strike qty quantity contracts shares size side sign long short buy sell
    multiplier factor ratio weight notional point barrier knock ko ki trigger rebate payout payoff
    cap floor exercise averaging fixing start deliverable"""


def sign_of(text: str) -> int | None:
    """+1 for a word that buys, and -1 for one that sells, as in Short or Sell to Open."""
    first, *others = words(text) or [""]
    return SIGNS.get(first) if set(others) <= {"to", "open", "close", "short"} else None


def is_header(row: list[Any], _below: list[Any]) -> bool:
    roles = set(map(_role_of, row))
    names_contracts = "quantity" in roles and bool(roles & {"symbol", "description"})
    return names_contracts or len(roles & FIELDS.keys()) > 1


class BookColumns:
    """The indices of a table's columns, by what they are for."""

    def __init__(self, table: Table) -> None:
        at: dict[str, list[int]] = defaultdict(list)
        for column in range(len(table.header)):
            at[_role(table, column)].append(column)
        self.strike = only_column(table, at["strike"], "strike")
        self.maturity = only_column(table, at["maturity"], FIELDS["maturity"])
        self.multiplier = only_column(table, at["multiplier"], "multiplier")
        if (quantity := only_column(table, at["quantity"], "quantity")) is None:
            raise table.refuse("It has no column named quantity. Add one.")
        self.quantity = quantity
        # Type may hold Put, Short or Equity Option, and Side may hold Sell or Call. So these
        # columns are read entry by entry, whatever their headings.
        self.kinds = at["option"] + at["side"] + at["category"]
        self.symbols, self.descriptions = at["symbol"], at["description"]
        self.underlyings, self.currencies = at["underlying"], at["currency"]
        self.left_out = at["harmless"]
        if at["unknown"]:
            raise unknown_column(table, at["unknown"][0], [*FIELDS, "side", "multiplier", "symbol"])


def _role(table: Table, column: int) -> str:
    heading, entries = table.header[column], list(filter(None, texts(table, column)))
    role = _role_of(heading)
    if (role in ("quantity", "option") or is_unnamed(heading)) and any(map(read_option, entries)):
        return "symbol"
    if role == "quantity" and any(map(sign_of, entries)):  # Position may hold Long or Short
        return "side"
    if role:
        return role
    if is_unnamed(heading) and not holds_no_data(table, column):
        return _role_of_unnamed(table, column, entries)
    found = heading_words(heading)
    if found & {"bid", "ask"}:
        found -= {"buy", "sell"}  # as in Bid (Sell)
    is_harmless = found & set(_HARMLESS.split()) and not found & set(_OF_THE_CONTRACT.split())
    if is_harmless or holds_no_data(table, column) or is_remark(table, column):
        return "harmless"
    return "unknown"


def _role_of_unnamed(table: Table, column: int, entries: list[str]) -> str:
    """Single words could be sides in a language that we do not know, so they are no remarks."""
    known = [entry for entry in entries if sign_of(entry) or entry.lower() in CALL_OR_PUT]
    if known == entries or any(len(entry) > 2 for entry in known):
        return "side"
    is_index = column == 0 and not isinstance(table.path, Path)  # of a DataFrame
    are_labels = is_index or all(re.search(r"[\d ]", entry) for entry in entries)
    return "harmless" if are_labels and is_remark(table, column) else "unknown"
