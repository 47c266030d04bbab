"""The two ways in which a request for a price can fail."""


class InputError(ValueError):
    """The request is malformed. The message names the cause and the fix.

    >>> from erpkernels import InputError, price
    >>> try:
    ...     price(volatility=20)
    ... except InputError as error:
    ...     print(error.key, "|", error)
    volatility | volatility is 20, but must be a number in (0, 3]. For 20%, write 0.2.
    """

    def __init__(self, message: str, key: str | None = None) -> None:
        super().__init__(message)
        self.key = key  # lets a caller point at the line or flag that holds the parameter


class NoPriceError(ArithmeticError):
    """The request is well formed, but the model gives it no price.

    A stock that can only rise is an arbitrage, so its risk is unbounded:

    >>> from erpkernels import NoPriceError, Scenarios, price
    >>> try:
    ...     price(scenarios=Scenarios([0.01, 0.02]), periods=1, risk="cvar")
    ... except NoPriceError as error:
    ...     print(str(error)[:24])
    Market risk is unbounded
    """
