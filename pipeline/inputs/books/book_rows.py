"""Which rows of a file of positions are options, and what their words say about each."""

import re
from dataclasses import dataclass, field
from typing import Any

from erpkernels.contracts.book import KINDS
from pipeline.inputs.books.book_columns import BookColumns, is_header, sign_of
from pipeline.inputs.notation.headings import CURRENCIES, is_total, words
from pipeline.inputs.notation.option_symbols import CALL_OR_PUT, ListedOption, read_option
from pipeline.inputs.notation.spelling import plain_name, read_number
from pipeline.inputs.notation.timestamps import is_date
from pipeline.inputs.tables.columns import title
from pipeline.inputs.tables.rows import Row
from pipeline.inputs.tables.table import Table, is_missing

_OPTIONS = CALL_OR_PUT | {kind: kind.removeprefix("european_") for kind in KINDS}
# Words that may stand beside a leg's call or put, and change nothing.
_NEUTRAL = """option options opt optn optidx optstk equity stock index and etf vanilla european e
    margin cash"""
_SHARES = {"stock", "stocks", "stk", "equity", "equities", "share", "shares", "etf", "etfs"}
_NO_OPTIONS = _SHARES | {"money", "fund", "funds", "bond", "bonds"}
_TICKER = re.compile(r"[$^/.]?[A-Z][A-Z./-]{0,9}\**")
_GROUP = re.compile(r"(?!CALLS|PUTS)[$^/.]?[A-Z\d][A-Z\d./ -]{0,11}")
# Text that is meant for an option, even if it cannot be read. S&P 500 is not.
_LIKE_AN_OPTION = re.compile(
    r"\d ?[CP]E?(?![A-Z])|(?<![\w&])[CP] ?\d|\b(?:CALL|PUT|OPT|OPTIONS?)\b", re.IGNORECASE
)


@dataclass
class Leg:
    """What a row's symbols and words say. Its columns of numbers and dates are read later."""

    ticker: str
    listed: list[ListedOption]
    options: set[str]
    signs: set[int]


@dataclass
class SortedRows:
    legs: dict[int, Leg] = field(default_factory=dict)  # by line
    holdings: list[str] = field(default_factory=list)  # shares and the like, as notes name them
    others: list[Row] = field(default_factory=list)  # headings of groups, totals and cash


def sort_rows(table: Table, columns: BookColumns) -> SortedRows:
    found = SortedRows()
    group = ""  # some files name the stock once, on a row above its options
    for line, entries in table.rows:
        if list(map(str, entries)) == table.header:
            continue
        row = _Row(table, columns, line, entries)
        if row.is_option:
            found.legs[line] = row.leg(group)
        elif is_header(entries, []):
            raise table.refuse("A second table begins here. Keep one.", line)
        elif row.is_holding:
            found.holdings.append(row.holding())
        else:
            found.others.append((line, entries))
        if not row.is_option and (_TICKER if row.quantity else _GROUP).fullmatch(row.label):
            group = row.label
    return found


