"""Which rows belong to one instrument, in a file that lists several below one another."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from pipeline.inputs.notation.headings import Meaning, meaning, words
from pipeline.inputs.notation.spelling import is_amount
from pipeline.inputs.prices.price_layout import SAMPLE_ROWS
from pipeline.inputs.tables.table import Table, filled_onwards, is_missing


def labels(table: Table, column: int) -> list[str]:
    return [str(entries[column]).removesuffix(".0") for _, entries in table.rows]


def ticker_columns(table: Table, skipped: Sequence[int | None], days: list[Any]) -> list[int]:
    """The columns headed as tickers, or else one whose labels tell the rows of one date apart."""

    def holds_labels(column: int, may_be_codes: bool) -> bool:
        sample = [label for label in labels(table, column)[:SAMPLE_ROWS] if not is_missing(label)]
        amounts = [label for label in sample if is_amount(label)]
        if amounts and may_be_codes:  # a column of whole prices may be headed Stock
            return all(map(str.isdecimal, amounts)) and repeats(column)
        return bool(sample) and not amounts

    def repeats(column: int) -> bool:
        found = labels(table, column)
        return 10 * len(set(found)) <= len(found) or len(set(found)) == 1

    others = [i for i in range(len(table.header)) if i not in skipped]
    named = [i for i in others if meaning(table.header[i]) is Meaning.TICKER]
    if found := [i for i in named if holds_labels(i, may_be_codes=True)]:
        return found
    distinct_days = len(set(days))
    return [
        i
        for i in (others if distinct_days < len(days) else [])
        if holds_labels(i, may_be_codes=table.names[i] == "id")
        and repeats(i)
        and len(set(zip(days, labels(table, i), strict=True))) > 1.2 * distinct_days
    ][:1]


def ticker_of_each_row(table: Table, column: int, days: list[Any]) -> list[str]:
    """Each row's ticker. A row of aaa counts as AAA, if AAA has no row of its own on that day."""
    written = labels(table, column)
    if len(set(written) - {""}) == sum(map(bool, written)):  # each is written once, atop its rows
        return filled_onwards(written)
    days_of: dict[str, set[Any]] = defaultdict(set)
    for label, day in zip(written, days, strict=True):
        days_of[label].add(day)
    usual: dict[str, str] = {}
    mended = {}
    for label in sorted(days_of, key=lambda label: -len(days_of[label])):
        rival = usual.setdefault("".join(words(label)), label)
        mended[label] = rival if days_of[label].isdisjoint(days_of[rival]) else label
    return [mended[label] for label in written]


def overlap(tickers: list[str], days: list[Any]) -> bool:
    """Whether two tickers cover the same dates. After a change of name, they do not."""
    by_ticker = defaultdict(list)
    for ticker, day in zip(tickers, days, strict=True):
        if ticker:
            by_ticker[ticker].append(day)
    spans = sorted((min(own), max(own)) for own in by_ticker.values())
    return any(first <= last for (_, last), (first, _) in pairwise(spans))
