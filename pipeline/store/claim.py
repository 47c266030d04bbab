"""A lock on one tile, for processes that share nothing but the store and may be killed.

A writer adds a claim, named after the tile, and then lists the claims. If two do so at once, at
least one sees the other, withdraws its own claim, and tries again later.

A killed writer leaves its claim behind. So each claim has a lease, and a rival removes a claim that
it has watched for longer than that. The rival uses its own clock, so clocks need not agree.

The owner of such a claim may only have been slow, and must not write afterwards. On a file system
it cannot: it prepares its files in the claim's folder, which is removed with the claim (this is
called fencing). At a URL there is no such fence, so it starts no write after half its lease.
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

_FENCED_LEASE, _OTHER_LEASE = 5, 60  # seconds; a writer that overruns its lease doubles it
_TRIES = 8
_LONGEST_PAUSE = 2.0  # seconds between two tries for a tile that is taken


class _Lapsed(Exception):
    """The lease ran out, and another writer may have taken the tile."""


def as_only_writer(files: Files, folder: str, tile: int, work: Callable[[Put], T]) -> T:
    """Run `work` while holding the tile's claim, and give it the function with which to write.

    If the claim lapses, `work` is run again. So it must read the tile itself, and not rely on what
    was read before.
    """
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
        """The other claims on this tile: the lease of each, by its name."""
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
            # A rival removes a claim's files first and its folder last. So a missing file may mean
            # that the claim has lapsed, even though the claim is still listed.
            emptied = isinstance(error, FileNotFoundError) and self._age > self.lease
            if emptied or self._name not in self.files.names(self.folder):
                raise _Lapsed from None
            raise

    @property
    def _age(self) -> float:
        # The lease runs on while this machine is suspended, which a monotonic clock would miss.
        return time.time() - self._since

    def release(self) -> None:
        if self._name:
            self.files.drop_claim(self._key)
            self._name = ""
