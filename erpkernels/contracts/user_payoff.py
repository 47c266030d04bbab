"""A payoff that the user gave as a Python function."""

from collections.abc import Callable

from erpkernels.numerics.arrays import Array


class UserPayoff:
    """The function, for the length of one request. It is equal only to itself.

    Solutions and their parts are cached by contract. A function may read variables that change
    between two requests, and a callable object need not be hashable, so neither can be the key.
    """

    def __init__(self, function: Callable[[Array], Array]) -> None:
        self._function = function

    def __call__(self, prices: Array) -> Array:
        return self._function(prices)
