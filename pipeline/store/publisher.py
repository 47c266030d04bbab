"""Gather finished cells by tile, and write them to the store in the background."""

import time
from collections import Counter
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from pipeline.store.batch import Batch
from pipeline.store.store import Store
from pipeline.store.tile import write_tile

_LONGEST_WAIT = 20.0  # seconds for which a finished cell may wait to be written
_MOST_BYTES = 2e8  # of results that may wait in memory
_TILES_AT_ONCE = 8

TileName = tuple[str, int]  # its study, and its number there


class Publisher:
    """Writes a tile when its last cell arrives, and unfinished tiles at intervals.

    The intervals start short and grow, so that a run's first results show at once. Writes happen
    in other threads: if one fails, a later call of any method raises its OSError.
    """

    def __init__(self, store: Store, numbers: np.ndarray) -> None:
        """`numbers` are the cells that this run will compute."""
        self.store = store
        self._awaited: Counter[TileName] = Counter()
        for study, within in store.sweep.split(numbers):
            for tile, which in store.arrays[study.name].tiling.group(within).items():
                self._awaited[study.name, tile] = which.size
        self._held: dict[TileName, list[Batch]] = {}
        self._due: set[TileName] = set()
        self._writing: dict[TileName, tuple[Future[Any], int]] = {}  # each write, and its bytes
        self._threads = ThreadPoolExecutor(_TILES_AT_ONCE, "erp-tiles")
        self._bytes = 0
        self._first_at: float | None = None
        self._next_round = 0.0

    def add(self, batch: Batch) -> None:
        for tile, which in self.store.arrays[batch.study].tiling.group(batch.numbers).items():
            name = (batch.study, tile)
            self._held.setdefault(name, []).append(batch.select(which))
            self._awaited[name] -= which.size
            if self._awaited[name] <= 0:
                self._due.add(name)
        self._bytes += batch.nbytes
        while self._bytes > _MOST_BYTES:  # the store is slower than the workers
            self._drain_some()

    def tick(self) -> None:
        """Start the writes that are due. Call this at least once a second."""
        now = time.monotonic()
        if self._held and now >= self._next_round:
            self._first_at = self._first_at or now
            self._next_round = now + min(now - self._first_at + 0.2, _LONGEST_WAIT)
            self._due.update(self._held)
        self._advance()

    def close(self) -> None:
        """Write every cell that is still waiting."""
        try:
            while self._held or self._writing:
                self._drain_some()
        finally:
            self._threads.shutdown(cancel_futures=True)

    def _drain_some(self) -> None:
        self._due.update(self._held)
        self._advance()
        wait([future for future, _ in self._writing.values()], return_when=FIRST_COMPLETED)
        self._advance()

    def _advance(self) -> None:
        for name, (future, size) in list(self._writing.items()):
            if future.done():
                del self._writing[name]
                self._bytes -= size
                future.result()
        for name in self._due - self._writing.keys():
            batches = self._held[name]
            future = self._threads.submit(write_tile, self.store.arrays[name[0]], name[1], batches)
            self._writing[name] = (future, sum(batch.nbytes for batch in batches))
            self._due.remove(name)
            del self._held[name]
