"""The report on the paper's own sweep."""

from collections.abc import Callable
from typing import Any

from pipeline.report.paper import claims, figures, findings, printed, tables
from pipeline.report.parts import Plot, Section, Table
from pipeline.report.results import Results

_MARKET = {"spot": 1000, "drift": 0.0718, "volatility": 0.1283, "maturity": 1, "rate": 0}
_CALLS = _MARKET | {"option": "european_call", "risk": "u2", "gamma": "calibrated"}
_TABLE = _CALLS | {"coverage": 0.95}
_FROM_90_TO_130 = {
    "spot": 100,
    "gamma": 1,
    "volatility": 0.183862390062659,
    "drift": 0.095404563644609,
}
_U1_GRID = {"moneyness": printed.MONEYNESS, "periods": printed.U1_PERIODS}
_U2_GRID = {"moneyness": printed.MONEYNESS, "periods": printed.U2_PERIODS}
# Any other parameter, such as a cost or a dividend, makes it another problem than the paper's.
_IN_THE_PAPER = {
    *_TABLE,
    *("strike", "moneyness", "periods", "blocks", "commitment", "ties"),
    *("tolerance", "paths", "seed", "grids", "greeks"),
}

# For each study of the paper: the parameters that it must fix, and the labels its axes must have.
_STUDIES: dict[str, tuple[dict[str, Any], dict[str, tuple[Any, ...]]]] = {
    "one_period": (
        _MARKET | _FROM_90_TO_130 | {"option": "european_call", "risk": "u1", "periods": 1},
        {"strike": (100,)},
    ),
    "table1": (_TABLE | {"risk": "u1"}, _U1_GRID),
    "table2": (_TABLE, _U2_GRID),
    "table3": (_TABLE | {"periods": 225}, {"moneyness": printed.MONEYNESS}),
    "table4": (
        _TABLE | {"option": "american_put"},
        _U2_GRID | {"commitment": (False, True), "ties": ("continue", "exercise")},
    ),
    "coverage": (_CALLS, {"moneyness": ("ATM",), "periods": (16, 49), "coverage": ()}),
}

_SECTIONS: dict[str, tuple[str, list[Callable[[Results], Table | Plot | str]]]] = {
    "one_period": ("One period", [figures.one_period]),
    "table1": ("U₁ and ε-arbitrage", [tables.table_1, figures.against_epsilon_arbitrage]),
    "table2": (
        "U₂ and Black–Scholes",
        [
            tables.table_2,
            figures.against_black_scholes,
            figures.hedges,
            figures.interval_by_periods,
            figures.value_surface,
        ],
    ),
    "table3": ("Trading", [tables.table_3]),
    "table4": (
        "American puts",
        [tables.table_4, figures.against_binomial, figures.exercise_region],
    ),
    "coverage": ("The size of the set", [figures.by_gamma, tables.by_gamma]),
}


def recognises(results: Results) -> bool:
    """Whether the study is one of the paper's, and so comparable with its printed numbers."""
    study = results.study
    if study.name not in _STUDIES:
        return False
    shared, axes = _STUDIES[study.name]
    return (
        shared.items() <= study.resolved.items()
        and axes.keys() == study.axes.keys()
        and all(set(labels) <= set(study.axes[axis]) for axis, labels in axes.items())
        and study.resolved.keys() <= _IN_THE_PAPER
        and "blocks" not in study.fixed
    )


def sections(studies: dict[str, Results]) -> list[Section]:
    if not studies:
        return []
    introduction = (
        f"The study of {printed.CITATION}, computed from its definitions. Each printed number "
        "stands beside ours. Nothing was tuned toward a printed number."
    )
    found = [Section("What reproduces", [introduction, *findings.findings(studies)])]
    for name, (title, builders) in _SECTIONS.items():
        if name in studies:
            found.append(Section(title, [build(studies[name]) for build in builders]))
    if verdicts := claims.claims(studies):
        found.append(Section("The paper's claims", [*verdicts]))
    return found
