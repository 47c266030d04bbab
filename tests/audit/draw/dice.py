"""Random plain numbers, short enough to read in a command."""

import math

import numpy as np


def short(number, digits=4):
    return float(f"{number:.{digits}g}")


class Dice:
    def __init__(self, *seed):
        self.rng = np.random.default_rng(seed)

    def chance(self, chance):
        return bool(self.rng.random() < chance)

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def shuffled(self, options):
        return [options[i] for i in self.rng.permutation(len(options))]

    def between(self, low, high):
        return short(self.rng.uniform(low, high))

    def magnitude(self, low, high):
        """Even in the logarithm."""
        return short(math.exp(self.rng.uniform(math.log(low), math.log(high))), 3)
