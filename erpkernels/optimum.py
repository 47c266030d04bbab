"""The solved problem, kept so that its hedges, or the user's own, can be run on any paths."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, Literal, NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike

from erpkernels.errors import InputError
from erpkernels.markets.instruments import STOCK
from erpkernels.markets.moving import MovingVariance
from erpkernels.markets.paths import BATCH, Stream, draws
from erpkernels.measures.entropic import Entropic
from erpkernels.measures.final_loss import FinalLoss
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.threads import in_order, using_threads
from erpkernels.pricing import checked_solution
from erpkernels.progress import showing_progress
from erpkernels.request import arrays
from erpkernels.request.assemble import request_of
from erpkernels.request.cell import Cell, cell_from_keywords
from erpkernels.request.documentation import with_parameters_documented
from erpkernels.request.given_paths import GivenPaths
from erpkernels.request.keywords import Keywords
from erpkernels.request.parameters import PARAMETERS
from erpkernels.request.plugins.guard import guarding
from erpkernels.simulation.replay import BUYERS, WRITERS, Replayed, replay
from erpkernels.solvers.static_hedges import trades_of

Party = Literal["writer", "buyer"] | str

_RARE = 0.01  # a share of paths that may leave the grid of volatilities without a warning


class Paths(NamedTuple):
    """Each by (path, date), from today to maturity."""

    prices: Array  # as quoted
    states: Array | None  # of the market; None if no hedge depends on one


class PairedPaths(NamedTuple):
    """The same, where there is a second stock."""

    prices: Array
    states: Array | None
    second_prices: Array


@with_parameters_documented
def solve(
    *,
    payoff: Callable[[Array], Array] | None = None,
    threads: int = 1,
    **parameters: Unpack[Keywords],
) -> "Optimum":
    """Both parties' optimal hedges, to run on paths of your own. It takes the keywords of `price`.

    As in `price`, the solution checks itself on `paths` paths of its own market.

    >>> from erpkernels import Scenarios
    >>> call = solve(risk="cvar", scenarios=Scenarios([-0.1, 0.1]), spot=100, periods=1)
    >>> round(call.price, 6), call.holdings([[100, 110]]).round(6).tolist()
    (5.0, [[0.5]])
    >>> call.losses([[100, 110], [100, 90]], holdings=0).round(6).tolist()  # with no hedge
    [5.0, -5.0]
    """
    return Optimum(cell_from_keywords(parameters, payoff), threads)


def _side(party: Party) -> int:
    if not isinstance(party, str) or party not in ("writer", "buyer"):
        raise InputError(f"party is {party!r:.40}, but must be 'writer' or 'buyer'.")
    return WRITERS if party == "writer" else BUYERS


class Optimum:
    """What `solve` returns. Amounts are in today's money, and a loss is after the premium, `price`.

    `prices` are as quoted, by (path, date), from today's spot to maturity. `times` has those dates
    in years. Fixings are among them, and `rebalancing_dates` numbers those that allow a trade.

    Where the hedge depends on the market's state, `states` has the same shape: the names of a
    Markov chain's states, or the volatilities under Heston. GARCH infers those from the prices; if
    a period has several days, it needs `daily_prices` by (path, day), or else `states`.
    A second stock needs `second_prices`, in the shape of `prices`.

    >>> from erpkernels import Scenarios, solve
    >>> call = solve(risk="cvar", scenarios=Scenarios([-0.1, 0.1]), spot=100, periods=1)
    >>> call.holdings([[100, 90]], party="buyer").round(3).tolist()
    [[-0.5]]
    """

    def __init__(self, cell: Cell, threads: int = 1) -> None:
        # Asking for grids keeps every date's hedge, even if no paths are to be simulated.
        with guarding(cell), using_threads(threads), showing_progress():
            self._request = request = replace(request_of(cell), baselines=(), grids=True)
            self._solution = solution = checked_solution(replace(request, stress=None))[0]
        self._threads, self._space = threads, request.test_space
        self.lower, self.price, self.upper = solution.lower, solution.price, solution.upper
        self.equal_risk, self.error = solution.equal_risk, solution.error
        self.converged, self.parameters = solution.converged, cell
        contract = request.writer.contract
        self.times = contract.dates.times
        self.rebalancing_dates = request.writer.frictions.rebalancing_dates(contract.periods)
        self.trades = trades_of(solution)
        self.notes = (*solution.notes(), *request.remarks)

    def __repr__(self) -> str:
        names = ("lower", "price", "upper", "equal_risk", "error", "converged", "notes")
        return f"Optimum({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"

    def draw(self, paths: int | None = None, seed: int | None = None) -> Paths | PairedPaths:
        """Paths of the market, as any `test_` keys change it. By default, those of `price`."""
        request, market = self._request, self._request.observed_market
        count = request.paths if paths is None else PARAMETERS["paths"].check(paths)
        seed = request.seed if seed is None else PARAMETERS["seed"].check(seed)
        if not count:
            raise InputError("paths is 0. Say how many to draw, as in draw(10_000).")
        second, factor = self._space.second, market.factor
        space = self._space._replace(axes=tuple(filter(None, (factor, second))))
        drawn = {name: np.empty((market.periods + 1, count)) for name in vars(space.start())}
        first = 0
        for moves in request.test_moves(lambda own: draws(own, count, seed, Stream.TEST)):
            for date, state in enumerate(space.follow(moves)):
                columns = slice(first, first + state.price.size)
                for name, by_date in drawn.items():
                    discount = (
                        1.0 if factor and name == factor.name else market.dates.discount(date)
                    )
                    by_date[date, columns] = getattr(state, name) / discount
            first = columns.stop
        states = drawn[factor.name].T if factor else None
        if states is not None and len(market.regimes) > 1:
            states = np.array(market.regimes)[states.astype(int)]
        alone = Paths(drawn["price"].T, states)
        return PairedPaths(*alone, drawn[second.name].T) if second else alone

    def holdings(
        self,
        prices: ArrayLike,
        party: Party = "writer",
        *,
        exercised_at: ArrayLike | None = None,
        states: ArrayLike | None = None,
        daily_prices: ArrayLike | None = None,
        second_prices: ArrayLike | None = None,
    ) -> Array:
        """The party's optimal number of shares, by (path, period)."""
        paths = self._paths(prices, states, daily_prices, second_prices)
        return self._positions(paths, party, exercised_at)[STOCK]

    def positions(
        self,
        prices: ArrayLike,
        party: Party = "writer",
        *,
        exercised_at: ArrayLike | None = None,
        states: ArrayLike | None = None,
        daily_prices: ArrayLike | None = None,
        second_prices: ArrayLike | None = None,
    ) -> dict[str, Array]:
        """As `holdings`, by name: for the stock, any second stock, and each of `hedges`."""
        return self._positions(
            self._paths(prices, states, daily_prices, second_prices), party, exercised_at
        )

    def _positions(self, paths: GivenPaths, party: Party, exercised_at: Any) -> dict[str, Array]:
        held = np.hstack([r.holdings for r in self._replay(paths, party, None, exercised_at)])
        return dict(zip((own.name for own in self._request.writer.instruments), held, strict=True))

    def losses(
        self,
        prices: ArrayLike,
        party: Party = "writer",
        holdings: ArrayLike | Mapping[str, ArrayLike] | None = None,
        *,
        exercised_at: ArrayLike | None = None,
        states: ArrayLike | None = None,
        daily_prices: ArrayLike | None = None,
        second_prices: ArrayLike | None = None,
    ) -> Array:
        """The party's final loss on each path, after dividends and the costs of trading.

        `holdings` are shares by (path, period), or one number for all, in place of the optimal
        hedge. They are booked as given, also after the option has been exercised.
        With more instruments they may be a mapping, as from `positions`. What it omits is not held.
        `exercised_at` has a date for each path, in place of the buyer's optimal rule.
        """
        paths = self._paths(prices, states, daily_prices, second_prices)
        return np.concatenate(
            [r.losses for r in self._replay(paths, party, holdings, exercised_at)]
        )

    def exercised_at(
        self,
        prices: ArrayLike,
        *,
        states: ArrayLike | None = None,
        daily_prices: ArrayLike | None = None,
        second_prices: ArrayLike | None = None,
    ) -> Array:
        """By path, the date on which the buyer exercises early, or else the last date."""
        paths = self._paths(prices, states, daily_prices, second_prices)
        return np.concatenate([r.exercised_at for r in self._replay(paths, "buyer", None, None)])

    def risk(self, premium: float, party: Party = "writer") -> float:
        """The least risk that any hedge leaves the party, if the buyer pays that premium."""
        side = _side(party)
        if isinstance(premium, bool) or not isinstance(premium, Real) or not math.isfinite(premium):
            raise InputError(f"premium is {premium!r:.40}, but must be an amount of money.")
        own = self._solution.buyer if side == BUYERS else self._solution.writer
        capital, outlook = own.party * float(premium), own.outlook
        if outlook.measure.cash_invariant:
            return outlook.capital - capital
        return outlook.risk_with(capital)

    def realised_risk(self, losses: ArrayLike, party: Party = "writer") -> float:
        """The party's measure of a sample of final losses, to set beside `risk(price)`."""
        measure = self._request.parties[_side(party)].measure
        if not isinstance(measure, FinalLoss | Entropic):
            raise InputError(
                f"The {party}'s risk is nested or a worst case, so final losses alone do not "
                "determine it. Compare their quantiles, or solve under a measure of the final "
                "loss, such as static_cvar or entropic."
            )
        sample = arrays.as_numbers("losses", losses)
        if sample.ndim != 1 or not sample.size:
            raise InputError(f"losses has the shape {sample.shape}. Give one for each path.")
        arrays.check_range("losses", sample, -np.inf, np.inf, "must be an amount of money.")
        return measure.realised(sample, np.full(sample.size, 1 / sample.size))[0]

    def _paths(self, prices: Any, states: Any, daily_prices: Any, second_prices: Any) -> GivenPaths:
        market = self._request.observed_market
        paths = GivenPaths(market, self._space, prices, states, daily_prices, second_prices)
        if isinstance(market, MovingVariance) and paths.factors is not None:
            highest = market.factor_nodes(1.0).points[-1]
            beyond = (paths.factors[:, 1:-1] > highest * (1 + 1e-6)).any(axis=1).mean()
            if beyond > _RARE:
                warnings.warn(
                    f"On {beyond:.0%} of the paths the volatility rises above {highest:.3g}, which "
                    "this market makes very unlikely. The hedge there may not be optimal.",
                    stacklevel=3,
                )
        return paths

    def _replay(
        self, paths: GivenPaths, party: Party, holdings: Any, exercised_at: Any
    ) -> Iterator[Replayed]:
        side = _side(party)
        problem = self._request.parties[side]
        if holdings is not None:
            holdings = arrays.checked_positions(holdings, paths.count, problem)
        if exercised_at is not None:
            exercised_at = arrays.checked_exercise(exercised_at, paths.count, problem.contract)

        solution = self._solution
        if side == BUYERS and self.trades:  # a ledger books the writer's contract
            solution = replace(solution, writer=solution.buyer)

        def batch(first: int) -> Replayed:
            rows = slice(first, first + BATCH)
            held = holdings and [own[rows] for own in holdings]
            given = held, None if exercised_at is None else exercised_at[rows]
            return replay(solution, side, self._space.follow(paths.moves(rows)), *given)

        with guarding(self.parameters), using_threads(self._threads):
            yield from in_order(batch, range(0, paths.count, BATCH))
