"""pfhedge's default perceptron, trained until it stops improving. It works on a spot of one."""

import copy
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from pfhedge.features._base import Feature
from pfhedge.instruments import BrownianStock, EuropeanOption, HestonStock
from pfhedge.nn import EntropicRiskMeasure, ExpectedShortfall, Hedger, MultiLayerPerceptron

BATCH, ROUND, PATIENCE = 2_000, 100, 4  # paths an epoch, epochs a round, rounds with no gain
LEARNING_RATES = (3e-3, 1e-3, 3e-4)

Paths = dict[str, np.ndarray]  # by the name of pfhedge's buffer, each by (path, date)


class Wealth(Feature):
    """The hedge's gains so far, net of costs."""

    name = "wealth"

    def get(self, time_step: int) -> torch.Tensor:
        stock, held = self.derivative.ul(), self.hedger.get_buffer("prev_output")
        if time_step == 0:
            self.gains, self.held = torch.zeros_like(held), held
            return self.gains
        before, now = (stock.spot[:, date, None, None] for date in (time_step - 1, time_step))
        cost = stock.cost * before * (held - self.held).abs()
        self.gains, self.held = self.gains + held * (now - before) - cost, held
        return self.gains


class Network:
    """One party's. pfhedge hedges a short position, so the buyer's `sign` negates the payoff."""

    def __init__(self, keys: dict[str, Any], sign: int) -> None:
        self.spot, maturity, periods = keys["spot"], keys["maturity"], keys["periods"]
        life, terms = keys["volatility"] * math.sqrt(maturity), {"dt": maturity / periods}
        sizes = {"log_moneyness": life, "time_to_maturity": maturity}
        if "heston_reversion" in keys:
            stock, sizes["volatility"] = HestonStock(**terms), keys["volatility"]
        else:
            cost = keys.get("cost", 0.0)
            stock = BrownianStock(keys["volatility"], keys["drift"], cost, **terms)
            sizes |= {"prev_hedge": 1.0, Wealth(): life / 2} if cost else {}
        self.option = EuropeanOption(stock, "call" in keys["option"], maturity=maturity - 1e-9)
        self.option.add_clause("side", lambda _, payoff: sign * payoff)

        to_unit_size = torch.nn.Linear(len(sizes), len(sizes), bias=False)
        to_unit_size.weight.data = torch.diag(1 / torch.tensor(list(sizes.values())))
        layers = torch.nn.Sequential(to_unit_size, MultiLayerPerceptron(len(sizes)))
        criterion = (
            EntropicRiskMeasure(keys["aversion"] * self.spot)
            if keys["risk"] == "entropic"
            else ExpectedShortfall(1 - keys["level"])
        )
        self.hedger = Hedger(layers, list(sizes), criterion)

    def losses(self, paths: Paths) -> np.ndarray:
        losses = []
        for first in range(0, len(paths["spot"]), BATCH):
            for name, values in paths.items():
                self.option.ul().register_buffer(name, torch.tensor(values[first : first + BATCH]))
            with torch.no_grad():
                losses.append(-self.spot * self.hedger.compute_pl(self.option).numpy())
        return np.concatenate(losses).astype(float)

    def train(self, validation: Paths, risk: Callable[[np.ndarray], float], gain: float) -> float:
        """Keeps the best weights. Returns the seconds of training until the last `gain`."""
        hedger, best, spent, spent_at_best = self.hedger, math.inf, 0.0, 0.0
        for rate in LEARNING_RATES:
            optimizer, idle = torch.optim.Adam(hedger.model.parameters(), lr=rate), 0
            while idle < PATIENCE:
                started = time.process_time()
                quietly = {"verbose": False, "validation": False}
                hedger.fit(self.option, None, ROUND, BATCH, optimizer=optimizer, **quietly)
                spent, idle = spent + time.process_time() - started, idle + 1
                if (latest := risk(self.losses(validation))) < best - gain:
                    best, spent_at_best, idle = latest, spent, 0
                    kept = copy.deepcopy(hedger.model.state_dict())
            hedger.model.load_state_dict(kept)
        return spent_at_best
