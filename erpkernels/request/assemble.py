"""From a cell's parameters to a typed request. No dictionary of parameters goes further."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from erpkernels.contracts.barrier import Barrier
from erpkernels.contracts.base import Contract
from erpkernels.contracts.breakpoints import Breakpoints, find_breakpoints
from erpkernels.contracts.legs import Leg, Legs
from erpkernels.contracts.multiple import multiple_of
from erpkernels.contracts.two_stocks import OnTwoStocks
from erpkernels.contracts.user_payoff import UserPayoff
from erpkernels.markets.base import Market
from erpkernels.markets.frictions import Frictions
from erpkernels.markets.history import History
from erpkernels.markets.moving import MovingVariance
from erpkernels.markets.outcomes import longest_move
from erpkernels.numerics.arrays import Array
from erpkernels.payouts import Payouts
from erpkernels.problem import Problem, joint_space
from erpkernels.request.beliefs import beliefs_of, market_of, payouts_of, second_price_of
from erpkernels.request.books import dates_of_legs
from erpkernels.request.catalogue import (
    EXERCISE_TERMS,
    baseline_names,
    contract_in,
    exercisable_early,
)
from erpkernels.request.cell import Cell, as_buyer, pick
from erpkernels.request.instruments import instruments_of
from erpkernels.request.listed import listed_in
from erpkernels.request.magnitudes import refuse_unrepresentable
from erpkernels.request.plugins.declared import Model
from erpkernels.request.remarks import remarks_on
from erpkernels.request.schedule import schedule_of, time_grid_of
from erpkernels.request.stress import stress_of
from erpkernels.request.trading import (
    COSTS,
    LIMITS,
    has_costs,
    has_frictions,
    has_other_instruments,
)
from erpkernels.simulation.stress import Stress
from erpkernels.state import BUYER, WRITER, Move, State, StateSpace

_SIDES = {"call": 1, "put": -1}
_ON_THE_STRIKE = 1e-9  # relative: the search finds a breakpoint to within this
# A user's payoff is searched for breakpoints out to this many standard deviations or this many of
# the largest moves, but no further than this in log price.
_SCANNED_DEVIATIONS, _SCANNED_MOVES, _FURTHEST_SCAN = 8, 4, 25.0

Batches = Iterable[Iterable[Move]]  # of paths, each with a move for every period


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
    remarks: tuple[str, ...] = ()
    stress: Stress | None = None  # if the test paths do not come from the writer's market

    @property
    def parties(self) -> tuple[Problem, Problem]:
        return self.writer, self.buyer

    @property
    def observed_market(self) -> Market:
        """The market whose state a hedge depends on, if any does. A worst case's has none."""
        return max((party.market for party in self.parties), key=lambda own: len(own.axes))

    @property
    def test_space(self) -> StateSpace:
        """The state along the test paths, which have the test market's dividends."""
        space = joint_space(*self.parties)
        return space._replace(payouts=self.stress.payouts) if self.stress else space

    def test_moves(self, draw: Callable[[Market], Batches]) -> Batches:
        """What the hedges see of the test paths, given a way to draw a market's."""
        if not self.stress:
            return draw(self.writer.market)
        return map(self.stress.as_seen, draw(self.stress.market))

    def starting_from(self, volatility: float, others: tuple[float, ...]) -> "Request":
        """The request from that volatility, with grids that also cover starts from the others."""

        def moved(party: Problem) -> Problem:
            if not isinstance(party.market, MovingVariance):
                return party
            market = replace(party.market, initial_volatility=volatility, other_starts=others)
            return replace(party, market=market)

        return replace(self, writer=moved(self.writer), buyer=moved(self.buyer))


def _payouts(cell: Cell) -> Payouts:
    payouts = payouts_of(cell)
    may_ruin = bool(payouts.cash) and payouts.cash_to_come(0) * _reach(cell) > cell["spot"]
    return replace(payouts, may_ruin=may_ruin)


def contract_of(cell: Cell, scanned: bool = True) -> Contract:
    """Unless `scanned`, a payoff of the user's own is not yet searched for breakpoints."""
    return multiple_of(_one_contract(cell, scanned), cell.get("quantity", 1.0))


def _one_contract(cell: Cell, scanned: bool) -> Contract:
    schedule = schedule_of(cell)
    terms: dict[str, Any] = {
        "dates": time_grid_of(cell),
        "fixed_on": schedule.fixed_on,
        "exercisable_on": schedule.exercisable_on,
        "payouts": _payouts(cell),
        "freely_hedged": not (
            has_frictions(cell) or schedule.held_through or has_other_instruments(cell)
        ),
        "physical": cell.get("settlement") == "physical" and has_costs(cell),
    }
    if "book" in cell:
        return _legs_of(cell, terms)
    entry, side = contract_in(cell), cell["option"].rpartition("_")[2]
    terms |= pick(cell, "strike", *entry.parameters, *EXERCISE_TERMS * exercisable_early(cell))
    contract: Contract = entry.load()(
        side=_SIDES[side],
        function=UserPayoff(cell["payoff"]) if "payoff" in cell else None,
        **terms,
    )
    if contract.function and scanned:
        contract = _with_breakpoints(contract, cell)
    elif isinstance(entry, Model) and scanned:
        contract = _with_breakpoints_beside_its_strike(contract, cell)
    if "written_on" in cell:
        both = second_price_of(cell), cell["written_on"], cell.get("second_weight", 1.0)
        return OnTwoStocks.of(contract, cell["spot"], *both)
    if "barrier" in cell:
        return Barrier.on(contract, cell["barrier"], cell["spot"], cell["knock"] == "in")
    return contract


