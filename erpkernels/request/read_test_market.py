"""The part of a cell that says where its test paths come from, if not from its own market.

The test market is the writer's, changed by the `test_` keys. The cell holds all of it, under that
prefix, as it holds all of the buyer's beliefs.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from erpkernels.errors import InputError
from erpkernels.request.dividends import cash_by_date
from erpkernels.request.parameters import SECOND_LAW, TEST_PREFIX, TESTED
from erpkernels.request.read_curves import OWN_VOLATILITY, read_curve, refuse_curve_of_another_model
from erpkernels.request.read_market import JUMPS, read_market
from erpkernels.request.read_second import read_second_law, refuse_model_of_one_stock
from erpkernels.request.read_volatility import GARCH, HESTON, read_volatility
from erpkernels.request.reader import Reader
from erpkernels.request.schedule import LIST_OF

_OF_THE_CONTRACT = (
    "plugins",
    "start",
    "book",
    "calendar",
    "rate_curve",
    *LIST_OF,
    *LIST_OF.values(),
)
_DIVIDENDS = ("dividend_yield", "dividends")
_MOMENTS = ("drift", "volatility")
# The keys of each model of the returns. A plug-in's market may have jumps, and a fitted GARCH keeps
# its history, so those two must come first.
_MODELS = (("market",), (*GARCH, "days_per_year"), HESTON, ("history",), ("scenarios",), JUMPS)


def tested_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the test market, without their prefix."""
    prefixed = (name for name in keys if name.startswith(TEST_PREFIX))
    return {name.removeprefix(TEST_PREFIX): keys[name] for name in prefixed}


def as_tested(cell: dict[str, Any]) -> dict[str, Any]:
    """The cell with the test market in place of its own."""
    return {name: value for name, value in cell.items() if name not in TESTED} | tested_keys(cell)


def with_tested_dividends(cell: dict[str, Any]) -> dict[str, Any]:
    """The cell keeps its own history here, from whose last day dated dividends are counted."""
    return cell | {name: x for name, x in tested_keys(cell).items() if name in _DIVIDENDS}


@contextmanager
def naming_the_test_market() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        key = error.key and TEST_PREFIX * (error.key in TESTED) + error.key
        raise InputError(f"In the test market: {error}", key) from None


def read_test_market(reader: Reader) -> None:
    cell = reader.cell
    if not (own := tested_keys(reader.given)):
        return
    if not cell["paths"]:
        key = TEST_PREFIX + next(iter(own))
        raise InputError(f"{key} changes only the test paths, but paths is 0. Remove either.", key)
    term = {name: cell[name] for name in ("spot", "rate", "maturity", "periods")}
    term |= {name: cell[name] for name in _OF_THE_CONTRACT if name in cell}
    # Periods that were given as a word, such as weekly, let GARCH stretch its days to fit them.
    given = term | {"periods": reader.read("periods")} | _inherited(reader, own) | own
    if "volatility_curve" in own and "volatility" not in own:
        given.pop("volatility", None)
    tested = Reader(given | {"start": None})  # a test history is used whole
    tested.cell |= term
    with naming_the_test_market():
        read_market(tested)
        if "history" in tested.cell:
            tested.cell["history"].check_frequency(cell["maturity"], cell["periods"])
        read_curve(tested, "volatility")
        read_volatility(tested)
        refuse_curve_of_another_model(tested.cell)
        tested.cell.pop("second_spot", None)  # which a history estimates
        if "second_spot" in cell:
            refuse_model_of_one_stock(tested.cell)
            read_second_law(tested)
        if "volatility_curve" in cell and not tested.cell.keys() & OWN_VOLATILITY:
            tested.cell.setdefault("volatility_curve", cell["volatility_curve"])
        tested.take_if_given(*_DIVIDENDS)
        cell |= {TEST_PREFIX + name: x for name, x in tested.cell.items() if name not in term}
        cash_by_date(with_tested_dividends(cell))
    reader.used |= {TEST_PREFIX + name for name in own.keys() & tested.used}


def _inherited(reader: Reader, own: dict[str, Any]) -> dict[str, Any]:
    """What the test market takes from the cell's own. Keys of another model replace that one."""
    cell = reader.cell
    model = next((keys for keys in _MODELS if keys[0] in cell), ())
    if "market" in model:
        model += cell["plugins"][cell["market"]].parameters
    replaced = any(name in own and name not in model for keys in _MODELS for name in keys)
    replaced |= "market" in own and own["market"] != cell.get("market")
    if "history" in own or "scenarios" in own:
        names: tuple[str, ...] = ()  # each gives a drift and a volatility of its own
    elif "fit" in own:
        names = ("history",)
    elif "scenarios" in cell and own.keys() - set(_DIVIDENDS):
        if missing := [name for name in _MOMENTS if name not in own]:
            raise InputError(
                "The scenarios have no drift or volatility to change. Give test_scenarios, or else "
                f"a whole market, for which test_{missing[0]} is missing.",
                TEST_PREFIX + next(name for name in own if name not in _DIVIDENDS),
            )
        names = ()
    else:
        # Unless it was set or fitted, the first volatility follows the long-run one.
        is_set = "initial_volatility" in reader.given or "fit" in cell
        names = (
            *_MOMENTS,
            *SECOND_LAW,
            *("initial_volatility",) * is_set,
            *(() if replaced else model),
        )
    return {name: cell[name] for name in (*names, *_DIVIDENDS) if name in cell}
