"""What each column of an option chain is for.

A chain has a row for each contract, or a row for each strike with the call and the put side by
side. Then either a word in each heading names the side, or the two halves lie on either side of the
strike, under the same headings.
"""

import re
from collections import defaultdict
from typing import Any

from pipeline.inputs.notation.headings import words
from pipeline.inputs.notation.option_symbols import CALL_OR_PUT, read_option
from pipeline.inputs.tables.columns import by_spelling, only_column, texts
from pipeline.inputs.tables.table import Table

_role_of = by_spelling(
    bid="best bid, bid price, bid px, px bid, close bid, bid eod, bid 1545, best bid price",
    ask="offer, best ask, best offer, ask price, offer price, ask px, px ask, close ask, ask eod, "
    "ask 1545, best ask price",
    strike="strike price, strike px, strk, strk price, exercise price, option strike",
    maturity="maturity years, maturity date, tenor, expiry, expiry date, expiration, exp, exdate, "
    "expiration date, exp date, expires, expire date, expir date, option expiration",
    option="type, option type, opt type, kind, call put, put call, cp, pc, cp flag, right, side, "
    "option right, put or call, call or put, contract type",
    style="exercise style, exercise type, option style, exercise",
    date="quote date, data date, trade date, as of, as of date, quote datetime, quote time",
    spot="spot price, underlying price, underlying last, underlying close, underlying value, "
    "stock price, stk px, index price, active underlying price, underlying px",
    ticker="underlying, underlying symbol, underlying ticker, underlier, act symbol, symbol, root, "
    "root symbol, option root",
    multiplier="contract size, shares per contract",
    special="ss flag, non standard, is non standard, adjusted",
)
_SINGLE = ("bid", "ask", "strike", "maturity", "style", "date", "spot", "multiplier", "special")
_SAMPLE = 20  # entries from which a column of symbols is recognised

Roles = dict[str, list[int]]  # the columns that have each role


def _side_and_role(heading: Any) -> tuple[str, str | None]:
    """Of a heading such as Bid, C_BID, putAsk or, as pandas renames a second Bid, Bid.1."""
    text = re.sub(r"\.1$", "", str(heading))
    if role := _role_of(text):
        return "", role
    parts = words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))
    sides = [CALL_OR_PUT[part] for part in parts if part in CALL_OR_PUT]
    rest = " ".join(part for part in parts if part not in CALL_OR_PUT)
    return (sides[0], _role_of(rest)) if len(sides) == 1 else ("", None)


def is_header(row: list[Any], _below: list[Any]) -> bool:
    """A title may also say Bid and Ask, but with the stock's own prices in the same entries."""
    return {"bid", "ask"} <= {_side_and_role(entry)[1] for entry in row}


def _holds_symbols(table: Table, column: int) -> bool:
    entries = (str(row[column]) for _, row in table.rows[:_SAMPLE])
    return any(map(read_option, entries))


def _halves(table: Table) -> list[str]:
    """The sides left and right of the strike. Calls come first, unless a title says otherwise."""
    for row in (table.header, *reversed(table.above)):
        named = [CALL_OR_PUT[w] for entry in row for w in words(entry)[:1] if w in CALL_OR_PUT]
        if len(order := list(dict.fromkeys(named))) == 2:
            return order
    return ["call", "put"]


class QuoteColumns:
    """The columns of one contract in each row."""

    def __init__(self, table: Table, side: str, at: Roles) -> None:
        self.side = side  # empty unless calls and puts are side by side
        self._single = {role: only_column(table, at[role], role) for role in _SINGLE}
        self.symbols, self.tickers = at["symbol"], at["ticker"]
        self.kinds = at["option"]  # Type may hold Call, or else a word such as Standard
        for role in ("bid", "ask"):
            if self[role] is None:
                raise table.refuse(f"It has no {role} for the {side}s. Add that column.")

    def __getitem__(self, role: str) -> int | None:
        return self._single[role]


def quote_columns(table: Table) -> list[QuoteColumns]:
    """One entry, or two if calls and puts are side by side."""
    found = [_side_and_role(heading) for heading in table.header]
    found = [
        (side, "symbol" if _holds_symbols(table, column) else role)
        for column, (side, role) in enumerate(found)
    ]
    roles = [role for _, role in found]
    if found.count(("", "bid")) == 2:
        if roles.count("strike") != 1:
            raise table.refuse(
                "It has two columns of bids, and no one strike between them. Head them call_bid "
                "and put_bid, and the asks alike."
            )
        strike = roles.index("strike")
        halves = _halves(table)
        found = [
            (halves[column > strike] if roles.count(role) > 1 else side, role)
            for column, (side, role) in enumerate(found)
        ]
    result = []
    for side in dict.fromkeys(side for side, role in found if role == "bid"):
        at: Roles = defaultdict(list)
        for column, (own, role) in enumerate(found):
            if role and own in ("", side) and (role in ("bid", "ask") or any(texts(table, column))):
                at[role].append(column)
        result.append(QuoteColumns(table, side, at))
    return result
