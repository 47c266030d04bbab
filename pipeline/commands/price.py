"""erp price"""

import json
import math
import sys
import time
from typing import Any

import numpy as np

from erpkernels.dimensions import BOUNDS, GREEKS, QUANTILES
from erpkernels.display import first_in_hedges, telling_indifference
from erpkernels.errors import InputError
from erpkernels.numerics.threads import using_threads
from erpkernels.pricing import Result, price_cell
from erpkernels.progress import showing_progress
from erpkernels.request.cell import Cell
from erpkernels.simulation.simulate import Simulation
from pipeline.commands.flags import usual_threads
from pipeline.commands.legs import legs_record, legs_table, priced_alone
from pipeline.execution.allocator import reuse_freed_memory
from pipeline.output.terminal import label_text, money, table
from pipeline.store.variables import DONE, VARIABLES, coordinates, values_of


def price(cell: Cell, as_json: bool, threads: int | None, by_leg: bool = False) -> None:
    if by_leg and "book" not in cell:
        raise InputError("--legs needs a book. Give --book FILE, or remove it.")
    reuse_freed_memory()
    started = time.perf_counter()
    with using_threads(threads or usual_threads()), showing_progress():
        result = price_cell(cell | {"grids": False})
        legs = priced_alone(cell) if by_leg else []
    for note in result.notes:
        print(f"Note: {note}", file=sys.stderr)
    seconds = time.perf_counter() - started
    if as_json:
        record = _record(result) | (legs_record(legs) if legs else {})
        print(json.dumps(record | {"seconds": seconds}, indent=2))
    else:
        print(_text(result, legs))


def _record(result: Result) -> dict[str, Any]:
    labels = coordinates(list(result.baseline_price))
    labels["instrument"] = list(result.first_positions["writer"])

    def nest(value: Any, dims: tuple[str, ...]) -> Any:
        if not dims:
            return value if isinstance(value, str) else None if math.isnan(value) else float(value)
        value = value[: len(labels["instrument"])] if dims[0] == "instrument" else value
        items = (
            value.items() if isinstance(value, dict) else zip(labels[dims[0]], value, strict=True)
        )
        return {str(label): nest(item, dims[1:]) for label, item in items}

    record = {
        name: nest(value, VARIABLES[name].dims)
        for name, value in values_of(result).items()
        if "resample" not in VARIABLES[name].dims and name != "instrument_name"
    }
    return record | {
        **({"trades": result.trades} if result.trades else {}),
        "budget": result.budget,
        "empty_interval": result.empty_interval,
        "status": DONE,
        "converged": result.converged,
    }


def _text(result: Result, legs: list[Result]) -> str:
    spot = result.parameters["spot"]
    rows = [
        (name, money(getattr(result, name), spot))
        for name in ("price", "lower", "upper", "equal_risk")
    ]
    rows.append(("error", f"{result.error:.2g}"))
    if not result.converged:
        rows.append(("converged", "no"))
    if result.budget is not None:
        rows.append(("budget", f"{result.budget:.4g}"))
    if result.buyer_budget not in (None, result.budget):
        rows.append(("buyer_budget", f"{result.buyer_budget:.4g}"))
    rows += [(f"indifference {own}", money(x, spot)) for own, x in telling_indifference(result)]
    rows += [(name, money(amount, spot)) for name, amount in result.baseline_price.items()]
    rows += [(f"first_hedge {party}", f"{held:z.4f}") for party, held in result.first_hedge.items()]
    rows += [(f"first {name} {party}", f"{x:z.4f}") for name, party, x in first_in_hedges(result)]
    rows += [
        (f"implied_volatility {bound}", f"{volatility:.2%}")
        for bound, volatility in result.implied_volatility.items()
        if not math.isnan(volatility)
    ]
    parts = [table(rows[0], rows[1:])]
    if result.sensitivity:
        parts.append(_greeks(result.sensitivity))
    if result.trades:
        parts.append(_trades(result.trades, spot))
    if legs:
        parts.append(legs_table(result, legs))
    if result.simulation:
        parts.append(
            _losses(
                f"{result.parameters['paths']:,} test paths", result.simulation, spot, tail=True
            )
        )
    if past := result.backtest:
        windows = (
            f"{past.windows:,} real windows from {past.first_date} ({past.independent} "
            f"independent), priced at {money(past.price, spot)} from the history before"
        )
        parts.append(_losses(windows, past.simulation, spot, tail=False))
    return "\n\n".join(parts)


def _trades(trades: list[dict[str, Any]], spot: float) -> str:
    rows = [
        [
            own["party"],
            f"{own['option']} {own['strike']:.10g} {label_text(own['expiry'])}",
            f"{own['contracts']:+.4f}",
            money(own["price"], spot),
        ]
        for own in trades
    ]
    return table(("static hedge", "option", "contracts", "price"), rows, text_columns=2)


def _greeks(sensitivity: dict[str, dict[str, float]]) -> str:
    by_greek = {greek: [sensitivity[bound][greek] for bound in BOUNDS] for greek in GREEKS}
    rows = [
        [greek, *("-" if math.isnan(x) else f"{x:z.4g}" for x in own)]
        for greek, own in by_greek.items()
    ]
    return table(("sensitivity", *BOUNDS), rows)


def _losses(paths: str, simulation: Simulation, spot: float, tail: bool) -> str:
    """A table of the losses. `tail` adds far quantiles and the CVaR, which need many paths."""
    levels = (0.5, 0.95, 0.99, 0.999, 1.0) if tail else (0.5, 0.95, 1.0)
    costly = any(outcome.mean_cost.any() for outcome in simulation.outcomes.values())
    rows = [
        [
            name,
            party,
            money(outcome.loss_mean[side], spot),
            money(outcome.loss_std[side], spot),
            *(money(loss, spot) for loss in outcome.loss[side, np.isin(QUANTILES, levels)]),
        ]
        + [
            f"{money(outcome.cvar[side], spot)} ± {outcome.cvar_error[side]:.2g} at "
            f"{simulation.cvar_level[side]:g}"
        ]
        * tail
        + [money(outcome.mean_cost[side], spot)] * costly
        for name, outcome in simulation.outcomes.items()
        for side, party in enumerate(("writer", "buyer"))
    ]
    covered = simulation.coverage_reached[0]
    inside = "" if np.isnan(covered) else f"; {covered:.1%} stayed inside the set"
    header = ["strategy", "party", "mean", "std"]
    header += [f"{level:.1%}" if level < 1 else "max" for level in levels]
    header += ["CVaR"] * tail + ["mean cost"] * costly
    return f"Losses on {paths}{inside}\n{table(header, rows, text_columns=2)}"
