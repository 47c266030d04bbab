"""Test paths kept from one cell to the next, as drawing them is a third of a simulation's work."""

from collections.abc import Iterable, Iterator
from threading import Lock

from erpkernels.dimensions import KEPT_PATHS_BYTES
from erpkernels.markets.base import Market
from erpkernels.markets.paths import Stream, draws
from erpkernels.state import Move

_Key = tuple[Market, int, int]  # the market, the number of paths and the seed
_REMEMBERED = 64


def _bytes(key: _Key) -> int:
    market, paths, _ = key
    return 8 * paths * market.periods * (1 + len(market.axes) + bool(market.second))


class KeptPaths:
    """Keeps each market's draws while there is room.

    If consecutive cells stop asking for the same draws, it keeps only those asked for twice.
    """

    def __init__(self, room: float = KEPT_PATHS_BYTES) -> None:
        self._room, self._lock = room, Lock()
        self._recent: dict[_Key, list[list[Move]] | None] = {}  # the most recently used last
        self._repeating = True

    def draws(self, market: Market, paths: int, seed: int) -> Iterable[Iterable[Move]]:
        key, fresh = (market, paths, seed), draws(market, paths, seed, Stream.TEST)
        with self._lock:
            wanted_before, kept = key in self._recent, self._recent.pop(key, None)
            if (wanted_before or self._repeating) and kept is None and _bytes(key) <= self._room:
                kept = self._keep(fresh, _bytes(key))
            self._recent[key], self._repeating = kept, wanted_before
            if len(self._recent) > _REMEMBERED:
                del self._recent[next(iter(self._recent))]
        return fresh if kept is None else kept

    def _keep(self, fresh: Iterator[Iterator[Move]], size: int) -> list[list[Move]]:
        for key in reversed(self._recent):
            if self._recent[key] is not None:
                if size + _bytes(key) > self._room:
                    self._recent[key] = None
                else:
                    size += _bytes(key)
        return [list(batch) for batch in fresh]
