"""Which printed numbers reproduce, measured on the store, and why the others cannot."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pipeline.report.paper import printed
from pipeline.report.paper.figures import FREE_PUT
from pipeline.report.paper.tables import trading
from pipeline.report.parts import Table, headings
from pipeline.report.results import Results

Finding = tuple[str, Any, str]  # the subject, the figures it rests on, and what they show


def _ours(results: Results, name: str, row: printed.Row, **labels: Any) -> Any:
    return np.array([results.at(moneyness=m, periods=k, **labels)[name] for m, k in row])


def _gaps(results: Results, name: str, table: dict[str, printed.Row], **labels: Any) -> Any:
    return _ours(results, name, table[name], **labels) - list(table[name].values())


def _agreement(gaps: Any, allowed: float, style: str = ".3f") -> str:
    worst = np.abs(gaps).max()
    verdict = "Reproduces" if worst <= allowed else "Does not reproduce"
    return f"{verdict}: the largest difference is {worst:{style}}."


def _one_period(results: Results) -> Iterator[Finding]:
    cell = results.at(strike=100)
    gaps = [cell[name] - value for name, value in printed.ONE_PERIOD.items()]
    ours = ", ".join(f"{name} {cell[name]:.2f}" for name in printed.ONE_PERIOD)
    yield "One-period example", gaps, f"{_agreement(gaps, 0.005)} We find {ours}."


def _table_1(results: Results) -> Iterator[Finding]:
    table = printed.TABLE_1
    gaps = _gaps(results, "budget", table)
    yield "Γ for U₁", gaps, _agreement(gaps, 0.02)
    lower, upper = (
        results.at(moneyness="ITM", periods=16)["lower"],
        results.at(moneyness="ATM", periods=16)["upper"],
    )
    fall = table["upper"]["ITM", 16] - table["upper"]["ATM", 16]
    yield "Table 1", [lower, upper], (
        "Contradicts the definitions. The ITM lower bound is printed as 0, but cannot be below "
        f"the intrinsic value: we find {lower:.2f}. At K = 16 the printed upper bound falls by "
        f"{fall:.2f} when the strike rises by 50, which is an arbitrage. The ATM upper bound there "
        f"is {upper:.2f} at our Γ, and printed as {table['upper']['ATM', 16]:.2f}."
    )  # fmt: skip


def _widths(results: Results, table: dict[str, printed.Row], **labels: Any) -> tuple[Any, str]:
    extra = _gaps(results, "lower", table, **labels) - _gaps(results, "upper", table, **labels)
    return extra, (
        f"The printed interval is wider than ours in {(extra > 0).sum()} of {extra.size} cases, "
        f"by {extra.min():.1f} to {extra.max():.1f}."
    )


def _table_2(results: Results) -> Iterator[Finding]:
    table = printed.TABLE_2
    gaps = _gaps(results, "black_scholes", table)
    yield "Black–Scholes prices", gaps, _agreement(gaps, 0.005)
    ours = _ours(results, "budget", table["budget"])[:4]
    theirs = list(table["budget"].values())[:4]
    yield "Γ for U₂", ours, (
        "Not on the scale of the printed set. 95% coverage needs "
        f"{', '.join(f'{g:.3g}' for g in ours)}; "
        f"the paper prints {', '.join(map(str, theirs))}. Its Markov appendix also writes σ for σ²."
    )  # fmt: skip
    extra, text = _widths(results, table)
    yield "Table 2", extra, f"{text} The paper's grid rounds outward on purpose."
    for level in (0.99, 0.999):
        cells = (results.at(moneyness=m, periods=16) for m in printed.MONEYNESS)
        losses = np.array(
            [
                c.array("loss", quantile=level, strategy=["equal_risk", "black_scholes"])
                for c in cells
            ]
        )
        ours, theirs = np.abs(losses[..., 0] - losses[..., 1]).T
        yield f"Fairness at {level:.1%}", ours, (
            f"At K = 16 the gap between the parties' losses is {min(ours):.1f} to {max(ours):.1f} "
            f"under equal risk, and {min(theirs):.1f} to {max(theirs):.1f} under Black–Scholes."
        )  # fmt: skip


def _table_3(results: Results) -> Iterator[Finding]:
    gaps = [
        trading(results.at(moneyness=moneyness), name)[2] / row[3 * index + 2] - 1
        for name, row in printed.TABLE_3.items()
        for index, moneyness in enumerate(printed.MONEYNESS)
    ]
    yield "Black–Scholes columns of Table 3", gaps, _agreement(gaps, 0.03, ".1%")


def _table_4(results: Results) -> Iterator[Finding]:
    table = printed.TABLE_4_FREE
    gaps = _gaps(results, "binomial", table, **FREE_PUT)
    yield "Binomial prices", gaps, _agreement(gaps, 0.005)
    extra, text = _widths(results, table, **FREE_PUT)
    parity = max(
        abs(table["upper"]["ATM", k] - printed.TABLE_2["upper"]["ATM", k])
        for k in printed.U2_PERIODS
    )
    yield "Table 4", extra, (
        f"{text} At a zero rate the ATM put's upper bound must equal the ATM call's of Table 2, "
        f"and the printed ones differ by up to {parity:.1f}."
    )  # fmt: skip


def findings(studies: dict[str, Results]) -> list[Table]:
    checks = {
        "one_period": _one_period,
        "table1": _table_1,
        "table2": _table_2,
        "table3": _table_3,
        "table4": _table_4,
    }
    rows = [
        [subject, text if np.isfinite(figures).all() else "Not checked: results are missing."]
        for name, check in checks.items()
        if name in studies
        for subject, figures, text in check(studies[name])
    ]
    return [Table("findings", "Findings", "", headings("Subject", "Finding"), rows)] if rows else []
