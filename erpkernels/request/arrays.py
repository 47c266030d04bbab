"""The user's own arrays, with a row for each path, checked before anything is run on them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.errors import InputError
from erpkernels.markets.frictions import Frictions
from erpkernels.markets.instruments import STOCK
from erpkernels.numerics.arrays import Array
from erpkernels.problem import Problem

_SINGLE_PRECISION = 1e-6  # relative: arrays from a neural network are often float32
_RUINED = 1e-50  # of the spot: a price this low stands for zero


def as_numbers(name: str, given: Any) -> Array:
    """A masked value becomes NaN."""
    try:
        array = np.asanyarray(given)
        if array.dtype.kind not in "fiuO":
            raise TypeError(f"it holds values of type {array.dtype}")
        return np.asarray(np.ma.filled(array.astype(float, copy=False), np.nan))
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{name} is not an array of numbers: {str(error).rstrip('.')}. Give one, with rows of "
            "equal length."
        ) from None


def check_shape(name: str, array: Array, paths: int | None, columns: int, each: str) -> None:
    """`each` says what a column stands for. With no `paths`, any number of rows will do."""
    if array.ndim == 2 and array.size and array.shape == (paths or len(array), columns):
        return
    fix = ""
    if array.shape == (columns,):
        fix = f" For one path, give [{name}]."
    elif array.ndim == 2 and len(array) == columns and paths in (None, array.shape[1]):
        fix = " Transpose it."
    raise InputError(
        f"{name} has the shape {array.shape}, but must have ({paths or 'paths'}, {columns}): a row "
        f"for each path, and a column for {each}.{fix}"
    )


def refuse_where(name: str, array: Array, wrong: Array, rule: str) -> None:
    """Names the first entry that is marked as wrong, by its index."""
    if wrong.any():
        at = np.unravel_index(wrong.argmax(), wrong.shape)
        value = repr(str(array[at])) if array.dtype.kind == "U" else f"{array[at]:.10g}"
        raise InputError(f"{name}[{', '.join(map(str, at))}] is {value}, but {rule}")


def check_range(name: str, array: Array, low: float, high: float, rule: str) -> None:
    """Every entry must be finite, and from low to high."""
    least, most = array.min(), array.max()  # which is quicker than marking every entry
    if not (np.isfinite([least, most]).all() and low <= least and most <= high):
        refuse_where(name, array, ~(np.isfinite(array) & (array >= low) & (array <= high)), rule)


def differs(array: Array, wanted: Array | float) -> Array:
    return ~np.isclose(array, wanted, rtol=_SINGLE_PRECISION, atol=0)


def checked_prices(
    name: str, given: Any, spot: float, paths: int | None, columns: int, each: str
) -> Array:
    prices = as_numbers(name, given)
    check_shape(name, prices, paths, columns, each)
    rule = "prices must be above zero. Correct it, or leave that path out."
    check_range(name, prices, _RUINED * spot, np.inf, rule)
    rule = f"every path must start at the spot, {spot:.10g}. Scale the paths, or set spot."
    refuse_where(name, prices, differs(prices[:, :1], spot), rule)
    return prices


def _by_period(name: str, given: Any, paths: int, periods: int) -> Array:
    """One number stands for that amount throughout."""
    amounts = as_numbers(name, given)
    if not amounts.ndim:
        amounts = np.broadcast_to(amounts, (paths, periods))
    check_shape(name, amounts, paths, periods, "each period")
    return amounts


def checked_holdings(given: Any, paths: int, periods: int, frictions: Frictions) -> Array:
    holdings = _by_period("holdings", given, paths, periods)
    low, high, slack = frictions.min_shares, frictions.max_shares, 1 + _SINGLE_PRECISION
    rule = "must be a number of shares. Correct it."
    if frictions.limited:
        rule = f"this party may hold only {low:g} to {high:g} shares. Clip the holdings to that."
    check_range("holdings", holdings, low * slack, high * slack, rule)
    if frictions.held_through:
        traded = np.zeros(holdings.shape, bool)
        kept = np.array(sorted(frictions.held_through))
        traded[:, kept] = differs(holdings[:, kept], holdings[:, kept - 1])
        rule = "that date is only a fixing. Repeat the holding of the period before."
        refuse_where("holdings", holdings, traded, rule)
    return holdings


def checked_positions(given: Any, paths: int, problem: Problem) -> list[Array]:
    """By instrument. `given` is shares, or amounts by name. What it omits is not held."""
    periods, names = problem.contract.periods, [own.name for own in problem.instruments]
    by_name = given if isinstance(given, Mapping) else {STOCK: given}
    if unknown := [name for name in by_name if name not in names]:
        raise InputError(
            f"holdings has {unknown[0]!r}, but the instruments are {', '.join(map(repr, names))}. "
            "Use those names."
        )
    positions = [checked_holdings(by_name.get(STOCK, 0.0), paths, periods, problem.frictions)]
    for own in problem.others:
        name, most = f"holdings[{own.name!r}]", own.most * (1 + _SINGLE_PRECISION)
        amounts = _by_period(name, by_name.get(own.name, 0.0), paths, periods)
        rule = f"must be an amount within ±{own.most:g}. Correct it."
        check_range(name, amounts, own.least * (1 + _SINGLE_PRECISION), most, rule)
        positions.append(amounts)
    return positions


def checked_exercise(given: Any, paths: int, contract: Contract) -> Array:
    if not contract.american:
        raise InputError(
            "exercised_at has no effect here: the contract cannot be exercised early. Remove it."
        )
    dates, last = as_numbers("exercised_at", given), contract.periods
    if dates.shape != (paths,):
        raise InputError(
            f"exercised_at has the shape {dates.shape}, but must have ({paths},): a date for each "
            "path."
        )
    rule = f"must be a date from 0 to {last}. Give {last} where the option is held to maturity."
    refuse_where("exercised_at", dates, ~np.isin(dates, range(last + 1)), rule)
    allowed = list(filter(contract.can_exercise, range(last + 1)))
    rule = f"the option can be exercised only on the dates {', '.join(map(str, allowed))}."
    refuse_where("exercised_at", dates, ~np.isin(dates, allowed), rule)
    return dates.astype(int)
