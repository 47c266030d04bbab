"""The least and the largest of many numbers, which the compiler does not vectorise by itself."""

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import inline
from erpkernels.numerics.lanes import MEDIUM, higher, highest, load_or, lower, lowest, splat_medium


@inline
def extremes(values: Array) -> tuple[float, float]:
    least = most = first = splat_medium(values[0])
    for start in range(0, values.size, MEDIUM):
        some = load_or(values, start, first)
        least, most = lower(least, some), higher(most, some)
    return lowest(least), highest(most)
