"""erp hedge"""

import json
import sys
from dataclasses import asdict
from typing import Any

from erpkernels.advice import Advice, advise
from erpkernels.request.cell import Cell
from pipeline.commands.flags import show_history
from pipeline.hedging import contract_and_path
from pipeline.inputs.spelling import plain_name
from pipeline.terminal import money, table


def hedge(
    store: str | None,
    study: str | None,
    flags: dict[str, Any],
    prices: str | None,
    states: str | None,
    unexercised: bool,
    as_json: bool,
) -> None:
    cell, seen = contract_and_path(prices, store, study, flags)
    if not store:
        show_history(cell)
    if dates := seen.dates:
        shown = dates if len(dates) < 9 else [*dates[:2], "...", *dates[-2:]]
        print(f"Rebalancing dates in {seen.name}: {', '.join(shown)}", file=sys.stderr)
    for warning in seen.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    names = [plain_name(name) for name in states.split(",")] if states else []
    advice = advise(cell, seen.prices, names, unexercised)
    for note in advice.notes:
        print(f"Note: {note}", file=sys.stderr)
    print(json.dumps(asdict(advice), indent=2) if as_json else _text(advice, cell, unexercised))


def _text(advice: Advice, cell: Cell, unexercised: bool) -> str:
    lines = [
        f"Date {advice.date} of {cell['periods']}. The premium was "
        f"{money(advice.price, cell['spot'])}.",
        table(
            ("party", "shares to hold"),
            [("writer", f"{advice.writer:z.4f}"), ("buyer", f"{advice.buyer:z.4f}")],
        ),
    ]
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
