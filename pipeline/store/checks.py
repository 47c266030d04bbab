"""How each store format tells a cell's stored results from damaged ones.

The checks take a tile's `values`: by variable, an array with a row for each place in the tile. A
variable that is left out is blank. `numbers` holds the number of the cell at each place.
"""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from pipeline.store.batch import FINISHED_AT
from pipeline.store.chunks import ChunkFormat
from pipeline.store.variables import DONE

CHECKSUM = "checksum"  # the name under which a tile's checksums are kept among its variables

Values = dict[str, np.ndarray]

_INTERVAL = ("lower", "upper", "error", "empty_interval")
_IN_EVERY_RESULT = ("price", "lower", "upper", "equal_risk", "error", "seconds")


class Checks(ABC):
    def __init__(self, formats: dict[str, ChunkFormat]) -> None:
        self.formats = formats

    @abstractmethod
    def needs(self, names: Iterable[str]) -> set[str]:
        """What must be read in order to check these variables, themselves included."""

    @abstractmethod
    def failures(self, values: Values, names: set[str], numbers: np.ndarray) -> Values:
        """By variable, the places that fail a check. `names` are the variables that were read.

        The caller ignores pending cells, whose values a killed run may have left half written.
        """

    @abstractmethod
    def checksums(self, values: Values, numbers: np.ndarray) -> Values:
        """What a writer stores beside the values."""

    def _column(self, values: Values, name: str, rows: int) -> np.ndarray:
        return values[name] if name in values else self.formats[name].blank(rows)

    def _crossed_bounds(self, values: Values, rows: int) -> np.ndarray:
        """Where lower exceeds upper, though the solver did not find the interval empty.

        This reveals an exchange of the two, which the checksums before format 3 cannot see.
        """
        lower, upper, error, empty = (self._column(values, name, rows) for name in _INTERVAL)
        return np.asarray((lower - upper > 2 * error) & ~empty)


class NoChecksums(Checks):
    """Format 1. All that can be checked is that a done cell has its prices, in order."""

    def needs(self, names: Iterable[str]) -> set[str]:
        wanted = set(names)
        return wanted.union(_INTERVAL) if wanted & {"lower", "upper"} else wanted

    def failures(self, values: Values, names: set[str], numbers: np.ndarray) -> Values:
        done = self._column(values, "status", numbers.size) == DONE
        found = {
            name: done & np.isnan(self._column(values, name, numbers.size))
            for name in names.intersection(_IN_EVERY_RESULT)
        }
        if names.issuperset(_INTERVAL):
            found["lower"] |= self._crossed_bounds(values, numbers.size)
        return found

    def checksums(self, values: Values, numbers: np.ndarray) -> Values:
        return {}


class CellChecksums(Checks):
    """Format 2. Each cell has one checksum: the XOR of the CRC-32s of its variables.

    To check one variable, all must be read. The cell's number is no part of the checksum, and a
    CRC is linear, so two variables of one size can change places unseen, as can two whole tiles.
    """

    def needs(self, names: Iterable[str]) -> set[str]:
        return set(self.formats)

    def failures(self, values: Values, names: set[str], numbers: np.ndarray) -> Values:
        stored = self._column(values, CHECKSUM, numbers.size)
        return {
            CHECKSUM: self.checksums(values, numbers)[CHECKSUM] != stored,
            "lower": self._crossed_bounds(values, numbers.size),
        }

    def checksums(self, values: Values, numbers: np.ndarray) -> Values:
        sums = np.zeros(numbers.size, np.uint32)
        for name in values.keys() - {CHECKSUM, FINISHED_AT}:
            starts = np.full(numbers.size, zlib.crc32(name.encode()))
            sums ^= _row_crcs(self.formats[name], values[name], starts)
        return {CHECKSUM: sums}


class ValueChecksums(Checks):
    """Format 3. Each cell has a CRC-32 for each variable, so a reader checks only what it reads.

    The CRC starts from a value that depends on the store, the study, the variable and the cell.
    A value that turns up anywhere else fails its check, even if its checksum moved with it.
    """

    def __init__(self, formats: dict[str, ChunkFormat], root_checksum: str) -> None:
        super().__init__(formats)
        self._columns = {name: i for i, name in enumerate(sorted(formats.keys() - {CHECKSUM}))}
        self._root_checksum = root_checksum

    def needs(self, names: Iterable[str]) -> set[str]:
        return {*names, CHECKSUM}

    def failures(self, values: Values, names: set[str], numbers: np.ndarray) -> Values:
        stored = self._column(values, CHECKSUM, numbers.size)
        return {
            name: self._crcs(values, name, numbers) != stored[:, self._columns[name]]
            for name in names - {CHECKSUM}
        }

    def checksums(self, values: Values, numbers: np.ndarray) -> Values:
        return {CHECKSUM: np.stack([self._crcs(values, n, numbers) for n in self._columns], axis=1)}

    def _crcs(self, values: Values, name: str, numbers: np.ndarray) -> np.ndarray:
        if name not in values:
            return np.zeros(numbers.size, np.uint32)
        chunk = self.formats[name]
        start = zlib.crc32(f"{self._root_checksum}/{chunk.prefix}".encode())
        return _row_crcs(chunk, values[name], (start + numbers) % 2**32)


def _row_crcs(chunk: ChunkFormat, values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Each row's CRC-32. A blank row gets 0, so it is of no account whether blanks have a file."""
    crcs, places = np.zeros(len(values), np.uint32), np.flatnonzero(chunk.filled(values))
    if places.size:
        rows = values[places].reshape(places.size, -1)
        if values.dtype == object:
            data = list(map(str.encode, rows[:, 0].tolist()))
        else:
            data = rows.view(f"V{rows[0].nbytes}").ravel().tolist()
        crcs[places] = list(map(zlib.crc32, data, starts[places].tolist()))
    return crcs
