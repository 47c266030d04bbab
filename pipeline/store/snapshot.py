"""Some variables of one tile, as they were read at one moment: decoded, and checked."""

import numpy as np

from pipeline.store.arrays import Arrays, Stored
from pipeline.store.batch import FINISHED_AT
from pipeline.store.checks import CHECKSUM, Values
from pipeline.store.variables import PENDING, STATUS_WORDS


class Snapshot:
    """Each array here has a row for each place in the tile."""

    def __init__(self, arrays: Arrays, index: int, stored: Stored, check: bool = True) -> None:
        self.arrays, self.index, self.stored = arrays, index, stored
        self.numbers = arrays.tiling.numbers_by_place(index)
        self.values: Values = {}  # of the variables that have a file
        self.bad_files = [name for name, data in stored.items() if not self._load(name, data)]
        self._failures = self._check() if check else {}
        self.damaged = np.zeros(self.numbers.size, bool)  # where the values cannot be trusted
        for places in self._failures.values():
            self.damaged |= places

    def column(self, name: str) -> np.ndarray:
        if name not in self.values:
            self.values[name] = self.arrays.formats[name].blank(self.numbers.size)
        return self.values[name]

    def culprit(self) -> str:
        """The damaged variable, or CHECKSUM if the checks cannot tell which it is."""
        suspects = [name for name in self.bad_files if name != FINISHED_AT]
        suspects = suspects or [name for name, places in self._failures.items() if places.any()]
        return suspects[0] if len(suspects) == 1 else CHECKSUM

    def _load(self, name: str, data: bytes | None) -> bool:
        """Returns False for a bad file, whose variable is then blank."""
        if data is None:
            return name != "status" or not self._must_have_status()
        try:
            values = self.arrays.formats[name].decode(data)
        except ValueError:
            values = None
        if values is None or (name == "status" and not self._is_status(values)):
            self.column(name)
            return False
        self.values[name] = values.copy()
        return True

    def _must_have_status(self) -> bool:
        """From format 3 on, a tile gets a status file before any other."""
        return self.arrays.format >= 3 and any(data is not None for data in self.stored.values())

    def _is_status(self, values: np.ndarray) -> bool:
        known = (values >= 0) & (values < len(STATUS_WORDS))
        return bool(known.all() and (values[self.numbers < 0] == PENDING).all())

    def _check(self) -> Values:
        if "status" in self.bad_files:
            return {"status": self.numbers >= 0}
        finished = self.column("status") != PENDING
        failures = self.arrays.checks.failures(self.values, set(self.stored), self.numbers)
        # The times serve only to estimate a run's pace, so no result is lost with them.
        if FINISHED_AT in failures and (wrong := failures.pop(FINISHED_AT) & finished).any():
            self.column(FINISHED_AT)[wrong] = np.nan
            if FINISHED_AT not in self.bad_files and not failures["status"][wrong].all():
                self.bad_files.append(FINISHED_AT)
        if self.arrays.format == 1:  # no checksum shows which cells a bad file held
            failures |= {name: finished for name in self.bad_files if name != FINISHED_AT}
        return {name: places & finished for name, places in failures.items()}
