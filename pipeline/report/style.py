"""The style of every figure.

Colours come from Okabe and Ito's palette for colour-blind readers. Lines also differ in marker or
dash, so that they survive printing in grey.
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pipeline.report.fonts import families_for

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
    "delta_gamma": {"label": "Delta-gamma", "color": PINK, "marker": "P", "linestyle": "-."},
    "minimum_variance": {"label": "Proxy delta", "color": GREEN, "marker": "X", "linestyle": "-."},
    "risk_neutral": {"label": "Risk-neutral", "color": ORANGE, "marker": "s", "linestyle": "--"},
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
    """Gather the panels' legends into one below the figure, where it hides no data."""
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
    """Put the names at x = 0, 1, ... If they are crowded, skip some and rotate the rest.

    A name that no installed font can draw becomes its number, which `numbered_names` explains.
    """
    every = -(-len(names) // 12)
    drawn = [name if families_for(name) else f"#{n}" for n, name in enumerate(names, 1)][::every]
    shown = [name if len(name) <= 22 else f"…{name[-20:]}" for name in drawn]
    look: dict[str, Any] = {"fontfamily": families_for("".join(shown))}
    if len(shown) * (max(map(len, shown)) + 1) > 30:
        look |= {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(range(0, len(names), every), shown, **look)


def numbered_names(axis: str, names: Sequence[str]) -> str:
    """The key to names that a figure shows as numbers. In a caption, the browser draws them."""
    key = [f"#{n} is {name}" for n, name in enumerate(names, 1) if not families_for(name)]
    return f" Under {axis}, {', '.join(key)}." if key else ""


def say(axes: Axes, text: str) -> None:
    """Write a message across a panel for which the store has no data."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=ORANGE)
    axes.set_yticks([])


def percent(level: float) -> str:
    return "max" if level == 1 else f"{100 * level:g}"


def shades(count: int) -> list[Any]:
    """For lines that have an order: from light to dark, which also survives printing in grey."""
    return [
        matplotlib.colormaps["viridis"](0.85 * (1 - n / max(count - 1, 1))) for n in range(count)
    ]
