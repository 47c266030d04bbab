"""The implied volatility of the price and of each bound, against the strike."""

import numpy as np

from pipeline.report.parts import Plot
from pipeline.report.results import CellResults, spread
from pipeline.report.style import BLUE, GREEN, ORANGE, finish, panels

BOUNDS = {"upper": (ORANGE, "^--"), "price": (BLUE, "o-"), "lower": (GREEN, "v-.")}
_MOST_PANELS = 3


def smile(centre: CellResults) -> list[Plot]:
    results = centre.results
    axis = next((name for name in ("strike", "moneyness") if name in centre.labels), None)
    if axis is None:
        return []
    smiles = []
    for each in spread(centre.varied("initial_volatility"), _MOST_PANELS):
        cells = sorted(results.along(axis, **each.labels), key=lambda c: c.parameters["strike"])
        found = np.array([cell.array("implied_volatility", bound=list(BOUNDS)) for cell in cells])
        if np.isfinite(found).any(axis=1).sum() > 2:  # fewer strikes show no curve
            smiles.append((each, [cell.parameters["strike"] for cell in cells], found))
    if not smiles:
        return []
    figure, all_axes = panels(len(smiles))
    for axes, (each, strikes, found) in zip(all_axes, smiles, strict=True):
        for (bound, (colour, look)), column in zip(BOUNDS.items(), found.T, strict=True):
            if np.isfinite(column).any():
                axes.plot(strikes, 100 * column, look, color=colour, label=bound.capitalize())
        axes.set(xlabel="Strike (currency)", ylabel="Implied volatility (%)")
        if "initial_volatility" in each.labels:
            axes.set_title(f"Today's volatility {each.labels['initial_volatility']:.1%}")
        if axes is not all_axes[0]:
            axes.sharey(all_axes[0])
    all_axes[0].autoscale(axis="y")
    caption = (
        f"{centre.apart_from(axis, 'initial_volatility')}A point is missing where no volatility "
        "gives that amount. Far from the money, a small error in a price is a large one here."
    )
    return [Plot(f"{results.study.name} smile", "The smile of each bound", caption, finish(figure))]
