"""Uses every public name of 0.1.0, as a user's program would, and prints what it finds as JSON."""

import datetime
import json
import tempfile
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

import erpkernels
import pipeline
from erpkernels import Advice, History, InputError, NoPriceError, Result, Scenarios
from erpkernels.jit import kernel
from erpkernels.measures.nested import Nested


@kernel
def _weigh(losses, chances, settings, weights):
    weights[:] = (1 - settings[0]) * chances
    weights[np.argmax(losses)] += settings[0]
    return np.sum(weights * losses)


@dataclass(frozen=True)
class MeanAndWorst(Nested):
    weight: float

    weigh = _weigh
    coherent = True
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


def sweep(folder):
    summary = pipeline.run({"periods": [2, 3], "risk": "u1", "paths": 0}, folder, progress=False)
    again = pipeline.status(summary.store)
    return {"fields": names(summary), "done": [summary.done, again.done, again.failed]}


def main():
    small = {"spot": 100, "periods": 4, "paths": 500}
    chain = Scenarios([-0.1, 0.1, -0.2, 0.2], [0.5] * 4, "aabb", "abab", name="chain")
    put = erpkernels.price(option="american_put", rate=0.03, threads=2, **small)
    past = erpkernels.price(history=history(), maturity=0.1, periods=4, risk="cvar", paths=500)
    spread = erpkernels.price(payoff=lambda s: np.clip(s - 98, 0, 6), risk="expectile", **small)
    table = Path(__file__).with_name("five_returns.csv")
    advice = erpkernels.hedge([100, 104], states="ab", scenarios=chain, risk="cvar", **small)
    assert isinstance(advice, Advice)
    outcome = put.simulation.outcomes["equal_risk"]
    with tempfile.TemporaryDirectory() as folder:
        swept = sweep(Path(folder, "sweep.zarr"))
    return {
        "intervals": {
            "put": interval(put),
            "past": interval(past),
            "spread": interval(spread),
            "file": interval(pipeline.price(scenarios=str(table), risk="static_cvar", **small)),
        },
        "fields": {
            type(record).__name__: names(record)
            for record in (put, put.simulation, outcome, put.grids, past.backtest, advice)
        }
        | {"Summary": swept["fields"]},
        "exact": {
            "parameters": put.parameters,
            "shapes": [put.grids.value.shape, outcome.loss.shape],
            "strategies": list(put.simulation.outcomes),
            "advice": [advice.date, advice.exercise, round(advice.writer, 4)],
            "measure": MeanAndWorst(0.5).risk(np.array([0.0, 4.0]), np.array([0.5, 0.5])),
            "refusals": [refusal(InputError, spot=-1), refusal(NoPriceError, risk="u1", gamma=0)],
            "sweep": swept["done"],
        },
    }


if __name__ == "__main__":
    print(json.dumps(main(), indent=1))
