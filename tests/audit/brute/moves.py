"""Where the stock can go in one period, in each market.

`branch(nodes, memories)` gives growths, chances and the next memories by (node, outcome). A memory
is whatever the market keeps of the past, starting from `first_memory`. A second stock's growths
come last.
"""

import datetime
import math

import numpy as np

from tests.audit.brute import densities
from tests.audit.brute.nodes import Nodes, counts
from tests.audit.brute.party import Party, UndecidedError
from tests.audit.brute.uncertainty_sets import U1, U2
from tests.audit.problem import FINAL_LOSS

# For each number of periods, each period's cells at resolution 0.
_NESTED_CELLS = {1: (400,), 2: (44, 22), 3: (10, 8, 7)}
_FINAL_LOSS_CELLS = {1: (200,), 2: (12, 12)}
_CELLS_BESIDE_A_SECOND = {1: (14,)}


class Finite:
    """A Markov chain, whose memory is its state. Short rows are padded with chances of zero."""

    first_memory, exact = 0, True

    def __init__(self, rows_by_state):
        width = max(map(len, rows_by_state))
        padded = [
            rows + [(rows[0][0], 0, *rows[0][2:])] * (width - len(rows)) for rows in rows_by_state
        ]
        self.growths, chances, following, *self.seconds = np.moveaxis(np.array(padded), -1, 0)
        self.chances = chances / chances.sum(axis=1, keepdims=True)
        self.following = following.astype(int)

    def branch(self, nodes: Nodes, memories):
        columns = self.growths, self.chances, self.following, *self.seconds
        return [column[memories] for column in columns]


def _scenarios(party: Party):
    table = party["scenarios"]
    count = len(table["returns"])
    states, following = (table.get(name, [""] * count) for name in ("states", "next_states"))
    names = list(dict.fromkeys(states))
    rows_by_state = [[] for _ in names]
    for row, chance in enumerate(table.get("probabilities", [1] * count)):
        if chance > 0:
            returns = [table[name][row] for name in ("returns", "second_returns") if name in table]
            growth, *second = np.add(1, returns) * math.exp(-party["rate"] * party.step)
            outcome = (growth, chance, names.index(following[row]), *second)
            rows_by_state[names.index(states[row])].append(outcome)
    return Finite(rows_by_state)


def _observed(history):
    """The log returns, and how many there are in a year."""
    first, last = (datetime.date.fromisoformat(history["dates"][i]) for i in (0, -1))
    returns = np.diff(np.log(history["prices"]))
    return returns, returns.size * 365.25 / (last - first).days


def history_estimates(history):
    returns, per_year = _observed(history)
    variance = returns.var(ddof=1) * per_year
    return {
        "spot": history["prices"][-1],
        "drift": float(returns.mean() * per_year + variance / 2),
        "volatility": math.sqrt(variance),
    }


def _history(party: Party):
    """Sums of consecutive returns around a circle, scaled to the variance, moved to the drift."""
    returns, per_year = _observed(party["history"])
    count = max(1, round(party.step * per_year))
    sums = sum(np.roll(returns, -later) for later in range(count))
    growths = np.exp(sums * party["volatility"] * party.step**0.5 / sums.std(ddof=1))
    growths *= math.exp((party["drift"] - party["rate"]) * party.step) / growths.mean()
    return Finite([[(growth, 1, 0) for growth in growths]])


class Independent:
    """The period's log return has the same density from every node."""

    first_memory, exact = 0, False

    def __init__(self, party: Party, density: densities.Density, resolution):
        table = _FINAL_LOSS_CELLS if party["risk"] in FINAL_LOSS else _NESTED_CELLS
        self.party, self.density, self.cells = party, density, counts(table, party, resolution)

    def branch(self, nodes: Nodes, memories):
        returns, chances = self.density.quadrature(self.cells[nodes.date], np.log(nodes.corners()))
        return *self._with_exact_mean(np.exp(returns), chances), np.zeros(returns.shape, int)

    def _with_exact_mean(self, growths, chances):
        """A party with no caution would bet without limit on the quadrature's error."""
        wanted = math.exp((self.party["drift"] - self.party["rate"]) * self.party.step)
        mean = (chances * growths).sum(axis=1, keepdims=True)
        bounded = np.tanh(growths - mean)
        bounded -= (chances * bounded).sum(axis=1, keepdims=True)
        tilt = (wanted - mean) / (chances * bounded * growths).sum(axis=1, keepdims=True)
        return growths, chances * (1 + tilt * bounded)


class Correlated(Independent):
    """Each point of the first stock's quadrature, with each of one for the second's own shock."""

    def __init__(self, party: Party, resolution):
        if party.periods > 1:
            raise UndecidedError("too many periods")
        super().__init__(party, densities.merton(party, resolution), resolution)
        self.cells = counts(_CELLS_BESIDE_A_SECOND, party, resolution)
        own = densities.standard_normal(resolution)
        (self.shocks,), (self.chances,) = own.quadrature(self.cells[0] // 2, np.zeros((1, 0)))

    def branch(self, nodes: Nodes, memories):
        party, ((growths,), (chances,), _) = self.party, super().branch(nodes, memories)
        first, second = (party[f"{name}volatility"] * party.step**0.5 for name in ("", "second_"))
        scores = (np.log(growths) - chances @ np.log(growths)) / first
        rho = party["correlation"]
        seconds = np.exp(second * np.add.outer(rho * scores, (1 - rho**2) ** 0.5 * self.shocks))
        seconds, chances = seconds.ravel(), np.outer(chances, self.chances).ravel()
        seconds *= math.exp((party["second_drift"] - party["rate"]) * party.step) / (
            chances @ seconds
        )
        growths = growths.repeat(self.shocks.size)
        return growths[None], chances[None], np.zeros((1, chances.size), int), seconds[None]


class DailyGarch(Independent):
    """The density is the shock's, and the memory is the day's variance."""

    def __init__(self, party: Party, resolution):
        super().__init__(party, densities.standard_normal(resolution), resolution)
        self.first_memory = densities.first_variance(party)

    def branch(self, nodes: Nodes, memories):
        variances = memories[:, None]
        centres, _ = densities.garch_day(self.party, variances, 0.0)
        cuts = np.hstack([(np.log(nodes.corners()) - centres) / np.sqrt(variances), 0 * centres])
        shocks, chances = self.density.quadrature(self.cells[nodes.date], cuts)
        returns, following = densities.garch_day(self.party, variances, shocks)
        return *self._with_exact_mean(np.exp(returns), chances), following


def moves_of(party: Party, date, resolution):
    """In the period from that date."""
    if party["risk"] in ("u1", "u2"):
        return (U1 if party["risk"] == "u1" else U2)(party, resolution)
    party = party.in_period(date)
    if "scenarios" in party:
        return _scenarios(party)
    if "history" in party:
        return _history(party)
    if "correlation" in party:
        return Correlated(party, resolution)
    if "garch_alpha" in party:
        days = round(party["maturity"] * party["days_per_year"])
        if days == party.periods:
            return DailyGarch(party, resolution)
        if party.periods > 1 or days > 3:
            raise UndecidedError("too many days")
        return Independent(party, densities.garch_days(party, days, resolution), resolution)
    if "heston_reversion" in party:
        if party.periods > 1:
            raise UndecidedError("too many periods")
        return Independent(party, densities.heston(party, resolution), resolution)
    return Independent(party, densities.merton(party, resolution), resolution)
