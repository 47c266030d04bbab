"""The two ways in which a request for a price can fail."""


class InputError(ValueError):
    """The request is malformed. The message names the cause and the fix."""

    def __init__(self, message: str, key: str | None = None) -> None:
        super().__init__(message)
        self.key = key  # lets a caller point at the line or flag that holds the parameter


class NoPriceError(ArithmeticError):
    """The request is well formed, but the model gives it no price."""
