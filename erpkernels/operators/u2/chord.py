"""The upper concave envelope, at a zero return, of the points (return, value), for many prices.

Given a trial slope, the worst falling and the worst rising move span a chord. The chord's height is
a lower bound, the worse of the two moves is an upper bound, and the chord's slope is the next
trial. Starting from the later date's slope, the bounds meet in one to three passes.
"""

from collections.abc import Callable
from typing import Any

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import inline
from erpkernels.numerics.lanes import any_greater, higher, load, splat, where_greater

_MAX_PASSES = 100
FALLS, STAYS, RISES = range(3)  # the groups of moves


@inline
def landed(next_value: Array, offsets: Array, weights: Array, move: Any, column: int) -> Any:
    """The next value after that move, from each lane's price."""
    near = load(next_value, column + offsets[move, 0])
    far = load(next_value, column + offsets[move, 1])
    return splat(1.0 - weights[move]) * near + splat(weights[move]) * far


@inline
def or_worse(worst: tuple[Any, Any], value: Any, r: Any, position: Any) -> tuple[Any, Any]:
    """The highest hedged value so far, and its return. A value of NaN never wins."""
    hedged = value - position * r
    return higher(hedged, worst[0]), where_greater(hedged, worst[0], r, worst[1])


@inline
def find_chord(
    worst_move: Callable[..., tuple[Any, Any]], moves: Any, position: Any, longest: Any, gap: float
) -> tuple[Any, Any, Any]:
    """For WIDTH prices, the value to within `gap`, its position, and the bounds that prove it.

    `worst_move(moves, group, position, again)` gives a group's highest hedged value and its return.
    The last result is the most that the position loses, and the chord's height, its slope and the
    return at its upper end.
    """
    flat, _ = worst_move(moves, STAYS, position, False)
    value = worst = chord = slope = up = flat
    for passes in range(_MAX_PASSES):
        fall, down = worst_move(moves, FALLS, position, passes > 0)
        rise, up = worst_move(moves, RISES, position, passes > 0)
        turn = (rise - fall) / (up - down)
        chord, slope = fall - turn * down, position + turn
        value, worst = higher(chord, flat), higher(fall, rise)
        # The chord's slope can be a poor hedge even when its height is right. It is returned only
        # once it has been tried, or when it is too near the last trial to matter.
        if passes and not any_greater(worst - value, splat(gap)):
            break
        position, worst = slope, worst + higher(turn, splat(0.0) - turn) * longest
        if not any_greater(worst - value, splat(gap)):
            break
    return value, position, (higher(worst, flat), chord, slope, up)
