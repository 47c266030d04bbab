"""A result as the HTML that a notebook shows. Every text is escaped, as names are the user's."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from erpkernels.dimensions import BOUNDS, GREEKS, QUANTILES
from erpkernels.simulation.simulate import Simulation

_PARTIES = ("writer", "buyer")
_IN_THE_TITLE = (
    *("option", "strike", "book", "barrier", "knock", "maturity", "periods"),
    *("spot", "history", "dividend_yield", "dividends", "risk", "buyer_risk", "cost", "buyer_cost"),
    "hedges",
)


def telling_indifference(result: Any) -> list[tuple[str, float]]:
    """Each party with its indifference price, unless that only repeats its bound."""
    bounds = {"writer": result.upper, "buyer": result.lower}
    return [(own, x) for own, x in result.indifference.items() if abs(x - bounds[own]) > 0]


def first_in_hedges(result: Any) -> list[tuple[str, str, float]]:
    """Each instrument beside the stock, with each party and its amount at date 0."""
    positions = result.first_positions
    names = list(positions.get("writer", ()))[1:]
    return [(name, party, own[name]) for name in names for party, own in positions.items()]


def result_as_html(result: Any) -> str:
    """`result` is a pricing.Result, which calls this to show itself."""
    cell = result.parameters
    title = ", ".join(f"{name} {_text(cell[name])}" for name in _IN_THE_TITLE if name in cell)
    bounds: list[list[Any]] = [["amount", *(getattr(result, name) for name in BOUNDS)]]
    volatilities = (_percent(result.implied_volatility[name]) for name in BOUNDS)
    bounds.append(["implied volatility", *volatilities])
    for greek in GREEKS if result.sensitivity else ():
        bounds.append([greek, *(result.sensitivity[name][greek] for name in BOUNDS)])
    details = [
        ("equal risk", result.equal_risk),
        ("error", f"{result.error:.2g}"),
        *((f"indifference, {p}", amount) for p, amount in telling_indifference(result)),
        *((f"first hedge, {p}", h) for p, h in result.first_hedge.items()),
        *((f"first {name}, {p}", amount) for name, p, amount in first_in_hedges(result)),
        *((f"{name} price", amount) for name, amount in result.baseline_price.items()),
    ]
    parts = [_table(title, ["", *BOUNDS], bounds), _table("", [], details)]
    if result.trades:
        rows = [list(trade.values()) for trade in result.trades]
        parts.append(_table("Static hedges", list(result.trades[0]), rows))
    if result.simulation:
        caption = f"Losses on {cell['paths']:,} test paths"
        parts.append(_losses(caption, result.simulation, (0.5, 0.95, 0.99, 1.0)))
    if past := result.backtest:
        caption = f"Losses on {past.windows:,} real windows ({past.independent} independent)"
        parts.append(_losses(caption, past.simulation, (0.5, 0.95, 1.0)))
    parts += [f"<p>Note: {escape(note)}</p>" for note in result.notes]
    # The classes keep MathJax from reading a name with dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _losses(caption: str, simulation: Simulation, levels: Sequence[float]) -> str:
    columns = [list(QUANTILES).index(level) for level in levels]
    rows = [
        [f"{name}, {party}", own.loss_mean[side], own.loss_std[side], *own.loss[side, columns]]
        for name, own in simulation.outcomes.items()
        for side, party in enumerate(_PARTIES)
    ]
    quantiles = (f"{q:.0%}" if q < 1 else "max" for q in levels)
    return _table(caption, ["", "mean", "std", *quantiles], rows)


def _text(value: Any) -> str:
    if isinstance(value, float):
        return "–" if math.isnan(value) else f"{value:z,.6g}"
    return str(value)


def _percent(value: float) -> str:
    return "–" if math.isnan(value) else f"{value:.2%}"


def _table(caption: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def cells(tag: str, values: Sequence[Any]) -> str:
        return "".join(f"<{tag}>{escape(_text(value))}</{tag}>" for value in values)

    title = f"<p><b>{escape(caption)}</b></p>" if caption else ""
    head = f"<thead><tr>{cells('th', header)}</tr></thead>" if header else ""
    body = "".join(f"<tr>{cells('th', row[:1])}{cells('td', row[1:])}</tr>" for row in rows)
    return f"{title}<table>{head}<tbody>{body}</tbody></table>"
