"""A chain of strikes beside a single price, and books and barriers beside plain options."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

import erpkernels
from benchmarks.drawn import compile_for
from benchmarks.measure import timed
from benchmarks.ordinary import heavy_features, ordinary_cases
from pipeline.output.terminal import table

RUNS = 3
DAILY = {"spot": 100, "volatility": 0.2, "maturity": 0.25, "periods": 63}


def _seconds(*cells: dict[str, Any]) -> float:
    def price_all() -> None:
        for keys in cells:
            assert erpkernels.price(paths=0, grids=False, **keys).converged

    return timed(price_all)[1]


def _paired(first: list[dict[str, Any]], second: list[dict[str, Any]]) -> list[str]:
    _seconds(first[0], second[0])  # compiles
    pairs = np.array([(_seconds(*first), _seconds(*second)) for _ in range(RUNS)])
    return [f"{x:.2f}" for x in (*np.median(pairs, axis=0), np.median(pairs[:, 1] / pairs[:, 0]))]


def _book(legs: int) -> list[dict[str, Any]]:
    """Of two shares' worth, whatever the number of legs."""
    return [
        {
            "option": "call" if strike > 100 else "put",
            "strike": strike,
            "maturity": 0.25 * (3 - n % 3) / 3,
            "quantity": 2 / legs,
        }
        for n, strike in enumerate(np.linspace(90, 110, legs))
    ]


def drawn(seed: int = 0, count: int = 10) -> None:
    """Of ordinary calls and puts under a coherent measure, with at most one heavy feature."""
    plain = (
        case
        for case in ordinary_cases(seed)
        if case["option"].startswith(("european", "american"))
        and case["risk"] not in ("u1", "entropic", "disutility")
        and "barrier" not in case
        and len(heavy_features(case)) <= 1
    )
    rows, ratios = [], []
    for case in plain:
        compile_for(case)
        reach = min(0.12, 2 * case["volatility"] * case["maturity"] ** 0.5)
        chain = [case | {"moneyness": m} for m in np.exp(np.linspace(-reach, reach, 41)).tolist()]
        with suppress(erpkernels.NoPriceError):
            one, every = (timed(partial(_price_all, cells))[1] for cells in ([case], chain))
            ratios.append(every / one)
            rows.append(
                [
                    case["risk"],
                    case["option"],
                    str(case["periods"]),
                    f"{one:.2f}",
                    f"{ratios[-1]:.1f}",
                ]
            )
        if len(rows) == count:
            break
    print(table(("risk", "option", "K", "one: s", "41 strikes over one"), rows))
    print(f"The median is {np.median(ratios):.1f}.")


def _price_all(cells: list[dict[str, Any]]) -> None:
    for keys in cells:
        erpkernels.price(**keys)


def main() -> None:
    rows = []
    for risk, periods in (("u2", 81), ("cvar", 40), ("static_cvar", 12)):
        keys = {"risk": risk, "periods": periods}
        chain = [keys | {"strike": strike} for strike in np.linspace(880, 1120, 41)]
        rows.append([f"41 strikes over one: {risk}, K = {periods}", *_paired([keys], chain)])
    for measure in ({"risk": "cvar", "level": 0.7}, {"risk": "expectile", "level": 0.7}):
        keys, name = DAILY | measure, measure["risk"]
        few, many = ([keys | {"book": _book(legs)}] for legs in (2, 200))
        rows.append([f"200 legs over 2: {name}", *_paired(few, many)])
        barrier = keys | {"barrier": 90, "knock": "out"}
        rows.append([f"a knock-out over its call: {name}", *_paired([keys], [barrier])])
    print(table(("", "the one: s", "the other: s", "ratio"), rows))
