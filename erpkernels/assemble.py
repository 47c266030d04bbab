"""From a cell's parameters to its contract, market and risk measure."""

from erpkernels.catalogue import MEASURES, STYLES
from erpkernels.cell import Cell
from erpkernels.contracts.base import Contract
from erpkernels.markets.base import Market
from erpkernels.markets.gbm import GBM
from erpkernels.measures.base import Measure


def contract_of(cell: Cell) -> Contract:
    style, side = cell["option"].split("_")
    terms = {
        name: cell[name]
        for name in ("strike", "maturity", "periods", "rate", *STYLES[style].parameters)
    }
    contract: Contract = STYLES[style].load()(side=1 if side == "call" else -1, **terms)
    return contract


def market_of(cell: Cell) -> Market:
    return GBM(
        *(cell[name] for name in ("spot", "drift", "volatility", "rate", "maturity", "periods"))
    )


def measure_of(cell: Cell, market: Market) -> Measure:
    entry = MEASURES[cell["risk"]]
    settings = {name: cell[name] for name in entry.parameters}
    if settings.get("gamma") == "calibrated":
        uncalibrated = entry.load()(**{**settings, "gamma": 0.0})
        measure: Measure = uncalibrated.with_coverage(market, cell["coverage"], cell["seed"])
    else:
        measure = entry.load()(**settings)
        measure.check(market)
    return measure


def check(cell: Cell) -> None:
    """Refuse parameters that are fine one by one, but not together. This does no real work."""
    if cell.get("gamma") != "calibrated":
        measure_of(cell, market_of(cell))
