"""The curves of a cell. They are read after the contract, since their level is that at maturity."""

from itertools import pairwise

from erpkernels.errors import InputError
from erpkernels.request.curves import Accrual
from erpkernels.request.parameters import PARAMETERS
from erpkernels.request.reader import Reader
from erpkernels.request.times import time_text

# Keys of the markets whose volatility is their own affair.
OWN_VOLATILITY = ("scenarios", "history", "market", "days_per_year", "heston_reversion")


def read_curve(reader: Reader, level: str) -> None:
    """`level` is rate or volatility."""
    cell, key = reader.cell, f"{level}_curve"
    if key not in reader.given:
        return
    reader.refuse_both(level, key)
    curve = reader.take(key)
    for time, value in zip(curve.maturities, curve.values, strict=True):
        try:
            PARAMETERS[level].check(value)
        except InputError as error:
            raise InputError(f"In {key} at {time_text(time)}, {error}", key) from None
    accrual = Accrual(cell, key)
    points = zip(accrual.times, accrual.totals, accrual.labels, strict=True)
    for (start, before, first), (end, after, second) in pairwise(points):
        if end <= start:
            fault = f"{second}, which is not after today" if first == "today" else f"{second} twice"
            raise InputError(f"{key} has the maturity {fault}. Remove it.", key)
        if level == "volatility" and after <= before:
            raise InputError(
                f"In {key} the total variance, volatility² × maturity, does not rise from {first} "
                f"to {second}: it goes from {before:.4g} to {after:.4g}. Raise the volatility at "
                f"{second} above {(before / end) ** 0.5:.4g}, or lower that at {first}.",
                key,
            )
    cell[level] = accrual.term(cell["maturity"])


def refuse_curve_of_another_model(cell: dict[str, object]) -> None:
    other = next((key for key in OWN_VOLATILITY if key in cell), None)
    if other and "volatility_curve" in cell:
        model = {"days_per_year": "GARCH", "heston_reversion": "Heston"}.get(other, other)
        raise InputError(
            f"volatility_curve cannot be combined with {model}, which says itself how the "
            "volatility changes. Keep one of them.",
            "volatility_curve",
        )
