"""erp price"""

import json
import math
import sys
import time
from typing import Any

import numpy as np

from erpkernels.cell import Cell
from erpkernels.dimensions import QUANTILES
from erpkernels.pricing import Result, price_cell
from pipeline.allocator import reuse_freed_memory
from pipeline.store.variables import DONE, VARIABLES, coordinates, values_of
from pipeline.terminal import money, table

_SHOWN_QUANTILES = (0.5, 0.95, 0.99, 0.999, 1.0)


def price(cell: Cell, as_json: bool) -> None:
    reuse_freed_memory()
    started = time.perf_counter()
    result = price_cell(cell | {"grids": False})
    for note in result.notes:
        print(f"Note: {note}", file=sys.stderr)
    seconds = time.perf_counter() - started
    print(
        json.dumps(_record(result) | {"seconds": seconds}, indent=2) if as_json else _text(result)
    )


def _record(result: Result) -> dict[str, Any]:
    labels = coordinates(list(result.baseline_price))

    def nest(value: Any, dims: tuple[str, ...]) -> Any:
        if not dims:
            return value if isinstance(value, str) else None if math.isnan(value) else float(value)
        items = (
            value.items() if isinstance(value, dict) else zip(labels[dims[0]], value, strict=True)
        )
        return {str(label): nest(item, dims[1:]) for label, item in items}

    record = {
        name: nest(value, VARIABLES[name].dims)
        for name, value in values_of(result).items()
        if "resample" not in VARIABLES[name].dims
    }
    return record | {
        "budget": result.budget,
        "empty_interval": result.empty_interval,
        "status": DONE,
        "converged": result.converged,
    }


def _text(result: Result) -> str:
    spot = result.parameters["spot"]
    rows = [
        (name, money(getattr(result, name), spot))
        for name in ("price", "lower", "upper", "equal_risk")
    ]
    rows.append(("error", f"{result.error:.2g}"))
    if result.budget is not None:
        rows.append(("budget", f"{result.budget:.4g}"))
    rows += [(name, money(amount, spot)) for name, amount in result.baseline_price.items()]
    text = table(rows[0], rows[1:])
    if simulation := result.simulation:
        columns = np.isin(QUANTILES, _SHOWN_QUANTILES)
        losses = [
            (name, party, *(money(loss, spot) for loss in outcome.loss[side, columns]))
            for name, outcome in simulation.outcomes.items()
            for side, party in enumerate(("writer", "buyer"))
        ]
        levels = [f"{level:.1%}" if level < 1 else "max" for level in _SHOWN_QUANTILES]
        text += f"\n\nLosses on {result.parameters['paths']:,} test paths"
        if not np.isnan(covered := simulation.coverage_reached[0]):
            text += f", {covered:.2%} of them inside the set"
        text += "\n" + table(("strategy", "party", *levels), losses, text_columns=2)
    return text
