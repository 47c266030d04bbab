"""European options whose risk does not depend on the dates between today and maturity."""

import math

import numpy as np

from tests.audit.brute import densities
from tests.audit.brute.contracts import plain
from tests.audit.brute.measures import one_step
from tests.audit.brute.party import Party, UndecidedError
from tests.audit.long.hedgers import certain_loss

_CELLS = 250  # for each unit of fineness


def _losses(party: Party, logs):
    """At these discounted log returns from today to maturity."""
    forward = party["spot"] * math.exp(
        (party["rate"] - party["dividend_yield"]) * party["maturity"]
    )
    paid = plain(party["option"], party["strike"], forward * np.exp(logs))
    return party.sign * party.discount(party.periods) * paid


def _strike(party: Party):
    carry = (party["rate"] - party["dividend_yield"]) * party["maturity"]
    return math.log(party["strike"] / party["spot"]) - carry


def unhedged(party: Party, fineness):
    """The risk by initial wealth, from the final price's density: a series, or a Fourier integral.

    It serves the measures of the final loss, `entropic`, and the mean.
    """
    once = Party(party | {"periods": 1}, 1)
    law = densities.heston if "heston_reversion" in party else densities.merton
    density = law(once, round(math.log2(fineness)))
    logs, chances = density.quadrature(_CELLS * fineness, np.array([[_strike(party)]]))
    losses = _losses(party, logs)
    if party["risk"] == "disutility":

        def risk(wealth):
            net = losses[0] - wealth
            penalty = chances[0] @ (net + party["aversion"] * np.maximum(net, 0) ** 2)
            return certain_loss(party, penalty)

        return risk
    once["risk"] = party["risk"].removeprefix("static_")
    least = one_step(once, losses[None], chances, None).item()
    return lambda wealth: least - wealth


def u1(party: Party):
    """A path may stay flat and then jump anywhere in the last band, which holds all the others.

    So the risk is the highest chord of the loss over that band, above today's price.
    """
    times = party.step * np.arange(1, party.periods + 1)
    centres = (party["drift"] - party["rate"] - party["volatility"] ** 2 / 2) * times
    widths = party["gamma"] * party["volatility"] * np.sqrt(times)
    if (np.abs(centres) >= widths).any():
        raise UndecidedError("u1 has no flat path")
    low, high = centres[-1] - widths[-1], centres[-1] + widths[-1]
    logs = np.clip([low, high, *(_strike(party) + np.array([-1e-12, 1e-12]))], low, high)
    falls, rises = logs[logs < 0][:, None], logs[logs > 0]
    up = -np.expm1(falls) / (np.exp(rises) - np.exp(falls))
    chords = (1 - up) * _losses(party, falls) + up * _losses(party, rises)
    least = max(chords.max(), _losses(party, np.zeros(1)).item())
    return lambda wealth: least - wealth
