"""erp hedge"""

import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

from erpkernels.advice import Advice, advise
from erpkernels.errors import InputError
from erpkernels.request.cell import Cell
from erpkernels.request.parameters import PARAMETERS
from pipeline.commands.flags import cell_from
from pipeline.inputs.observed import read_prices
from pipeline.inputs.spelling import plain_name
from pipeline.inputs.values import READING_OPTIONS, typed
from pipeline.store.store import Store
from pipeline.terminal import money, table


def stored_cell(store: Store, study_name: str | None, flags: dict[str, Any]) -> Cell:
    """The flags choose a label on each axis."""
    studies = [study for study in store.sweep.studies if study_name in (None, study.name)]
    if len(studies) != 1:
        names = ", ".join(study.name for study in store.sweep.studies) or "none"
        raise InputError(f"Choose one of the store's studies with --study. It has {names}.")
    study, position = studies[0], []
    if extra := [
        name for name, value in flags.items() if value is not None and name not in study.axes
    ]:
        raise InputError(
            f"{extra[0]} is not an axis of the store, which fixes the contract. Remove it."
        )
    for axis, labels in study.axes.items():
        flag, parameter = flags[axis], PARAMETERS[axis]
        wanted = flag if flag is None or parameter.is_table else typed(parameter, flag, Path())
        found = [i for i, label in enumerate(labels) if wanted is None or str(wanted) == str(label)]
        if len(found) != 1:
            raise InputError(
                f"Choose the cell with --{axis.replace('_', '-')}, one of "
                f"{', '.join(map(str, labels))}."
            )
        position += found
    return study.cell(study.number(position))


def hedge(
    store: str | None, study: str | None, flags: dict[str, Any], prices: str | None,
    states: str | None, unexercised: bool, as_json: bool,
) -> None:  # fmt: skip
    reading = {
        name: typed(PARAMETERS[name], flags[name], Path())
        for name in READING_OPTIONS
        if flags[name] is not None
    }
    if prices and not flags["history"]:
        flags = flags | dict.fromkeys(READING_OPTIONS)  # they are for the file of prices
    if study and not store:
        raise InputError("--study needs a store to choose from. Name one, or remove it.")
    cell = stored_cell(Store.open(store), study, flags) if store else cell_from(flags)
    seen, dates = (
        ([], [])
        if prices is None
        else read_prices(prices, cell["maturity"] / cell["periods"], **reading)
    )
    if dates:
        print(
            f"Rebalancing dates in {prices}: "
            f"{', '.join(dates if len(dates) < 9 else [*dates[:2], '...', *dates[-2:]])}",
            file=sys.stderr,
        )
    advice = advise(
        cell, seen, [plain_name(name) for name in states.split(",")] if states else [], unexercised
    )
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
    elif cell["option"].startswith("american") or advice.date == cell["periods"]:
        lines.append("The buyer should not exercise now.")
    if advice.inside_set:
        lines.append("The path has not left the uncertainty set.")
    elif advice.left_set_at is not None:
        lines.append(
            f"The path left the uncertainty set at date {advice.left_set_at}. The bound on losses "
            "no longer holds, and the hedge is that of the nearest state inside."
        )
    return "\n".join(lines)
