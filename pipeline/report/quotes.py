"""The market's bids and asks, over the smile of each bound."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from erpkernels.markets.quoted.smile import Carry, Smile
from erpkernels.request.beliefs import payouts_of
from erpkernels.request.cell import Cell
from pipeline.output.terminal import label_text
from pipeline.report.parts import Number, Plot, Table, headings
from pipeline.report.results import CellResults, spread
from pipeline.report.smile import BOUNDS
from pipeline.report.style import GREY, PINK, SKY, finish, panels
from pipeline.store.screened import screened
from pipeline.sweep.screens import CHEAP, INSIDE, RICH
from pipeline.sweep.studies import ROW

_TERMS = ("option", "strike", "expiry", "maturity")
_MOST_PANELS = 12
_COLOURS = {RICH: PINK, INSIDE: GREY, CHEAP: SKY}
_LEAST_TIME_VALUE = 1e-8  # of the spot: a smaller one implies no volatility


def quotes_over_smiles(centre: CellResults) -> list[Plot | Table]:
    results, study = centre.results, centre.results.study
    cells = results.along(ROW, **centre.labels)
    frame = screened(results.store, study).iloc[[cell.number for cell in cells]]
    frame = frame.assign(**{name: [c.parameters.get(name) for c in cells] for name in _TERMS})
    frame = frame[frame.option.str.startswith(("european", "american"), na=False)]
    expiries = [own for _, own in frame.groupby("maturity")]
    if not expiries:
        return []
    shown = spread(expiries, _MOST_PANELS)
    figure, all_axes = panels(len(shown))
    for axes, own in zip(all_axes, shown, strict=True):
        _draw(axes, own, results.cell(own.index[0]).parameters)
    caption = (
        f"{centre.apart_from(ROW)}Each bar runs from a quote's bid to its ask. Puts are drawn "
        "below the forward, and calls above it. A quote with no bid shows only its ask, and a "
        "bound is missing where its time value is within its error. A verdict is relative to the "
        "model of this study."
    )
    if len(shown) < len(expiries):
        caption += f" These are {len(shown)} of the {len(expiries)} expiries."
    counts: list[list[Number | str]] = [
        [_title(own), *(Number((own.verdict == word).sum(), ".0f") for word in _COLOURS)]
        for own in expiries
    ]
    return [
        Plot(f"{study.name} quotes", "The quotes over each bound's smile", caption, finish(figure)),
        Table(f"{study.name} verdicts", "Verdicts", "", headings("expiry", *_COLOURS), counts),
    ]


def _title(quotes: pd.DataFrame) -> str:
    first = quotes.iloc[0]
    return first.expiry if pd.notna(first.expiry) else f"{label_text(first.maturity, 4)} years"


def _draw(axes: Axes, quotes: pd.DataFrame, cell: Cell) -> None:
    spot = cell["spot"] - payouts_of(cell).cash_to_come(0)
    carry = Carry(spot, cell["maturity"], cell["rate"], cell.get("dividend_yield", 0.0))
    quotes = quotes.assign(side=np.where(quotes.option.str.endswith("call"), 1, -1))
    quotes = quotes.assign(intrinsic=quotes.side * (carry.forward - quotes.strike))
    quotes = quotes.sort_values(["strike", "intrinsic"]).drop_duplicates("strike")
    sides, strikes = quotes.side.to_numpy(), quotes.strike.to_numpy()
    american = quotes.option.str.startswith("american").to_numpy()
    intrinsic = carry.discount * quotes.intrinsic.clip(lower=0).to_numpy()

    def volatilities(name: str, least: float | np.ndarray) -> np.ndarray:
        prices = quotes[name].fillna(0).to_numpy()
        smile = Smile(carry.years, sides, strikes, prices, prices, american).as_european(carry)
        found = 100 * smile.deviations(carry, smile.mids) / np.sqrt(carry.years)
        return np.where(smile.mids > intrinsic + least + _LEAST_TIME_VALUE * spot, found, np.nan)

    for bound, (colour, look) in BOUNDS.items():
        found = volatilities(bound, quotes.error.to_numpy())
        axes.plot(strikes, found, look[1:], color=colour, label=bound.capitalize())
    bids, asks = volatilities("bid", 0.0), volatilities("ask", 0.0)
    for word, colour in _COLOURS.items():
        if (own := (quotes.verdict == word).to_numpy()).any():
            axes.vlines(strikes[own], bids[own], asks[own], colour, linewidth=1)
            ends = np.tile(strikes[own], 2), np.r_[bids[own], asks[own]]
            axes.plot(*ends, "_", color=colour, label=f"Bid and ask: {word}")
    axes.set(title=_title(quotes), xlabel="Strike (currency)", ylabel="Implied volatility (%)")
