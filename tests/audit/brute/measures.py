"""One step of each nested or worst-case measure. The last axis of `losses` is the outcome."""

from functools import reduce

import numpy as np

from tests.audit.brute.party import Party


def _mean(losses, chances):
    return np.einsum("...ij,ij->...i", losses, chances)


def _worst(losses):
    """numpy reduces a short last axis slowly."""
    if losses.shape[-1] > 24:
        return losses.max(axis=-1)
    return reduce(np.maximum, np.moveaxis(losses, -1, 0))


def _worst_first(losses, chances):
    order = np.argsort(-losses, axis=-1, kind="stable")
    nodes, outcomes = chances.shape
    in_chances = order + outcomes * np.arange(nodes)[:, None]
    in_losses = in_chances + chances.size * np.arange(len(losses))[:, None, None]
    return losses.take(in_losses), chances.take(in_chances)


def _cvar(losses, chances, level):
    losses, chances = _worst_first(losses, chances)
    tail = 1 - level
    room = np.maximum(tail - (np.cumsum(chances, axis=-1) - chances), 0)
    return (np.minimum(chances, room) / tail * losses).sum(axis=-1)


def _expectile(losses, chances, level):
    """The largest mean that weighs the worst few by `level`, and the rest by 1 - `level`."""
    rest = (1 - level) * _mean(losses, chances)[..., None]
    losses, chances = _worst_first(losses, chances)
    extra = (2 * level - 1) * chances
    totals = rest + np.cumsum(extra * losses, axis=-1)
    return (totals / (1 - level + np.cumsum(extra, axis=-1))).max(axis=-1)


def _semideviation(losses, chances, weight, order):
    mean = _mean(losses, chances)
    excess = np.maximum(losses - mean[..., None], 0)
    return mean + weight * _mean(excess**order, chances) ** (1 / order)


def _entropic(losses, chances, aversion):
    worst = np.where(chances > 0, losses, -np.inf).max(axis=-1)
    exponents = np.clip(aversion * (losses - worst[..., None]), -600, 0)
    return worst + np.log(_mean(np.exp(exponents), chances)) / aversion


def one_step(party: Party, losses, chances, states):
    """The risk by (trial, node) of losses by (trial, node, outcome)."""
    level = party.get("level")
    if isinstance(level, list):
        level = np.take(level, states)[:, None]
    match party["risk"]:
        case "u1" | "u2":
            return _worst(losses)
        case "cvar":
            return _cvar(losses, chances, level)
        case "mean_cvar":
            tail = _cvar(losses, chances, level)
            return (1 - party["weight"]) * _mean(losses, chances) + party["weight"] * tail
        case "semideviation":
            return _semideviation(losses, chances, party["weight"], party["order"])
        case "expectile":
            return _expectile(losses, chances, level)
        case "entropic":
            return _entropic(losses, chances, party["aversion"])
    raise ValueError(f"{party['risk']} is not applied step by step.")
