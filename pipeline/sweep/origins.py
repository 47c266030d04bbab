"""Where a table was read from, for messages that must wait for the option's dates."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from erpkernels.contracts.book import LegError
from erpkernels.errors import InputError


class Origin(str):
    """The name of a table, such as a book, with how it was read. A store keeps only the name."""

    places: Sequence[str] = ()  # of each leg, such as "book.csv, line 3"
    notes: Sequence[str] | None = None  # on what a file's reader left out; None if there is no file

    @classmethod
    def of(
        cls, name: str, places: Sequence[str] = (), notes: Sequence[str] | None = None
    ) -> "Origin":
        origin = cls(name)
        origin.places, origin.notes = places, notes
        return origin


def placed(error: LegError, name: Any) -> InputError:
    if not isinstance(name, Origin):
        return error
    return InputError(f"{name.places[error.leg]}: {error.fault}", "book")


@contextmanager
def pointing_at_legs(values: dict[str, Any]) -> Iterator[None]:
    """Within it, an error in one leg of the values' book names that leg's file and line."""
    try:
        yield
    except LegError as error:
        raise placed(error, values["book"].name) from None
