"""A table of one-period returns. It travels with a cell, so workers need no files."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from erpkernels.errors import InputError

_SUM_SLACK = 1.5e-3  # lets thirds be written as 0.333


def _refuse(message: str) -> InputError:
    return InputError(message, "scenarios")


@dataclass(frozen=True)
class Scenarios:
    """One-period simple returns of the stock, before discounting. Each field has one per row.

    With `states` and `next_states` the rows are a Markov chain that starts in the first state
    listed, and `levels` may give each state its own confidence level.

    >>> from erpkernels import Scenarios, price
    >>> three = Scenarios([-0.1, 0.0, 0.1], probabilities=[0.25, 0.5, 0.25])
    >>> result = price(scenarios=three, spot=100, periods=1, risk="cvar")
    >>> round(result.price, 1), round(result.upper, 1)
    (2.5, 5.0)
    """

    returns: Sequence[float]
    probabilities: Sequence[float] = ()  # equal within a state, if empty
    states: Sequence[str] = ()
    next_states: Sequence[str] = ()
    levels: Sequence[float] = ()
    name: str = field(default="scenarios", compare=False)
    second_returns: Sequence[float] = ()  # of a second stock

    def __post_init__(self) -> None:
        for column, kind in (
            ("returns", float),
            ("probabilities", float),
            ("states", str),
            ("next_states", str),
            ("levels", float),
            ("second_returns", float),
        ):
            values = tuple(map(kind, getattr(self, column)))
            object.__setattr__(self, column, values)
            if values and len(values) != len(self.returns):
                raise _refuse(
                    f"There are {len(self.returns)} returns but {len(values)} {column}. Give one "
                    "for each."
                )
        if len(set(self.returns)) < 2:
            raise _refuse("The scenarios need at least two different returns. Add some.")
        for value in (*self.returns, *self.second_returns):
            if not -1 < value <= 100:
                raise _refuse(
                    f"A return is {value:g}, but must be above -1 and at most 100. For 5%, write "
                    "0.05."
                )
        if bool(self.states) != bool(self.next_states):
            raise _refuse("A Markov chain needs both state and next_state. Add the other column.")
        if unknown := set(self.next_states) - set(self.states):
            raise _refuse(
                f"next_state {min(unknown)!r} has no rows of its own. Add them, or correct the "
                "name."
            )
        for state, rows in self.rows_by_state().items():
            self._check_state(f" in state {state!r}" if state else "", rows)

    def _check_state(self, where: str, rows: list[int]) -> None:
        if self.probabilities:
            probabilities = [self.probabilities[row] for row in rows]
            if min(probabilities) < 0 or not abs(math.fsum(probabilities) - 1) <= _SUM_SLACK:
                raise _refuse(
                    f"The probabilities{where} sum to {math.fsum(probabilities):g}, and the "
                    "least is "
                    f"{min(probabilities):g}. They must sum to 1, with none negative."
                )
        levels = {self.levels[row] for row in rows} if self.levels else {0.0}
        if len(levels) > 1 or not 0 <= min(levels) < 1:
            listed = ", ".join(f"{level:g}" for level in sorted(levels))
            raise _refuse(
                f"The level{where} is {listed}. Give one number in [0, 1) for each state."
            )

    def rows_by_state(self) -> dict[str, list[int]]:
        rows = defaultdict(list)
        for row, state in enumerate(self.states or [""] * len(self.returns)):
            rows[state].append(row)
        return rows

    def __str__(self) -> str:
        return self.name
