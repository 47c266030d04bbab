"""Every strategy's losses and trading, on the same test paths."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from erpkernels.dimensions import QUANTILES, RESAMPLES, TAIL_QUANTILES
from erpkernels.markets.paths import Stream
from erpkernels.measures.base import Measure
from erpkernels.measures.cvar import CVaR, MeanCVaR
from erpkernels.measures.final_loss import StaticCVaR
from erpkernels.measures.worst_case import WorstCase
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.threads import in_order
from erpkernels.problem import Problem
from erpkernels.progress import report
from erpkernels.simulation.ledger import GROUPS, Closed, Ledger
from erpkernels.simulation.strategy import Strategy
from erpkernels.simulation.tally import Tally
from erpkernels.state import State

_USUAL_LEVEL = 0.95


@dataclass(frozen=True)
class Outcome:
    """How one strategy fared. Arrays are by party, the writer first."""

    loss: Array  # (party, QUANTILES)
    loss_resamples: Array  # (party, TAIL_QUANTILES, RESAMPLES)
    cvar: Array  # of the loss, at the party's `cvar_level`
    cvar_error: Array  # its standard error
    mean_position: Array  # in shares, over dates and paths
    mean_turnover: Array
    turnover_resamples: Array  # (party, RESAMPLES)
    portfolio_mean: Array  # of the premium plus the hedging gains, at maturity
    portfolio_std: Array
    worst_loss_inside: Array  # over the paths in the party's uncertainty set
    risk: Array  # under the party's own measure; the mean, if that is nested and not entropic
    risk_error: Array  # its standard error
    mean_cost: Array  # of all the trades
    loss_mean: Array
    loss_std: Array  # the hedging error, which `portfolio_std` is not: that leaves out the payoff
    mean_positions: Array  # (party, instrument): as `mean_position`, which is the first of them


@dataclass(frozen=True)
class Simulation:
    outcomes: dict[str, Outcome]  # by strategy
    cvar_level: Array  # by party
    coverage_reached: Array  # by party; NaN for a measure that has no uncertainty set


class _Moments:
    """Each party's mean and standard deviation, gathered batch by batch.

    Batches are merged by the formula of Chan, Golub and LeVeque, in which a large mean does not
    round a small variance away.
    """

    def __init__(self) -> None:
        self.count, self.mean, self._squares = 0, np.zeros(2), np.zeros(2)

    def add(self, values: Array) -> None:
        """By (party, path)."""
        count, mean = values.shape[1], values.mean(axis=1)
        shift, share = mean - self.mean, count / (self.count + count)
        self._squares += np.square(values - mean[:, None]).sum(axis=1)
        self._squares += shift**2 * self.count * share
        self.count, self.mean = self.count + count, self.mean + share * shift

    @property
    def std(self) -> Array:
        return np.sqrt(self._squares / self.count)


class _Summary:
    def __init__(self, scale: float) -> None:
        self.tallies = [Tally(scale), Tally(scale)]
        self.loss, self.portfolio = _Moments(), _Moments()
        self.position, self.cost = np.zeros((2, 2))
        self.turnover, self.group_sizes = np.zeros((2, GROUPS)), np.zeros(GROUPS)
        self.amounts: Array | float = 0.0
        self.worst_inside = np.full(2, -np.inf)

    def add(self, closed: Closed, inside: Array) -> None:
        losses, portfolio, position, turnover, cost, amounts = closed
        self.amounts = self.amounts + amounts
        self.cost += cost
        rounds, left_over = divmod(losses.shape[1], GROUPS)
        self.group_sizes += rounds + (np.arange(GROUPS) < left_over)
        for tally, own in zip(self.tallies, losses, strict=True):
            tally.add(own)
        self.loss.add(losses)
        self.portfolio.add(portfolio)
        self.position += position
        self.turnover += turnover
        self.worst_inside = np.maximum(
            self.worst_inside, np.where(inside, losses, -np.inf).max(axis=1)
        )

    def outcome(self, seed: int, levels: Array, measures: Sequence[Measure]) -> Outcome:
        losses, paths = [tally.distribution() for tally in self.tallies], self.tallies[0].count
        rng = np.random.default_rng([seed, Stream.RESAMPLING])
        key, groups = int(rng.integers(2**62)), min(paths, GROUPS)
        drawn = rng.integers(groups, size=(RESAMPLES, groups))
        cvar, cvar_error = np.transpose(
            [own.cvar(level) for own, level in zip(losses, levels, strict=True)]
        )
        risk, noise = np.transpose(
            [m.realised(*own.binned()) for m, own in zip(measures, losses, strict=True)]
        )
        return Outcome(
            risk=risk,
            risk_error=noise / math.sqrt(paths),
            cvar=cvar,
            cvar_error=cvar_error,
            loss=np.stack([own.quantiles(np.array(QUANTILES)) for own in losses]),
            loss_resamples=np.stack(
                [
                    own.resampled_quantiles(np.array(TAIL_QUANTILES), RESAMPLES, key)
                    for own in losses
                ]
            ),
            mean_cost=self.cost / paths,
            mean_position=self.position / paths,
            mean_positions=np.c_[self.position, self.amounts] / paths,
            mean_turnover=self.turnover.sum(axis=1) / paths,
            turnover_resamples=self.turnover.take(drawn, axis=1).sum(axis=2)
            / self.group_sizes.take(drawn).sum(axis=1),
            portfolio_mean=self.portfolio.mean,
            portfolio_std=self.portfolio.std,
            loss_mean=self.loss.mean,
            loss_std=self.loss.std,
            worst_loss_inside=np.where(self.worst_inside > -np.inf, self.worst_inside, np.nan),
        )


def run_batch(
    strategies: Mapping[str, Strategy], parties: Sequence[Problem], states: Iterator[State]
) -> tuple[dict[str, Ledger], Array, State]:
    """The ledgers, whether each path stayed in each party's set, and the last state."""
    state = next(states)
    paths, beliefs = state.price.size, [(party.measure, party.market) for party in parties]
    ledgers = {name: Ledger(strategy, parties, paths) for name, strategy in strategies.items()}
    inside = {belief: np.full(paths, isinstance(belief[0], WorstCase)) for belief in beliefs}
    for date, following in enumerate(states):
        for ledger in ledgers.values():
            ledger.trade(date, state, following)
        state = following
        for (measure, market), held in inside.items():
            if isinstance(measure, WorstCase):
                held &= measure.admits(market, date + 1, state)
    return ledgers, np.stack([inside[belief] for belief in beliefs]), state


