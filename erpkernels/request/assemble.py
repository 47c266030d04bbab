"""From a cell's parameters to a typed request. No dictionary of parameters goes further."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from erpkernels.contracts.barrier import Barrier
from erpkernels.contracts.base import Contract
from erpkernels.contracts.breakpoints import find_corners
from erpkernels.contracts.legs import Leg, Legs
from erpkernels.markets.base import Market
from erpkernels.markets.fitting import describe_fit
from erpkernels.markets.frictions import Frictions
from erpkernels.markets.history import History
from erpkernels.markets.moving import MovingVariance
from erpkernels.markets.outcomes import longest_move
from erpkernels.measures.final_loss import StaticCVaR
from erpkernels.payouts import Payouts
from erpkernels.problem import Problem
from erpkernels.request.beliefs import beliefs_of, market_of
from erpkernels.request.books import dates_of_legs
from erpkernels.request.catalogue import STYLES, baseline_names
from erpkernels.request.cell import Cell, as_buyer, pick
from erpkernels.request.dividends import cash_by_date
from erpkernels.request.trading import COSTS, LIMITS, has_costs, has_frictions
from erpkernels.state import BUYER, WRITER, State

_SIDES = {"call": 1, "put": -1}
_SCANNED_DEVIATIONS, _SCANNED_MOVES, _FURTHEST_SCAN = 8, 4, 25.0


@dataclass(frozen=True)
class Request:
    """Everything that fixes one result."""

    writer: Problem  # paths and baselines follow the writer's beliefs
    buyer: Problem
    baselines: tuple[str, ...]
    paths: int
    seed: int
    grids: bool
    history: History | None
    remarks: tuple[str, ...] = ()  # on what was estimated

    @property
    def parties(self) -> tuple[Problem, Problem]:
        return self.writer, self.buyer

    def starting_from(self, volatility: float, others: tuple[float, ...]) -> "Request":
        """With that volatility today, and grids that also serve paths from the others."""

        def moved(party: Problem) -> Problem:
            if not isinstance(party.market, MovingVariance):
                return party
            market = replace(party.market, initial_volatility=volatility, other_starts=others)
            return replace(party, market=market)

        return replace(self, writer=moved(self.writer), buyer=moved(self.buyer))


def _payouts(cell: Cell) -> Payouts:
    per_period = cell.get("dividend_yield", 0.0) * cell["maturity"] / cell["periods"]
    payouts = Payouts(per_period, cash_by_date(cell))
    may_ruin = bool(payouts.cash) and payouts.cash_to_come(0) * _reach(cell) > cell["spot"]
    return replace(payouts, may_ruin=may_ruin)


def contract_of(cell: Cell) -> Contract:
    terms = pick(cell, "maturity", "periods", "rate") | {
        "payouts": _payouts(cell),
        "freely_hedged": not has_frictions(cell),
        "physical": cell.get("settlement") == "physical" and has_costs(cell),
    }
    if "book" in cell:
        return _legs_of(cell, terms)
    style, side = cell["option"].split("_")
    terms |= pick(cell, "strike", *STYLES[style].parameters)
    contract: Contract = STYLES[style].load()(
        side=_SIDES[side], function=cell.get("payoff"), **terms
    )
    if contract.function:
        contract = _with_corners(contract, cell)
    if "barrier" in cell:
        return Barrier.on(contract, cell["barrier"], cell["spot"], cell["knock"] == "in")
    return contract


def _legs_of(cell: Cell, terms: dict[str, Any]) -> Legs:
    book = cell["book"]
    every = zip(book.options, book.strikes, dates_of_legs(cell), book.quantities, strict=True)
    legs = tuple(
        Leg(_SIDES[kind.split("_")[1]], kind.startswith("digital"), *rest) for kind, *rest in every
    )
    corners = _nearest_first(book.strikes, cell["spot"])
    return Legs(1, corners[0], corners=corners, legs=legs, **terms)


def _nearest_first(corners: Iterable[float], spot: float) -> tuple[float, ...]:
    return tuple(sorted(set(corners), key=lambda corner: (abs(math.log(corner / spot)), corner)))


def _with_corners(contract: Contract, cell: Cell) -> Contract:
    reach = _reach(cell) / min(kept := contract.payouts.kept(contract.periods), 1 / kept)
    lowest = max(cell["spot"] / reach - sum(contract.payouts.cash), 1e-3 * cell["spot"] / reach)
    corners, unseen, least = find_corners(
        lambda prices: contract.payoff(0, State(prices)), lowest, cell["spot"] * reach
    )
    corners = _nearest_first(corners, cell["spot"])
    strike = (*corners, contract.strike)[0]
    return replace(contract, strike=strike, corners=corners, unseen=unseen, may_charge=least < 0)


def _reach(cell: Cell) -> float:
    return max(_scanned_reach(market_of(view)) for view in (cell, as_buyer(cell)))


def _scanned_reach(market: Market) -> float:
    """The factor of the spot, either way, within which a payoff is searched for corners."""
    life = market.volatility * math.sqrt(market.maturity)
    longest = longest_move(market.outcomes(1.0)) * min(market.periods, _SCANNED_MOVES)
    carried = (abs(market.rate) + abs(market.log_drift)) * market.maturity
    return math.exp(min(max(_SCANNED_DEVIATIONS * life, longest) + carried, _FURTHEST_SCAN))


def _frictions_of(cell: Cell) -> Frictions:
    return Frictions(**{name: cell[name] for name in COSTS + LIMITS if name in cell})


def _remarks(cell: Cell, parties: tuple[Problem, Problem]) -> tuple[str, ...]:
    remarks = [describe_fit(cell["history"])] if "fit" in cell else []
    unlimited = (p.measure for p in parties if len(p.frictions.open_sides))
    if "history" in cell and any(isinstance(measure, StaticCVaR) for measure in unlimited):
        remarks.append(
            "Once a loss is sure to be in its tail, static_cvar counts only the mean. The hedge "
            "then stops protecting, and bets on the drift, which a history estimates poorly. In a "
            "crisis it can lose several times what a delta hedge does. Set min_shares and "
            "max_shares, or choose a nested measure."
        )
    return tuple(remarks)


def request_of(cell: Cell) -> Request:
    contract, beliefs = contract_of(cell), beliefs_of(cell)
    writer, buyer = (
        Problem(contract, market, measure, party, cell["tolerance"], _frictions_of(view))
        for party, view, (measure, market) in zip(
            (WRITER, BUYER), (cell, as_buyer(cell)), beliefs, strict=True
        )
    )
    remarks = _remarks(cell, (writer, buyer))
    run = pick(cell, "paths", "seed", "grids")
    return Request(
        writer, buyer, baseline_names(cell), history=cell.get("history"), remarks=remarks, **run
    )
