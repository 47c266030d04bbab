"""The part of a cell that says what is traded beside the stock, and at what prices."""

from collections.abc import Mapping
from typing import Any

from erpkernels.errors import InputError
from erpkernels.request.catalogue import WORST_CASE, measure_in
from erpkernels.request.hedges import SWAP
from erpkernels.request.parameters import BUYER_PREFIX, PRICING_PREFIX
from erpkernels.request.read_market import JUMPS, refuse_jumps_of_no_size
from erpkernels.request.read_volatility import GARCH, HESTON, check_garch
from erpkernels.request.reader import Reader
from erpkernels.request.trading import HEDGE_TERMS


def pricing_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Those that change the pricing market, without their prefix."""
    prefixed = (name for name in keys if name.startswith(PRICING_PREFIX))
    return {name.removeprefix(PRICING_PREFIX): keys[name] for name in prefixed}


def read_hedges(reader: Reader) -> None:
    """An empty list is the stock alone, and leaves the cell as it is without one."""
    cell, hedges = reader.cell, reader.read("hedges")
    if not (hedges and hedges.options):
        return
    reader.take("hedges")
    parties = ("", BUYER_PREFIX)[: 1 + ("buyer_risk" in cell)]
    for party in parties:
        _refuse_measure(cell, f"{party}risk")
        for name in HEDGE_TERMS:
            if name in reader.given or party + name in reader.given:
                reader.take(party + name)
    if SWAP in hedges.options and not {"garch_beta", "heston_reversion"} & cell.keys():
        raise InputError(
            f"A {SWAP} needs a variance that moves. Give the heston or the garch parameters, or "
            "hedge with calls and puts.",
            "hedges",
        )
    _read_pricing(reader)


def _refuse_measure(cell: dict[str, Any], key: str) -> None:
    family = measure_in(cell, key).family
    if family == WORST_CASE:
        raise InputError(
            f"{key} {cell[key]} cannot take hedges: once its set's variance is spent, selling any "
            "option is an arbitrage. Choose another risk, such as cvar or static_cvar.",
            "hedges",
        )


def _read_pricing(reader: Reader) -> None:
    """Only the parameters of the cell's own model can differ, as prices follow from its state."""
    cell = reader.cell
    if "market" in cell:
        model = cell["plugins"][cell["market"]].parameters
    else:
        model = GARCH if "garch_beta" in cell else HESTON if "heston_reversion" in cell else JUMPS
    own = {
        name: x for name, x in pricing_keys(reader.given).items() if name in ("volatility", *model)
    }
    priced = dict.fromkeys(JUMPS, 0.0) | cell | own
    try:
        if model == GARCH:
            check_garch(priced, own)
        elif model == JUMPS and priced["jump_intensity"]:
            refuse_jumps_of_no_size(priced)
        elif model == JUMPS:
            own = {name: x for name, x in own.items() if name not in JUMPS[1:]}
    except InputError as error:
        raise InputError(
            f"In the pricing market: {error}", f"{PRICING_PREFIX}{error.key}"
        ) from None
    reader.take_if_given(*(PRICING_PREFIX + name for name in own))
