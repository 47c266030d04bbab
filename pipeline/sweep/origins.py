"""Where each leg of a book was written, for faults that show only once the dates are known."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from erpkernels.contracts.book import LegError
from erpkernels.errors import InputError


class Origin(str):
    """A book's name, which also knows the place of each leg. A store keeps only the name."""

    places: Sequence[str] = ()

    @classmethod
    def of(cls, name: str, places: Sequence[str]) -> "Origin":
        origin = cls(name)
        origin.places = places
        return origin


def placed(error: LegError, name: Any) -> InputError:
    if not isinstance(name, Origin):
        return error
    return InputError(f"{name.places[error.leg]}: {error.fault}", "book")


@contextmanager
def pointing_at_legs(values: dict[str, Any]) -> Iterator[None]:
    """Around whatever makes a cell of the values."""
    try:
        yield
    except LegError as error:
        raise placed(error, values["book"].name) from None
