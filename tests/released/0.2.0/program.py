"""Uses what 0.2.0 made public, as a user's program would, and prints what it finds as JSON."""

import datetime
import inspect
import json
import tempfile
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

import erpkernels
import pipeline
from erpkernels import Advice, History, InputError, NoPriceError, Result, Scenarios
from erpkernels.contracts.base import Contract
from erpkernels.contracts.memory import Memory
from erpkernels.jit import kernel
from erpkernels.measures.nested import Nested

HERE = Path(__file__).parent


class Streak(Contract):
    @property
    def memory(self):
        return Memory(0, self._count, values=range(self.periods + 1))

    def _count(self, date, streak, price):
        in_the_money = self.side * (price - self.strike * self.discount(date)) > 0
        return (streak + 1) * in_the_money

    def payoff(self, date, state):
        return self.discount(date) * state.memory


@kernel
def _weigh(losses, chances, settings, weights):
    weight, below = settings[0], 0.0
    for i in np.argsort(losses):
        weights[i] = chances[i] * (1 - weight + weight * (2 * below + chances[i]))
        below += chances[i]
    return np.sum(weights * losses)


@dataclass(frozen=True)
class WorseOfTwo(Nested):
    weight: float

    weigh = _weigh
    cautious = ("weight",)


def names(record):
    return [field.name for field in fields(record)]


def interval(result):
    assert isinstance(result, Result)
    return {name: getattr(result, name) for name in ("lower", "price", "upper", "error")}


def refusal(kind, **parameters):
    try:
        erpkernels.price(**parameters)
    except kind as error:
        return type(error).__name__


def history():
    days = [datetime.date(2020, 1, 1) + datetime.timedelta(day) for day in range(400)]
    return History(days, 100 * np.exp(0.01 * np.cumsum(np.sin(np.arange(400.0) ** 2))), "waves")


def arguments(function):
    return list(inspect.signature(function).parameters)


def sweep(store):
    cells = {"spot": 100, "periods": [2, 3], "risk": "cvar", "paths": 0}
    summary = pipeline.run(cells, store, None, verify=True, refresh=False, fail_fast=True)
    results, grids = pipeline.open(store), pipeline.open(store, study="grids")
    advice = pipeline.hedge([100, 103], store=store, periods=3)
    return summary, {
        "done": [summary.done, pipeline.status(store).done],
        "dimensions": [list(results.price.dims), list(grids.value.dims)],
        "advice": [advice.date, round(advice.writer, 1)],
    }


def main():
    small = {"spot": 100, "periods": 4, "paths": 500}
    mild = {"risk": "expectile", "level": 0.7, **small}
    legs = [("put", 95, 1), ("call", 110, -1)]
    book = [{"option": o, "strike": k, "maturity": 0.5, "quantity": q} for o, k, q in legs]
    chain = Scenarios([-0.1, 0.1, -0.2, 0.2], [0.5] * 4, "aabb", "abab", name="chain")
    heston = {"heston_reversion": 2, "heston_vol_of_vol": 0.2, "heston_correlation": -0.5}
    results = {
        "put": erpkernels.price(option="american_put", rate=0.03, threads=2, **small),
        "book": erpkernels.price(book=book, **mild),
        "barrier": erpkernels.price(barrier=120, knock="out", **mild),
        "digital": erpkernels.price(option="digital_put", **mild),
        "frictions": erpkernels.price(cost=0.001, min_shares=0, dividends={0.4: 1.5}, **mild),
        "heston": erpkernels.price(tolerance=0.1, drift="rate", **heston, **mild),
        "chain": erpkernels.price(scenarios=chain, **mild),
        "files": pipeline.price(book=HERE / "collar.csv", dividend_yield="1%", **mild),
    }
    past = erpkernels.price(history=history(), maturity=0.1, periods=4, risk="cvar", paths=500)
    advice = erpkernels.hedge([100, 104], holding=0.1, buyer_holding=-0.1, cost=0.001, **mild)
    assert isinstance(advice, Advice)
    put = results["put"]
    outcome = put.simulation.outcomes["equal_risk"]
    with tempfile.TemporaryDirectory() as folder:
        summary, swept = sweep(Path(folder, "sweep.zarr"))
    records = (put, put.simulation, outcome, put.grids, past.backtest, advice, summary)
    functions = [erpkernels.price, erpkernels.hedge]
    functions += [getattr(pipeline, name) for name in ("hedge", "open", "price", "run", "status")]
    return {
        "intervals": {case: interval(result) for case, result in results.items()},
        "fields": {type(record).__name__: names(record) for record in records},
        "arguments": {
            f"{function.__module__.split('.')[0]}.{function.__name__}": arguments(function)
            for function in functions
        },
        "exact": {
            "parameters": put.parameters,
            "shapes": [put.grids.value.shape, outcome.loss.shape],
            "strategies": list(results["frictions"].simulation.outcomes),
            "keys": [list(put.implied_volatility), list(put.first_hedge)],
            "advice": [advice.date, advice.exercise, len(advice.bands), len(advice.trades)],
            "measure": WorseOfTwo(0.5).risk(np.array([0.0, 4.0]), np.array([0.5, 0.5])),
            "refusals": [refusal(InputError, spot=-1), refusal(NoPriceError, risk="u1", gamma=0)],
            "sweep": swept,
        },
    }


if __name__ == "__main__":
    print(json.dumps(main(), indent=1))
