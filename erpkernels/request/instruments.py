"""What each party may trade, from a cell."""

import math

from erpkernels.errors import InputError
from erpkernels.markets.base import Market
from erpkernels.markets.instruments import SECOND_STOCK, Instrument, SecondStock, Stock
from erpkernels.markets.moving import MovingVariance
from erpkernels.markets.rolled import SAME_TENOR, RolledOption, VarianceSwap
from erpkernels.request.beliefs import payouts_of, second_price_of, source_market_of
from erpkernels.request.catalogue import WEALTH, measure_in
from erpkernels.request.cell import Cell, as_buyer
from erpkernels.request.hedges import SWAP
from erpkernels.request.read_hedges import pricing_keys
from erpkernels.request.read_market import JUMPS
from erpkernels.request.schedule import schedule_of, time_grid_of
from erpkernels.request.trading import has_costs, has_other_instruments
from erpkernels.state import BUYER


def pricing_market_of(cell: Cell) -> Market:
    """The writer's market with the drift at the rate, as the `pricing_` keys change it.

    Scenarios and a history give only a volatility, for Black and Scholes's model.
    """
    priced = {n: x for n, x in cell.items() if n not in ("scenarios", "history", "second_spot")}
    if "scenarios" in cell:
        priced["volatility"] = source_market_of(cell).volatility
    priced |= pricing_keys(cell) | {"drift": "rate"}
    if "market" not in cell:
        jumps = {name: priced.pop(name, 0.0) for name in JUMPS}
        priced |= jumps if jumps["jump_intensity"] else {}
    return source_market_of(priced)


def check_instruments(cell: Cell) -> None:
    """Refuse, with no market built, what cannot be solved with instruments beside the stock."""
    delivers = cell.get("settlement") == "physical" and has_costs(cell)
    for key in ("risk", "buyer_risk") if delivers and has_other_instruments(cell) else ():
        if key in cell and measure_in(cell, key).family == WEALTH:
            raise InputError(
                f"{key} {cell[key]} cannot take hedges or a second stock with both a cost and "
                "physical settlement: the buyer's risk is then not convex. Settle in cash, or "
                "choose a nested measure.",
                "settlement",
            )
    if "hedges" in cell:
        _check_hedges(cell)


def _check_hedges(cell: Cell) -> None:
    if schedule_of(cell).held_through:
        raise InputError(
            "hedges cannot be combined with fixings between the rebalancing dates: a hedge would "
            "have to be carried through them. Rebalance at every fixing, or drop one of the two.",
            "hedges",
        )
    dates, payouts = time_grid_of(cell), payouts_of(cell)
    longest = max(period.length for period in dates.distinct_periods)
    for number, tenor in enumerate(cell["hedges"].tenors, start=1):
        if tenor and tenor < longest * (1 - SAME_TENOR):
            raise InputError(
                f"In hedge {number}, the tenor of {tenor:.6g} years is shorter than a period of "
                f"{longest:.6g}, so the option would expire between two dates. Leave tenor out for "
                "one period, or give a longer one.",
                "hedges",
            )
        outlives = tenor and tenor > min(dates.distinct_periods).length * (1 + SAME_TENOR)
        if outlives and payouts.cash:
            raise InputError(
                f"In hedge {number}, an option that outlives a period has no price here under cash "
                "dividends. Leave tenor out, or use dividend_yield.",
                "hedges",
            )


def _second_stock(cell: Cell) -> list[Instrument]:
    if "second_spot" not in cell:
        return []
    least, most = cell.get("second_min_shares", -math.inf), cell.get("second_max_shares", math.inf)
    return [SecondStock(second_price_of(cell), name=SECOND_STOCK, least=least, most=most)]


def instruments_of(
    cell: Cell, party: int, believed: Market
) -> tuple[Stock, *tuple[Instrument, ...]]:
    check_instruments(cell)
    others = _second_stock(cell) + _hedges(cell, party, believed)
    return Stock(), *others


def _hedges(cell: Cell, party: int, believed: Market) -> list[Instrument]:
    if "hedges" not in cell:
        return []
    own, hedges = as_buyer(cell) if party == BUYER else cell, cell["hedges"]
    pricing, most = pricing_market_of(cell), own.get("max_hedges", math.inf)
    others: list[Instrument] = []
    every = zip(hedges.labels, hedges.options, hedges.moneynesses, hedges.tenors, strict=True)
    for name, kind, moneyness, tenor in every:
        terms = {"name": name, "least": -most, "most": most, "cost": own.get("hedge_cost", 0.0)}
        if kind == SWAP:
            assert isinstance(pricing, MovingVariance)
            assert isinstance(believed, MovingVariance)
            others.append(VarianceSwap(pricing, believed, **terms))
        else:
            side, payouts = 1 if kind == "call" else -1, payouts_of(cell)
            others.append(RolledOption(side, moneyness, tenor, pricing, believed, payouts, **terms))
    return others
