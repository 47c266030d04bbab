"""Each party's market and risk measure, from a cell."""

import math
from typing import Any

from erpkernels.errors import InputError
from erpkernels.markets.base import Market, Second
from erpkernels.markets.bootstrap import Bootstrap
from erpkernels.markets.chain import Chain
from erpkernels.markets.correlated import CorrelatedGBM
from erpkernels.markets.garch import Garch
from erpkernels.markets.gbm import GBM
from erpkernels.markets.heston import Heston
from erpkernels.markets.merton import Merton
from erpkernels.markets.paths_only import PathsOnly
from erpkernels.measures.base import Measure
from erpkernels.payouts import Payouts
from erpkernels.request.catalogue import WEALTH, WORST_CASE, measure_in
from erpkernels.request.cell import Cell, as_buyer, pick
from erpkernels.request.dividends import cash_by_date
from erpkernels.request.hedges import SWAP
from erpkernels.request.schedule import market_grid_of, schedule_of, time_grid_of
from erpkernels.state import SecondPrice


def payouts_of(cell: Cell) -> Payouts:
    return Payouts(time_grid_of(cell), cell.get("dividend_yield", 0.0), cash_by_date(cell))


def second_price_of(cell: Cell) -> SecondPrice:
    second = source_market_of(cell).second
    assert second
    payouts = Payouts(time_grid_of(cell), cell.get("second_dividend_yield", 0.0))
    return SecondPrice(
        cell["second_spot"], second.volatility * math.sqrt(cell["maturity"]), payouts
    )


def _second_of(cell: Cell, rate: float) -> Second:
    follows_rate = cell["second_drift"] == "rate"
    drift = rate if follows_rate else cell["second_drift"]
    return Second(drift, cell["second_volatility"], cell["correlation"], follows_rate)


def market_of(cell: Cell) -> Market:
    """Under a worst-case measure, a model beyond drift and volatility only draws the paths."""
    market = source_market_of(cell)
    only_draws = measure_in(cell).family == WORST_CASE and type(market) not in (
        GBM,
        Bootstrap,
    )
    return PathsOnly.of(market) if only_draws else market


def source_market_of(cell: Cell) -> Market:
    common: dict[str, Any] = pick(cell, "spot") | {"dates": market_grid_of(cell)}
    if "scenarios" in cell:
        return Chain.of(cell["scenarios"], **common)
    common |= pick(cell, "drift", "volatility")
    if cell["drift"] == "rate":
        common |= {"drift": common["dates"].mean_period.rate, "follows_rate": True}
    if "second_spot" in cell:
        common["second"] = _second_of(cell, common["dates"].mean_period.rate)
    if "market" in cell:
        model = cell["plugins"][cell["market"]]
        own: Market = model.load()(**pick(cell, *model.parameters), **common)
        return own
    if "garch_beta" in cell:
        day = cell["maturity"] / round(cell["days_per_year"] * cell["maturity"])
        return Garch(day=day, **_own(cell, "garch_"), **common)
    if "heston_reversion" in cell:
        return Heston(**_own(cell, "heston_"), **common)
    if "history" in cell:
        return Bootstrap(history=cell["history"], **common)
    if "jump_mean" in cell:
        return Merton.of(
            intensity=cell["jump_intensity"],
            **pick(cell, "jump_mean", "jump_volatility"),
            **common,
        )
    return (CorrelatedGBM if "second" in common else GBM)(**common)


def _own(cell: Cell, prefix: str) -> dict[str, Any]:
    """A model's parameters, by the names of its market's fields."""
    own = {name.removeprefix(prefix): cell[name] for name in cell if name.startswith(prefix)}
    hedges = cell.get("hedges")
    read_at_maturity = bool(hedges and (SWAP in hedges.options or any(hedges.tenors)))
    return own | pick(cell, "initial_volatility") | {"read_at_maturity": read_at_maturity}


def measure_of(cell: Cell, market: Market, roughly: bool = False) -> Measure:
    entry = measure_in(cell)
    if entry.family == WEALTH and market.factor and schedule_of(cell).held_through:
        raise InputError(
            f"risk {cell['risk']} cannot take fixings between the rebalancing dates in a market "
            f"whose {market.factor.name} moves: the problem would be too large. Rebalance at every "
            "fixing, or choose a nested measure such as cvar.",
            "risk",
        )
    settings = {name: cell.get(name) for name in entry.parameters}
    if settings.get("level", 0) is None:
        table = cell["scenarios"]
        settings["level"] = tuple(table.levels[rows[0]] for rows in table.rows_by_state().values())
    if settings.get("gamma") == "calibrated":
        uncalibrated = entry.load()(**settings | {"gamma": 0.0})
        seed = None if roughly else cell["seed"]
        measure: Measure = uncalibrated.with_coverage(market, cell["coverage"], seed)
    else:
        measure = entry.load()(**settings)
        measure.check(market)
    return measure


def beliefs_of(
    cell: Cell, calibrate: bool = True, roughly: bool = False
) -> list[tuple[Measure, Market]]:
    """The writer's measure and market, then the buyer's.

    Without `calibrate`, a party whose Γ needs calibrating is left out, which makes a quick check.
    """
    beliefs = []
    for prefix, view in (("", cell), ("buyer_", as_buyer(cell))):
        if calibrate or view.get("gamma") != "calibrated":
            market = market_of(view)
            try:
                beliefs.append((measure_of(view, market, roughly), market))
            except InputError as error:
                raise InputError(
                    f"{'For the buyer, ' * bool(prefix)}{error}", f"{prefix}{error.key}"
                ) from None
    return beliefs