def _legs_of(cell: Cell, terms: dict[str, Any]) -> Legs:
    book = cell["book"]
    every = zip(book.options, book.strikes, dates_of_legs(cell), book.quantities, strict=True)
    legs = tuple(
        Leg(_SIDES[kind.split("_")[1]], kind.startswith("digital"), *rest) for kind, *rest in every
    )
    breakpoints = _nearest_first(book.strikes, cell["spot"])
    return Legs(1, breakpoints[0], breakpoints=breakpoints, legs=legs, **terms)


def _nearest_first(breakpoints: Iterable[float], spot: float) -> tuple[float, ...]:
    return tuple(sorted(set(breakpoints), key=lambda at: (abs(math.log(at / spot)), at)))


def _scanned(contract: Contract, cell: Cell, date: int) -> Breakpoints:
    """Of the payoff on that date, as quoted prices."""
    reach = _reach(cell) / min(kept := contract.payouts.retained(0, contract.periods), 1 / kept)
    lowest = max(cell["spot"] / reach - sum(contract.payouts.cash), 1e-3 * cell["spot"] / reach)

    def payoff(prices: Array) -> Array:
        amounts = contract.payoff(date, State(prices * contract.discount(date)))
        return np.broadcast_to(np.asarray(amounts, float), prices.shape)

    return find_breakpoints(payoff, lowest, cell["spot"] * reach)


def _with_breakpoints_beside_its_strike(contract: Contract, cell: Cell) -> Contract:
    """For a plug-in, whose payoff reads the strike, which must therefore stay where it is."""
    if contract.axes:  # the payoff is then no function of the price alone
        return replace(contract, may_charge=True)
    found, unseen, _ = _scanned(contract, cell, contract.periods)
    others = (at for at in found if not math.isclose(at, contract.strike, rel_tol=_ON_THE_STRIKE))
    breakpoints = (contract.strike, *_nearest_first(others, cell["spot"]))
    return replace(contract, breakpoints=breakpoints, unseen=unseen, may_charge=True)


def _with_breakpoints(contract: Contract, cell: Cell) -> Contract:
    breakpoints, unseen, least = _scanned(contract, cell, 0)
    breakpoints = _nearest_first(breakpoints, cell["spot"])
    strike = (*breakpoints, contract.strike)[0]
    return replace(
        contract, strike=strike, breakpoints=breakpoints, unseen=unseen, may_charge=least < 0
    )


def _reach(cell: Cell) -> float:
    """The larger of the two parties' `_scanned_reach`."""
    return max(_scanned_reach(market_of(view)) for view in (cell, as_buyer(cell)))


def _scanned_reach(market: Market) -> float:
    """A payoff is searched for breakpoints within this factor of the spot, up and down."""
    life = market.life_deviation
    longest = longest_move(market.rough_outcomes()) * min(market.periods, _SCANNED_MOVES)
    carried = (abs(market.rate) + abs(market.log_drift)) * market.maturity
    return math.exp(min(max(_SCANNED_DEVIATIONS * life, longest) + carried, _FURTHEST_SCAN))


def _frictions_of(cell: Cell) -> Frictions:
    given = {name: cell[name] for name in COSTS + LIMITS if name in cell}
    return Frictions(**given, held_through=schedule_of(cell).held_through)


def parties_of(cell: Cell, roughly: bool = False) -> tuple[Problem, Problem]:
    """The writer and the buyer. `roughly` guesses a calibrated Γ, and draws no paths for it."""
    for view in (cell, as_buyer(cell)):
        refuse_unrepresentable(view)
    contract, beliefs = contract_of(cell), beliefs_of(cell, roughly=roughly)
    writer, buyer = (
        Problem(
            contract,
            market,
            measure,
            party,
            cell["tolerance"],
            _frictions_of(view),
            listed_in(view),
            effort=cell.get("effort", 1.0),
            instruments=instruments_of(cell, party, market),
        )
        for party, view, (measure, market) in zip(
            (WRITER, BUYER), (cell, as_buyer(cell)), beliefs, strict=True
        )
    )
    return writer, buyer


def request_of(cell: Cell) -> Request:
    (writer, buyer), stress = parties_of(cell), stress_of(cell)
    remarks = tuple(remarks_on(cell, writer, buyer, stress))
    run = pick(cell, "paths", "seed", "grids")
    return Request(
        writer,
        buyer,
        baseline_names(cell),
        history=cell.get("history"),
        remarks=remarks,
        stress=stress,
        **run,
    )
