"""One writer at a time for a tile, among processes that share only the store and may be killed.

A writer adds a claim, named after the tile, and then lists the claims. Of two that do so at once,
at least one sees the other and steps back. A claim that is seen for longer than its lease is
dropped, so no two clocks need agree. Its owner may be only slow: on a file system it prepares its
files inside the claim, and so loses them with it. Elsewhere it starts no write after half its
lease.
"""

import random
import re
import time
import uuid
from collections.abc import Callable
from typing import TypeVar

from pipeline.store.files import Files

T = TypeVar("T")
Put = Callable[[dict[str, bytes]], None]  # writes files, in any order

_FENCED_LEASE, _OTHER_LEASE = 5, 60  # seconds, doubled each time that they prove too short
_TRIES = 8
_LONGEST_PAUSE = 2.0


class _Lapsed(Exception):
    pass


def as_only_writer(files: Files, folder: str, tile: int, work: Callable[[Put], T]) -> T:
    """`work` must read all that it needs itself, as it starts again if the claim lapses."""
    lease = _FENCED_LEASE if files.fenced else _OTHER_LEASE
    for _ in range(_TRIES):
        claim = _Claim(files, folder, tile, lease)
        try:
            claim.acquire()
            return work(claim.put)
        except _Lapsed:
            lease *= 2
        finally:
            claim.release()
    raise OSError(f"the writer of a tile kept losing its claim in {folder}")


class _Claim:
    def __init__(self, files: Files, folder: str, tile: int, lease: int) -> None:
        self.files, self.folder, self.tile, self.lease = files, folder, tile, lease
        self._name, self._since = "", 0.0

    @property
    def _key(self) -> str:
        return f"{self.folder}/{self._name}"

    def acquire(self) -> None:
        first_seen: dict[str, float] = {}
        pause = 0.02
        while True:
            self._name, self._since = f"{self.tile}_{self.lease}_{uuid.uuid4().hex}", time.time()
            self.files.add_claim(self._key)
            if not (rivals := self._rivals()):
                return
            self.release()
            for name, lease in rivals.items():
                waited = time.monotonic() - first_seen.setdefault(name, time.monotonic())
                if waited > lease:
                    self.files.drop_claim(f"{self.folder}/{name}")
                if waited > 3 * lease + 60:
                    raise OSError(f"cannot remove {self.folder}/{name}, which a killed run left")
            time.sleep(random.uniform(0, pause))
            pause = min(2 * pause, _LONGEST_PAUSE)

    def _rivals(self) -> dict[str, int]:
        """By name, their leases."""
        others = (name for name in self.files.names(self.folder) if name != self._name)
        found = (re.fullmatch(rf"{self.tile}_(\d+)_\w+", name) for name in others)
        return {match[0]: int(match[1]) for match in found if match}

    def put(self, contents: dict[str, bytes]) -> None:
        def write(key: str) -> None:
            if not self.files.fenced and self._age > self.lease / 2:
                raise _Lapsed
            self.files.write(key, contents[key], self._key)

        try:
            self.files.each(write, contents)
        except OSError as error:
            # While a rival empties the claim, files go missing before the claim itself does.
            emptied = isinstance(error, FileNotFoundError) and self._age > self.lease
            if emptied or self._name not in self.files.names(self.folder):
                raise _Lapsed from None
            raise

    @property
    def _age(self) -> float:
        return time.time() - self._since  # a monotonic clock stands still while a machine sleeps

    def release(self) -> None:
        if self._name:
            self.files.drop_claim(self._key)
            self._name = ""
