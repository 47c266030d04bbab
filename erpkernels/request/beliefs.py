"""Each party's market and risk measure, from a cell."""

from typing import Any

from erpkernels.errors import InputError
from erpkernels.markets.base import Market
from erpkernels.markets.bootstrap import Bootstrap
from erpkernels.markets.chain import Chain
from erpkernels.markets.garch import Garch
from erpkernels.markets.gbm import GBM
from erpkernels.markets.heston import Heston
from erpkernels.markets.merton import Merton
from erpkernels.markets.paths_only import PathsOnly
from erpkernels.measures.base import Measure
from erpkernels.request.catalogue import MEASURES, WORST_CASE
from erpkernels.request.cell import Cell, as_buyer, pick


def market_of(cell: Cell) -> Market:
    market = _market_of(cell)
    only_draws = MEASURES[cell["risk"]].family == WORST_CASE and type(market) not in (
        GBM,
        Bootstrap,
    )
    return PathsOnly.of(market) if only_draws else market


def _market_of(cell: Cell) -> Market:
    common = pick(cell, "spot", "rate", "maturity", "periods")
    if "scenarios" in cell:
        return Chain.of(cell["scenarios"], **common)
    common |= pick(cell, "drift", "volatility")
    if "garch_beta" in cell:
        days = round(cell["days_per_year"] * cell["maturity"] / cell["periods"])
        return Garch(days=days, **_own(cell, "garch_"), **common)
    if "heston_reversion" in cell:
        return Heston(**_own(cell, "heston_"), **common)
    if "history" in cell:
        return Bootstrap(history=cell["history"], **common)
    if "jump_mean" in cell:
        return Merton.of(
            intensity=cell["jump_intensity"],
            **pick(cell, "jump_mean", "jump_volatility"),
            **common,
        )
    return GBM(**common)


def _own(cell: Cell, prefix: str) -> dict[str, Any]:
    """A model's parameters, by the names of its market's fields."""
    own = {name.removeprefix(prefix): cell[name] for name in cell if name.startswith(prefix)}
    return own | pick(cell, "initial_volatility")


def measure_of(cell: Cell, market: Market) -> Measure:
    entry = MEASURES[cell["risk"]]
    settings = {name: cell.get(name) for name in entry.parameters}
    if settings.get("level", 0) is None:
        table = cell["scenarios"]
        settings["level"] = tuple(table.levels[rows[0]] for rows in table.rows_by_state().values())
    if settings.get("gamma") == "calibrated":
        uncalibrated = entry.load()(**settings | {"gamma": 0.0})
        measure: Measure = uncalibrated.with_coverage(market, cell["coverage"], cell["seed"])
    else:
        measure = entry.load()(**settings)
        measure.check(market)
    return measure


def beliefs_of(cell: Cell, calibrate: bool = True) -> list[tuple[Measure, Market]]:
    """The writer's, then the buyer's. Without `calibrate` this is only a quick check."""
    beliefs = []
    for prefix, view in (("", cell), ("buyer_", as_buyer(cell))):
        if calibrate or view.get("gamma") != "calibrated":
            market = market_of(view)
            try:
                beliefs.append((measure_of(view, market), market))
            except InputError as error:
                raise InputError(
                    f"{'For the buyer, ' * bool(prefix)}{error}", f"{prefix}{error.key}"
                ) from None
    return beliefs
