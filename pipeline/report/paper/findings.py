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

_CENT = 0.005  # the most that rounding to two decimals can move a printed price
_SAME_BOUND = 1.0  # on a spot of 1000: about what the rounding of a printed Γ can move a bound
_SAME_SCALE = 3  # a factor within which two values of Γ can be in the same units
_INTRINSIC = 50.0  # of the ITM call, whose strike is 950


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
    yield "One-period example", gaps, f"{_agreement(gaps, _CENT)} We find {ours}."


def _table_1(results: Results) -> Iterator[Finding]:
    table = printed.TABLE_1
    gaps = _gaps(results, "budget", table)
    yield "Γ for U₁", gaps, _agreement(gaps, 0.02)
    yield _bounds_under_u1(results)


def _bounds_under_u1(results: Results) -> Finding:
    table = printed.TABLE_1
    gaps = np.array([_gaps(results, bound, table) for bound in ("lower", "upper")])
    in_the_money, at_the_money = (results.at(moneyness=m, periods=16) for m in ("ITM", "ATM"))
    lower, upper = in_the_money["lower"], at_the_money["upper"]
    if np.abs(gaps).max() <= _SAME_BOUND:
        return "Table 1", gaps, _agreement(gaps, _SAME_BOUND)
    if lower + in_the_money["error"] < _INTRINSIC - _CENT:
        return "Table 1", gaps, (
            f"{_agreement(gaps, _SAME_BOUND)} Our own ITM lower bound, {lower:.2f}, is below the "
            "intrinsic value, so do not rely on these results."
        )  # fmt: skip
    fall = table["upper"]["ITM", 16] - table["upper"]["ATM", 16]
    return "Table 1", gaps, (
        "Contradicts the definitions. The ITM lower bound is printed as 0, but cannot be below "
        f"the intrinsic value: we find {lower:.2f}. At K = 16 the printed upper bound falls by "
        f"{fall:.2f} when the strike rises by 50, which is an arbitrage. The ATM upper bound there "
        f"is {upper:.2f} at our Γ, and printed as {table['upper']['ATM', 16]:.2f}."
    )  # fmt: skip


def _widths(results: Results, table: dict[str, printed.Row], **labels: Any) -> tuple[Any, str]:
    """By how much each printed interval is wider than ours."""
    extra = _gaps(results, "lower", table, **labels) - _gaps(results, "upper", table, **labels)
    wider = extra[extra > 0]
    text = f"The printed interval is wider than ours in {wider.size} of {extra.size} cases"
    return extra, text + (f", by {wider.min():.1f} to {wider.max():.1f}." if wider.size else ".")


def _gamma_of_u2(results: Results) -> Finding:
    """Γ does not depend on the strike, so one moneyness will do."""
    row = {key: gamma for key, gamma in printed.TABLE_2["budget"].items() if key[0] == "ATM"}
    ours, theirs = _ours(results, "budget", row), np.array(list(row.values()))
    figures = (
        f"95% coverage needs {', '.join(f'{g:.3g}' for g in ours)}; "
        f"the paper prints {', '.join(map(str, theirs))}."
    )
    if np.all((ours < _SAME_SCALE * theirs) & (theirs < _SAME_SCALE * ours)):
        return "Γ for U₂", ours, f"{_agreement(ours - theirs, 0.0005, '.4f')} {figures}"
    return "Γ for U₂", ours, (
        f"Not on the scale of the printed set. {figures} Its Markov appendix also writes σ for σ²."
    )  # fmt: skip


def _table_2(results: Results) -> Iterator[Finding]:
    table = printed.TABLE_2
    gaps = _gaps(results, "black_scholes", table)
    yield "Black–Scholes prices", gaps, _agreement(gaps, _CENT)
    yield _gamma_of_u2(results)
    extra, text = _widths(results, table)
    explained = " The paper's grid rounds outward on purpose." if np.all(extra > 0) else ""
    yield "Table 2", extra, text + explained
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
    yield "Binomial prices", gaps, _agreement(gaps, _CENT)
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