def _cvar_level(measure: Measure) -> float:
    """The level at which to report the losses' CVaR: the measure's own, if it has just one."""
    own = isinstance(measure, StaticCVaR | CVaR | MeanCVaR) and measure.level
    return own if isinstance(own, float) else _USUAL_LEVEL


def simulate(
    strategies: Mapping[str, Strategy],
    parties: Sequence[Problem],
    batches: Iterator[Iterator[State]],
    seed: int,
) -> Simulation:
    market = parties[0].market
    scale = parties[0].contract.quantity * market.spot * min(1.0, market.period_deviation)
    summaries = {name: _Summary(scale) for name in strategies}
    covered, paths = np.zeros(2), 0
    for ledgers, inside, last in in_order(partial(run_batch, strategies, parties), batches):
        for name, ledger in ledgers.items():
            summaries[name].add(ledger.close(last), inside)
        covered, paths = covered + inside.sum(axis=1), paths + inside.shape[1]
        report(f"Simulating: {paths:,} paths")
    has_set = [isinstance(party.measure, WorstCase) for party in parties]
    measures = [party.measure for party in parties]
    levels = np.array([_cvar_level(measure) for measure in measures])
    outcomes = {
        name: summary.outcome(seed, levels, measures) for name, summary in summaries.items()
    }
    return Simulation(outcomes, levels, np.where(has_set, covered / paths, np.nan))
