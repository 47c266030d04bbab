"""erp hedge"""

import json
import sys
from dataclasses import asdict
from typing import Any

from erpkernels.advice import Advice
from erpkernels.request.cell import Cell
from erpkernels.request.trading import has_costs
from pipeline.commands.flags import show_history
from pipeline.hedging import advice_on, contract_and_path, typed_holdings
from pipeline.output.terminal import money, table


def hedge(
    store: str | None,
    study: str | None,
    flags: dict[str, Any],
    prices: str | None,
    states: str | None,
    unexercised: bool,
    holdings: tuple[str | None, str | None],
    as_json: bool,
) -> None:
    held = typed_holdings(*holdings)
    cell, seen = contract_and_path(prices, store, study, flags)
    if not store:
        show_history(cell)
    if dates := seen.dates:
        shown = dates if len(dates) < 9 else [*dates[:2], "...", *dates[-2:]]
        print(f"Rebalancing dates in {seen.name}: {', '.join(shown)}", file=sys.stderr)
    for warning in seen.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    names = states.split(",") if states else []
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


def _text(advice: Advice, cell: Cell, unexercised: bool, trading: bool) -> str:
    lines = [
        f"Date {advice.date} of {cell['periods']}. The premium was "
        f"{money(advice.price, cell['spot'])}.",
        table(
            ("party", "shares to hold"),
            [("writer", f"{advice.writer:z.4f}"), ("buyer", f"{advice.buyer:z.4f}")],
        ),
        *(_trades(advice) if trading else ()),
    ]
    if advice.volatility is not None:
        lines.append(f"Today's volatility is {advice.volatility:.2%}.")
    if advice.exercise:
        lines.append("The buyer should exercise now.")
    elif advice.exercised_at is not None and not unexercised:
        lines.append(
            f"The buyer should have exercised at date {advice.exercised_at}, and the holdings "
            "assume so. If the option is still alive, add --unexercised."
        )
    elif cell.get("option", "").startswith("american") or advice.date == cell["periods"]:
        lines.append("The buyer should not exercise now.")
    if advice.inside_set:
        lines.append("The path has not left the uncertainty set.")
    elif advice.left_set_at is not None:
        lines.append(
            f"The path left the uncertainty set at date {advice.left_set_at}. The bound on losses "
            "no longer holds, and the hedge is that of the nearest state inside."
        )
    return "\n".join(lines)
