"""erp hedge"""

import json
import sys
from dataclasses import asdict
from typing import Any

from erpkernels.advice import Advice
from erpkernels.numerics.threads import using_threads
from erpkernels.request.catalogue import exercisable_early
from erpkernels.request.cell import Cell
from erpkernels.request.schedule import schedule_of
from erpkernels.request.trading import has_costs
from pipeline.commands.flags import show_what_was_read, usual_threads
from pipeline.hedging import advice_on, contract_and_path, typed_holdings, with_second_prices
from pipeline.output.terminal import money, table


def hedge(
    store: str | None,
    study: str | None,
    flags: dict[str, Any],
    prices: tuple[str | None, str | None],
    states: str | None,
    unexercised: bool,
    holdings: tuple[str | None, str | None],
    as_json: bool,
    threads: int | None,
) -> None:
    held = typed_holdings(*holdings)
    cell, seen = contract_and_path(prices[0], store, study, flags)
    seen = with_second_prices(seen, prices[1], cell)
    if not store:
        show_what_was_read(cell)
    if dates := seen.dates:
        shown = dates if len(dates) < 9 else [*dates[:2], "...", *dates[-2:]]
        print(f"Rebalancing dates in {seen.name}: {', '.join(shown)}", file=sys.stderr)
    for warning in seen.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    names = states.split(",") if states else []
    with using_threads(threads or usual_threads()):
        advice = advice_on(cell, seen, names, unexercised, held)
    for note in advice.notes:
        print(f"Note: {note}", file=sys.stderr)
    if as_json:
        print(json.dumps(asdict(advice), indent=2))
    else:
        trading = has_costs(cell) or held != [None, None]
        print(_text(advice, cell, unexercised, trading))


def _trades(advice: Advice) -> list[str]:
    lines = []
    for side, (party, target) in enumerate((("writer", advice.writer), ("buyer", advice.buyer))):
        trade = advice.trades[side]
        action = f"{'buy' if trade > 0 else 'sell'} {abs(trade):.4f}"
        line = f"The {party} has {target - trade:z.4f} shares, and should "
        line += f"{action}." if round(trade, 4) else "not trade."
        if advice.bands:
            low, high = advice.bands[side]
            line += f" The no-trade band is {low:z.4f} to {high:z.4f}."
        lines.append(line)
    return lines


def _marks(advice: Advice, spot: float) -> list[str]:
    if advice.profits is None:
        return ["The solution does not cover this path, so there is no value and no profit so far."]
    lower, value, upper = (money(x, spot) for x in (advice.lower, advice.value, advice.upper))
    writer, buyer = (money(profit, spot) for profit in advice.profits)
    lines = [f"Hedged as advised, the writer has made {writer} so far, and the buyer {buyer}."]
    if not any((advice.lower, advice.value, advice.upper)):
        return lines
    interval = "" if None in (advice.lower, advice.upper) else f", between {lower} and {upper}"
    return [f"What is left of the contract is worth {value}{interval}.", *lines]


def _text(advice: Advice, cell: Cell, unexercised: bool, trading: bool) -> str:
    schedule = schedule_of(cell)
    periods, stays = schedule.timeline.periods, advice.date in schedule.held_through
    others = list(advice.positions["writer"])[1:]
    lines = [
        f"Date {advice.date} of {periods}. The premium was {money(advice.price, cell['spot'])}.",
        table(
            ("party", "shares to hold", *others),
            [
                (party, *(f"{amount:z.4f}" for amount in own.values()))
                for party, own in advice.positions.items()
            ],
        ),
    ]
    if "hedges" in cell and advice.date < periods:
        lines.append("Close the hedges of the date before, and open these at today's price.")
    if stays:
        lines.append("This is a fixing and no rebalancing date, so the holdings stay as they are.")
    else:
        lines += [*(_trades(advice) if trading else ()), *_marks(advice, cell["spot"])]
    if advice.volatility is not None:
        lines.append(f"Today's volatility is {advice.volatility:.2%}.")
    if advice.exercise:
        lines.append("The buyer should exercise now.")
    elif advice.exercised_at is not None and not unexercised:
        lines.append(
            f"The buyer should have exercised at date {advice.exercised_at}, and the holdings "
            "assume so. If the option is still alive, add --unexercised."
        )
    elif exercisable_early(cell) or advice.date == periods:
        lines.append("The buyer should not exercise now.")
    if advice.inside_set:
        lines.append("The path has not left the uncertainty set.")
    elif advice.left_set_at is not None:
        lines.append(
            f"The path left the uncertainty set at date {advice.left_set_at}. The bound on losses "
            "no longer holds, and the hedge is that of the nearest state inside."
        )
    return "\n".join(lines)
