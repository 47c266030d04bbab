"""A continuous market as a tree with many outcomes, on even steps of the log price.

The strike and the barrier lie midway between nodes, so that the error falls as the step's square.
A finer lattice also reaches further, so whatever is cut off shows as a change in the answer.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.signal import fftconvolve

from tests.audit.brute.party import Party
from tests.audit.long.laws import Garch, law_of
from tests.audit.long.trees import Branch


class _Outcomes(NamedTuple):
    shifts: np.ndarray  # in nodes
    following: np.ndarray  # regimes
    chances: np.ndarray
    returns: np.ndarray
    blend: np.ndarray | None


class Lattice:
    """Has the methods of a `Tree`. Nodes beyond the solved ones take extended values."""

    def __init__(self, party: Party, fineness):
        self.law = law = law_of(party, fineness)
        # A semideviation of a high order weighs outcomes that other measures can neglect.
        rarest = 1e-13 if party["risk"] == "semideviation" else 1e-7
        self.regimes, self.neglected = law.regimes, rarest / fineness**2
        self.carry = (party["rate"] - party["dividend_yield"]) * party.step
        apart = abs(math.log(party.get("barrier", party["strike"]) / party["strike"]))
        unit = apart / math.ceil(apart / law.narrowest) if apart else law.narrowest
        self.step = unit / fineness
        spot = math.log(party["spot"] / party["strike"]) / self.step - 0.5
        self.first = self._outcomes(None, spot - round(spot))
        self.later = [self._outcomes(regime, 0.0) for regime in range(law.regimes)]
        self.margin = max(np.abs(each.shifts).max() for each in [self.first, *self.later])
        dates = np.arange(party.periods + 1)
        widths = (4 + math.log2(fineness) / 2) * law.typical * np.sqrt(dates + 1) + law.leap
        widths += (abs(party["drift"] - party["rate"]) * party.step + abs(self.carry)) * dates
        self.halves = np.ceil(widths / self.step).astype(int) * (dates > 0)

        def prices(half):
            nodes = round(spot) + 0.5 + np.arange(-half, half + 1)
            return party["strike"] * np.exp(self.step * nodes)

        today = [np.array([float(party["spot"])])]
        self.solved_prices = today + [prices(half) for half in self.halves[1:]]
        self.prices = today + [prices(half + self.margin) for half in self.halves[1:]]

    def _outcomes(self, regime, offset):
        most = math.ceil((self.law.reach + abs(self.carry)) / self.step)
        shifts = np.arange(-most, most + 1)
        logs = (shifts - offset) * self.step - self.carry
        heights = self.law.density(regime, logs)
        following, kept = np.nonzero(heights > heights.sum() * self.neglected)
        chances = heights[following, kept]
        blend = self.law.blend(regime, logs[kept]) if isinstance(self.law, Garch) else None
        if blend is not None:
            following = np.arange(kept.size)
        returns = np.expm1(logs[kept])
        return _Outcomes(shifts[kept], following, chances / chances.sum(), returns, blend)

    def _rows(self, date, values):
        """Where the solved nodes lie among the next date's."""
        return values.shape[1] // 2 + np.arange(-self.halves[date], self.halves[date] + 1)

    def branches(self, date, values):
        for shifts, following, chances, returns, blend in self.later if date else [self.first]:
            table = values if blend is None else np.tensordot(blend, values, 1)
            children = self._rows(date, values)[:, None] + (shifts + following * values.shape[1])
            yield Branch(table.reshape(-1, values.shape[2]), children, chances, returns)

    def expected(self, date, values):
        """The mean of the next date's values, as a convolution. For one regime and one column."""
        outcomes = self.later[0] if date else self.first
        chances = np.bincount(self.margin - outcomes.shifts, outcomes.chances, 2 * self.margin + 1)
        means = fftconvolve(values[0, :, 0], chances, mode="same")
        return means[None, self._rows(date, values), None]

    def extended(self, date, values, sloped):
        """Beyond the solved nodes, the `sloped` columns go on as lines in the price."""
        if not date:
            return values
        margin, prices = self.margin, self.prices[date][:, None]
        wide = values[:, np.clip(np.arange(len(prices)) - margin, 0, values.shape[1] - 1)]
        for beyond, edge, inner in (
            (slice(margin), margin, margin + 1),
            (slice(-margin, None), -margin - 1, -margin - 2),
        ):
            away = (prices[beyond] - prices[edge]) / (prices[edge] - prices[inner])
            rise = wide[:, edge, None, sloped] - wide[:, inner, None, sloped]
            wide[:, beyond, sloped] += away * rise
        return np.ascontiguousarray(wide)
