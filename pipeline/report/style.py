"""One look for every figure. Colours are Okabe and Ito's, and never the only cue."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, PINK, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9"
GREY = "#555555"

STRATEGIES: dict[str, dict[str, Any]] = {
    "equal_risk": {
        "label": "Equal risk",
        "color": BLUE,
        "marker": "o",
        "linestyle": "-",
        "zorder": 3,
    },
    "black_scholes": {"label": "Black–Scholes", "color": ORANGE, "marker": "s", "linestyle": "--"},
    "binomial": {"label": "Binomial tree", "color": GREEN, "marker": "^", "linestyle": "-."},
    "epsilon_arbitrage": {"label": "ε-arbitrage", "color": PINK, "marker": "D", "linestyle": ":"},
    "whalley_wilmott": {"label": "Whalley–Wilmott", "color": GREY, "marker": "v", "linestyle": ":"},
}


def journal_style() -> AbstractContextManager[None]:
    return matplotlib.rc_context(
        {
            "font.size": 9,
            "axes.titlesize": 9.5,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.formatter.useoffset": False,
            "axes.formatter.use_mathtext": False,
            "lines.linewidth": 1.4,
            "lines.markersize": 3.5,
            "legend.frameon": False,
            "pdf.fonttype": 42,
            "text.parse_math": False,  # a dollar sign in a user's label is a dollar sign
            "text.usetex": False,
        }
    )


def panels(count: int, across: int = 3) -> tuple[Figure, list[Axes]]:
    across = min(across, count)
    down = -(-count // across)
    figure = Figure(
        figsize=(max(3.0 * across + 0.4, 4.6), 2.55 * down + 0.45), layout="constrained"
    )
    return figure, [figure.add_subplot(down, across, index + 1) for index in range(count)]


def finish(figure: Figure) -> Figure:
    """One legend below all panels, where it can cover nothing."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        inches = 0.6 + 0.068 * max(map(len, entries))  # of the widest entry
        columns = min(len(entries), max(int(figure.get_figwidth() / inches), 1))
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
    return figure


def name_ticks(axes: Axes, names: Sequence[str]) -> None:
    """Labels at 0, 1, ..., thinned and turned as far as they need to be."""
    every = -(-len(names) // 12)
    shown = [name if len(name) <= 22 else f"…{name[-20:]}" for name in names[::every]]
    turned: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    crowded = len(shown) * (max(map(len, shown)) + 1) > 30
    axes.set_xticks(range(0, len(names), every), shown, **(turned if crowded else {}))


def say(axes: Axes, text: str) -> None:
    """In place of data that the store lacks."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=ORANGE)
    axes.set_yticks([])


def percent(level: float) -> str:
    return "max" if level == 1 else f"{100 * level:g}"