class _Row:
    def __init__(self, table: Table, columns: BookColumns, line: int, entries: list[Any]) -> None:
        self.table, self.columns, self.line = table, columns, line
        self.texts = ["" if is_missing(entry) else str(entry) for entry in entries]
        self.label = next(filter(None, self.texts), "")
        self.quantity = self.texts[columns.quantity]
        self.names = self._filled(*columns.symbols, *columns.descriptions)
        self.kinds = self._filled(*columns.kinds)
        self.listed = list(filter(None, map(read_option, self.names)))

    def _filled(self, *columns: int | None) -> list[str]:
        return [self.texts[i] for i in columns if i is not None and self.texts[i]]

    @property
    def _is_total(self) -> bool:
        return is_total(self.label) or bool({"total", "subtotal"} & set(words(self.label)))

    @property
    def _looks_like_an_option(self) -> bool:
        return any(map(_LIKE_AN_OPTION.search, self.names + self.kinds))

    @property
    def is_option(self) -> bool:
        """One term of an option is enough: a leg with a slip in it must be refused, not skipped.

        Only a total, which may sum the strikes, and a heading such as Calls are exempt. SUM and
        TOTAL are tickers too, so a row with a call, a put or a date is never a total.
        """
        terms = self._filled(self.columns.strike, self.columns.maturity)
        has_terms = any(re.search("[1-9]", text) for text in terms)
        is_sum = self._is_total and not any(map(is_date, terms))
        sides = [kind for kind in self.kinds if _option_in(kind)]
        is_heading = not self.quantity and all(side.lower().endswith("s") for side in sides)
        return bool(self.listed or (has_terms and not is_sum) or (sides and not is_heading))

    @property
    def is_holding(self) -> bool:
        is_money = self.label.lower() in CURRENCIES or "cash" in words([self.label, *self.names])
        is_sum = (self._is_total or is_money) and not self._names_a_contract
        return bool(re.search("[1-9]", self.quantity)) and not is_sum

    @property
    def _names_a_contract(self) -> bool:
        return any(_LIKE_AN_OPTION.search(name) and re.search(r"\d", name) for name in self.names)

    def holding(self) -> str:
        """Words for a position that is no option. One that might be an option is refused."""
        kinds = {word for kind in self.kinds for word in words(kind)}
        name = next(iter(self.names + self._filled(*self.columns.underlyings)), "")
        is_plain = _TICKER.fullmatch(name) and all(map(_is_understood, self.kinds))
        if self._looks_like_an_option or not (kinds & _NO_OPTIONS or is_plain):
            raise self.table.refuse(
                f"{name or self.label!r} has a quantity, but is not an option that we can read. "
                "Give its call or put, strike and expiry, in columns or as in XYZ 21JUN24 105 C, "
                "or remove the row.",
                self.line,
            )
        unit = "units" if kinds & (_NO_OPTIONS - _SHARES) else "shares"
        count = read_number(self.quantity, ".") if "," not in self.quantity else None
        shown = self.quantity if count is None else f"{count:g}"
        return f"{shown} {unit} of {name or 'the stock'} ({self.table.row_word} {self.line})"

    def leg(self, group: str) -> Leg:
        for column in self.columns.kinds:
            if not _is_understood(text := self.texts[column]):
                raise self.table.refuse(
                    f"Column {title(self.table, column)} says {text!r}. An option must be call, "
                    "put, digital_call or digital_put, all European, and a side must be buy, sell, "
                    "long or short.",
                    self.line,
                )
        options = {_option_in(kind) for kind in self.kinds} | {o.option for o in self.listed}
        signs = {_sign_in(kind) for kind in self.kinds}
        return Leg(self._ticker or group, self.listed, options - {""}, signs - {0})

    @property
    def _ticker(self) -> str:
        """A column of symbols may hold the stock's ticker, the option's symbol, or a CUSIP."""
        symbols = [text for text in self._filled(*self.columns.symbols) if not read_option(text)]
        best_first = (
            *self._filled(*self.columns.underlyings),
            *filter(_TICKER.fullmatch, symbols),
            *(option.root for option in self.listed),
            *(re.split(r"(?<=\D)\d| ", s)[0] if _LIKE_AN_OPTION.search(s) else s for s in symbols),
        )
        return next(filter(None, best_first), "")


def _parts(kind: str) -> tuple[int, str]:
    """'Short Put Option' as its sign and its other words that matter. 0 stands for no sign."""
    if sign := sign_of(kind):
        return sign, ""
    parts = [part for part in plain_name(kind).split("_") if part not in _NEUTRAL.split()]
    if parts and (sign := sign_of(parts[0])):
        return sign, "_".join(parts[1:])
    return 0, "_".join(parts)


def _sign_in(kind: str) -> int:
    return _parts(kind)[0]


def _option_in(kind: str) -> str:
    return _OPTIONS.get(_parts(kind)[1], "")


def _is_understood(kind: str) -> bool:
    return bool(_option_in(kind)) or not _parts(kind)[1]
