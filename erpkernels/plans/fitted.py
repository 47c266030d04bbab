"""Written by `python -m benchmarks fit-costs`, on the machine of
docs/performance.md.
"""

# For one operation of each kind.
NANOSECONDS = {
    "u1 date": 270000.0,
    "u2 date": 66000.0,
    "nested date": 230000.0,
    "wealth date": 100000.0,
    "run": 87000.0,
    "tensor read": 17.0,
    "regime law": 530000.0,
    "sample path step": 14.0,
    "u1 node": 7.8,
    "u2 node": 7.3,
    "u2 move": 0.099,
    "u2 direct read": 15.0,
    "worst-case trial": 0.36,
    "holding": 6.2,
    "nested node": 190.0,
    "nested outcome": 14.0,
    "nested trial": 1.3,
    "nested read": 1.6,
    "nested payoff": 1.6,
    "wealth node": 39.0,
    "wealth outcome": 2.8,
    "costly wealth trial": 1.4,
    "costly wealth read": 0.61,
    "costly wealth node": 13.0,
    "path step": 58.0,
    "slow path step": 57.0,
    "path shock": 14.0,
}

# The level at which refinement is expected to end is the sum of these, each times its feature.
LEVELS = {
    "u1": 4.53,
    "u2": 5.43,
    "nested": 3.63,
    "final loss": 3.3,
    "difficulty": 0.66,
    "not convex": 0.52,
    "cost": 0.04,
    "factor": -0.13,
    "path": 1.02,
}

# The whole time over that of the levels that are counted: pilots, probes and baselines add to it.
OVERHEAD = 0.93
