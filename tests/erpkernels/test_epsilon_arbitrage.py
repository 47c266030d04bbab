"""ε-arbitrage, and the one-period example of the paper's Appendix A."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

import erpkernels
from pipeline.inputs.sweep_file import load_sweep
from tests.helpers import bounds


@pytest.mark.parametrize(
    ("option", "side", "strike"), [("european_call", 1, 1050), ("european_put", -1, 930)]
)
def test_no_adaptive_hedge_does_better(option, side, strike):
    """A linear programme over three periods, with a hedge of its own at every node."""
    times, kink = np.arange(1, 4) / 3, strike * np.exp(-0.02)
    centres, widths = (0.0718 - 0.02 - 0.1283**2 / 2) * times, 2.5 * 0.1283 * np.sqrt(times)
    bands = [
        [*1000 * np.exp([c - w, c + w]), kink, 1000] for c, w in zip(centres, widths, strict=True)
    ]
    paths = [(1000, *path) for path in product(*bands)]
    nodes = {node: i for i, node in enumerate({path[:n] for path in paths for n in (1, 2, 3)})}
    wealth = np.zeros((len(paths), 1 + len(nodes)))
    wealth[:, 0] = 1
    for (row, path), date in product(enumerate(paths), range(3)):
        wealth[row, 1 + nodes[path[: date + 1]]] = path[date + 1] - path[date]
    payoffs = np.maximum(side * (np.array(paths)[:, -1] - kink), 0)
    constraints = np.column_stack([np.vstack([wealth, -wealth]), -np.ones(2 * len(paths))])
    best = linprog(
        np.eye(constraints.shape[1])[-1], constraints, np.r_[payoffs, -payoffs], bounds=(None, None)
    )

    result = erpkernels.price(
        option=option, strike=strike, periods=3, risk="u1", gamma=2.5, rate=0.02, paths=20_000
    )
    assert result.replication_error == pytest.approx(best.fun)
    assert result.baseline_price["epsilon_arbitrage"] == pytest.approx(best.x[0])
    worst = result.simulation.outcomes["epsilon_arbitrage"].worst_loss_inside
    assert worst == pytest.approx(best.fun, rel=0.03)
    assert (worst <= best.fun + 1e-9).all()


@pytest.mark.parametrize("strike", [90, 95, 100, 109, 111, 120, 129, 130])
def test_the_one_period_example_matches_its_closed_form(strike):
    result = bounds(**load_sweep("paper").studies[0].fixed | {"strike": strike})
    slope = (130 - strike) / 40
    assert result.upper == pytest.approx(10 * slope, abs=1e-7)
    assert result.lower == pytest.approx(max(100 - strike, 0), abs=1e-7)
    offered = result.baseline_price["epsilon_arbitrage"]
    assert offered == pytest.approx(slope * (100 - (strike + 90) / 2), abs=1e-7)
    assert (offered < -1e-7) == (110 < strike < 130)
