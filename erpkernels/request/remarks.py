"""What a user should know about a request, whatever its price turns out to be."""

from collections.abc import Iterator

from erpkernels.markets.bootstrap import Bootstrap
from erpkernels.markets.chain import Chain
from erpkernels.markets.fitting import describe_fit
from erpkernels.markets.paths_only import drawing_market
from erpkernels.measures.final_loss import StaticCVaR
from erpkernels.measures.worst_case import WorstCase
from erpkernels.problem import Problem
from erpkernels.request.cell import Cell
from erpkernels.request.hedging_quotes import (
    LIMITS_ON_CONTRACTS,
    hedges_statically,
    remark_on_hedging_quotes,
)
from erpkernels.request.read_contract import barrier_kind
from erpkernels.request.read_quotes import FIT_REMARK, FROM_PARITY
from erpkernels.request.read_test_market import tested_keys
from erpkernels.request.schedule import schedule_of
from erpkernels.simulation.stress import Stress


def _fixings_that_quotes_add(cell: Cell, writer: Problem) -> str:
    own = schedule_of(cell | dict.fromkeys(LIMITS_ON_CONTRACTS))
    added = writer.contract.periods + 1 - len(own.timeline.shares)
    if not (added and writer.contract.axes) or {"fixings", "fixing_dates"} & cell.keys():
        return ""
    return f" Their expiries add {added} to the contract's fixings. To keep its own, give fixings."


def remarks_on(cell: Cell, writer: Problem, buyer: Problem, stress: Stress | None) -> Iterator[str]:
    if "barrier" in cell:
        yield _direction(cell)
    if "fit" in cell:
        yield cell.get(FIT_REMARK) or describe_fit(cell["history"])
    if implied := [name for name in cell.get(FROM_PARITY, "").split() if cell[name]]:
        listed = " and ".join(f"a {name} of {cell[name]:z.2%}" for name in implied)
        yield f"By put–call parity, the quotes give {listed} to maturity."
    if hedges_statically(cell):
        yield remark_on_hedging_quotes(cell) + _fixings_that_quotes_add(cell, writer)
    if cell.get("correlation") == 0:
        yield "The two stocks are taken to be uncorrelated. If they are not, give correlation."
    market = drawing_market(writer.market)
    if isinstance(market, Chain):
        yield (
            f"At {market.periods / market.maturity:.4g} periods a year, the scenarios imply an "
            "annual volatility "
            f"of {market.volatility:.2%}, and a drift of {market.drift:z.2%}."
        )
    unlimited = (p.measure for p in (writer, buyer) if len(p.frictions.open_sides))
    if "history" in cell and any(isinstance(measure, StaticCVaR) for measure in unlimited):
        yield (
            "Once a loss is sure to be in its tail, static_cvar counts only the mean. The hedge "
            "then stops protecting, and bets on the drift, which a history estimates poorly. In a "
            "crisis it can lose several times what a delta hedge does. Set min_shares and "
            "max_shares, or choose a nested measure."
        )
    if not cell["paths"]:
        return
    if stress:
        yield _on_the_test_market(cell)
        return
    has_a_law = any(not isinstance(p.measure, WorstCase) for p in (writer, buyer))
    if isinstance(market, Bootstrap) and has_a_law and min(market.block, market.periods) > 1:
        yield (
            "The price takes the history's periods as independent. The test paths are blocks of "
            f"{market.block} consecutive periods, which keep its trends and clusters of "
            "volatility. So their losses can differ from equal_risk, and are often larger."
        )
    if own := [
        n for n in ("drift", "volatility") if cell.get(f"buyer_{n}") not in (None, cell.get(n))
    ]:
        yield (
            f"The test paths follow the writer's {' and '.join(own)}, and the buyer's hedge "
            "follows the buyer's. So the buyer's losses can differ from equal_risk."
        )


def _on_the_test_market(cell: Cell) -> str:
    changes = ", ".join(
        f"{name} {value:.4g}" if isinstance(value, float) else f"{name} {value}"
        for name, value in tested_keys(cell).items()
        if cell.get(name) != value
    )
    return (
        f"The test paths come from another market{f' ({changes})' * bool(changes)}, so their "
        "losses can differ from equal_risk. The price and the hedges are unchanged, and the "
        "self-check uses only paths of the market that they were solved for."
    )


def _direction(cell: Cell) -> str:
    side, other = ("above", "down") if cell["barrier"] > cell["spot"] else ("below", "up")
    return (
        f"The barrier is {barrier_kind(cell)}, as {cell['barrier']:g} is {side} the spot of "
        f"{cell['spot']:g}. If the contract is {other}-and-{cell['knock']}, it has already knocked "
        f"{cell['knock']}, and this is not its price."
    )
