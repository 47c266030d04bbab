"""Cash dividends, from a file or a pandas object."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from erpkernels.errors import InputError
from erpkernels.markets.dividends import Dividends
from pipeline.inputs.notation.headings import Meaning, meaning
from pipeline.inputs.notation.timestamps import is_date
from pipeline.inputs.tables.columns import REMARKS, amounts, by_spelling, find_columns, is_footer
from pipeline.inputs.tables.table import read_table
from pipeline.inputs.tables.times import times_in

FIELDS = {"time": "time or date", "amount": "amount"}
_spelt = by_spelling(
    time="time years, years, ex date, ex dividend date, ex div date, ex eff date",
    amount="amounts, cash amount, dividend, dividends, dividend amount",
)
# Only the day on which the stock goes ex-dividend moves its price.
_IGNORED = REMARKS | {
    *("type", "frequency", "declaration_date", "record_date", "pay_date", "payment_date")
}


def field_of(heading: Any) -> str | None:
    return "time" if meaning(heading) is Meaning.DATE else _spelt(heading)


def _is_header(row: list[Any], _below: list[Any]) -> bool:
    return len(row) > 1 and "amount" in map(field_of, row)


def read_dividends(source: Path | Any, name: str, order: str | None = None) -> Dividends:
    if not isinstance(source, Path) and source.ndim == 1:
        source = source.rename("amount").rename_axis("time")
    table = read_table(source, _is_header, "the columns time or date, and amount", is_footer)
    if not table.header[0] and is_date(table.rows[0][1][0]):  # as pandas writes an index
        table = replace(table, header=["date", *table.header[1:]])
    at = find_columns(table, field_of, FIELDS, _IGNORED)
    every = zip(times_in(table, at["time"], order), amounts(table, at["amount"]), strict=True)
    lines: dict[tuple[float | str, float], int] = {}
    for (line, _), (time, amount) in zip(table.rows, every, strict=True):
        try:
            Dividends([time], [amount])
        except InputError as error:
            raise table.refuse(str(error), line) from None
        if (first := lines.setdefault((time, amount), line)) != line:
            raise table.refuse(
                f"It repeats {table.row_word} {first}. Remove one, or add up their amounts.", line
            )
    paid = [pair for pair in lines if pair[1]] or list(lines)  # vendors list days with none
    return Dividends([time for time, _ in paid], [amount for _, amount in paid], name)
