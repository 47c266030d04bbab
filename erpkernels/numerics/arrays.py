"""Arrays as the kernels take them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def flattened(field: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Broadcast to the shape, as a flat array of floats."""
    array = np.asarray(field, dtype=float)
    return (array if array.shape == shape else np.full(shape, array)).ravel()
