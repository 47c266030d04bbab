"""The paper's claims, each tested case by case on the store's results."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.report.paper.figures import FREE_PUT
from pipeline.report.paper.printed import MONEYNESS, U2_PERIODS
from pipeline.report.parts import Number, Table, headings
from pipeline.report.results import Results
from pipeline.report.style import STRATEGIES, percent

_LEVELS = (0.99, 0.999, 0.9999)
_RIVALS: dict[str, tuple[str, dict[str, Any]]] = {
    "table1": ("epsilon_arbitrage", {}),
    "table2": ("black_scholes", {}),
    "table4": ("binomial", FREE_PUT),
}


@dataclass(frozen=True)
class Case:
    name: str
    estimate: float
    low: float
    high: float

    def verdict(self, least: float, most: float) -> str:
        """The verdict on the claim that the true value lies between `least` and `most`."""
        if math.isnan(self.low) or math.isnan(self.high):
            return "missing"
        if least <= self.low and self.high <= most:
            return "holds"
        return "fails" if self.high < least or self.low > most else "unclear"


def _bootstrapped(name: str, estimate: Any, resamples: Any) -> Case:
    low, high = np.quantile(resamples, [0.025, 0.975], method="inverted_cdf")
    return Case(name, float(estimate), float(low), float(high))


def _tails(studies: dict[str, Results], statistic: Callable[[Any, Any], Any]) -> Iterator[Case]:
    """A case for each baseline, moneyness and tail quantile, with its bootstrap interval.

    `statistic` takes the equal risk losses and the baseline's, each with the party as first axis.
    """
    for study, (rival, labels) in _RIVALS.items():
        for moneyness in MONEYNESS if study in studies else ():
            cell = studies[study].at(moneyness=moneyness, periods=16, **labels)
            pair = ["equal_risk", rival]
            for level in _LEVELS:
                losses = cell.array("loss", strategy=pair, quantile=level).values
                resamples = cell.array("loss_resamples", strategy=pair, tail_quantile=level).values
                name = f"{STRATEGIES[rival]['label']}, {moneyness}, {percent(level)}%"
                with np.errstate(divide="ignore", invalid="ignore"):
                    case = _bootstrapped(name, statistic(*losses), statistic(*resamples))
                yield case


def _turnover(studies: dict[str, Results], party: str) -> Iterator[Case]:
    for moneyness in MONEYNESS if "table3" in studies else ():
        cell = studies["table3"].at(moneyness=moneyness)
        ratios = (
            np.divide(
                *cell.array(name, party=party, strategy=["equal_risk", "black_scholes"]).values
            )
            for name in ("mean_turnover", "turnover_resamples")
        )
        yield _bootstrapped(moneyness, *ratios)


def _commitment(studies: dict[str, Results]) -> Iterator[Case]:
    for ties in ("continue", "exercise") if "table4" in studies else ():
        for moneyness, periods in ((m, k) for m in MONEYNESS for k in U2_PERIODS):
            free, bound = (
                studies["table4"].at(
                    moneyness=moneyness, periods=periods, ties=ties, commitment=commitment
                )
                for commitment in (False, True)
            )
            worth = 100 * (1 - bound["price"] / free["price"])
            slack = 100 * (free["error"] + bound["error"]) / free["price"]
            # The paper proves that commitment never raises the price, so numerical error alone
            # must not take the interval below zero. One that is wholly below zero stays, and fails.
            low = max(worth - slack, 0.0) if worth + slack >= 0 else worth - slack
            yield Case(f"ties: {ties}, {moneyness}, K = {periods}", worth, low, worth + slack)


def claims(studies: dict[str, Results]) -> list[Table]:
    bootstrap = "Intervals are 95% bootstrap intervals over the test paths."
    tested = [
        (
            "inequity",
            "Tail inequity is at least 2 times smaller than under the baselines",
            (2, math.inf),
            "The baseline's gap between the parties' losses over ours, at K = 16. The paper says "
            f"2 to 10; a larger factor counts as holding. {bootstrap}",
            _tails(
                studies, lambda ours, theirs: abs(theirs[0] - theirs[1]) / abs(ours[0] - ours[1])
            ),
        ),
        (
            "tail loss",
            "The average tail loss is no worse than under the baselines",
            (-math.inf, 0),
            f"Our mean of the two parties' losses less the baseline's, at K = 16. {bootstrap}",
            _tails(studies, lambda ours, theirs: ours.mean(axis=0) - theirs.mean(axis=0)),
        ),
        (
            "writer turnover",
            "The writer trades less than under Black–Scholes",
            (0, 1),
            f"The ratio of mean turnover, at K = 225. {bootstrap}",
            _turnover(studies, "writer"),
        ),
        (
            "buyer turnover",
            "The buyer trades more than under Black–Scholes",
            (1, math.inf),
            f"The ratio of mean turnover, at K = 225. {bootstrap}",
            _turnover(studies, "buyer"),
        ),
        (
            "commitment",
            "Commitment is worth 0 to 10% of the price",
            (0, 10),
            "In percent. No test paths enter a price, so intervals are the numerical error.",
            _commitment(studies),
        ),
    ]
    summary: list[list[Number | str]] = []
    details = []
    for name, claim, claimed, caption, found in tested:
        if not (verdicts := {case: case.verdict(*claimed) for case in found}):
            continue
        counts = Counter(verdicts.values())
        failing = "; ".join(case.name for case, verdict in verdicts.items() if verdict == "fails")
        summary.append(
            [
                claim,
                *(Number(counts[v], "d") for v in ("holds", "unclear", "fails", "missing")),
                failing,
            ]
        )
        rows: list[list[Number | str]] = [
            [c.name, *map(Number, (c.estimate, c.low, c.high)), v] for c, v in verdicts.items()
        ]
        columns = headings("Case", "Estimate", "From", "To", "Verdict")
        details.append(Table(f"claim {name}", claim, caption, columns, rows, folded=len(rows) > 3))
    caption = "A case holds or fails when its whole interval does, and is otherwise unclear."
    columns = [
        ("", "Claim"),
        *(("Cases", v) for v in ("hold", "unclear", "fail", "missing")),
        ("", "Where it fails"),
    ]
    return [Table("claims", "Verdicts", caption, columns, summary), *details] if summary else []
