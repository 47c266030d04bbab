"""The models that a study fits to its histories or its quotes. The store keeps them, so workers fit
none."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from erpkernels.errors import InputError
from erpkernels.markets.fitting import fitted_garch, with_fit
from erpkernels.markets.history import History
from erpkernels.markets.quoted.quotes import Quotes
from erpkernels.request.cell import Cell
from erpkernels.request.read_quotes import fits_quotes, quoted_market


class Fits:
    def __init__(self) -> None:
        self._ends: dict[History, set[int]] = defaultdict(set)  # the last row of each fitted part
        self._to_quotes: dict[Quotes, dict[str, Mapping[str, float]]] = defaultdict(dict)

    def add(self, given: dict[str, Any], cell: Cell) -> None:
        if fits_quotes(cell):
            market, model = quoted_market(given)[0], cell["fit"]
            self._to_quotes[market.quotes][market.key(model)] = market.fit(model)
            return
        # The cell fits its history up to its start, and its backtest an earlier part.
        known, ends = cell["history"], self._ends[given["history"]]
        ends.add(len(known.dates) - 1)
        if cell["paths"]:
            ends.add(known.split(cell["maturity"]))

    def by_table(self) -> dict[str, Callable[[Any], Any]]:
        """For each parameter that has fits, a function that records them in one of its values."""
        found: dict[str, Callable[[Any], Any]] = {"history": self._in_history} if self._ends else {}
        return found | ({"quotes": self._in_quotes} if self._to_quotes else {})

    def _in_history(self, history: History) -> History:
        for part in map(history.until, sorted(self._ends[history])):
            with suppress(InputError):  # a cell whose backtest has no fit says so in its message
                history = with_fit(history, part, fitted_garch(part))
        return history

    def _in_quotes(self, quotes: Quotes) -> Quotes:
        return replace(quotes, fits=self._to_quotes[quotes])
