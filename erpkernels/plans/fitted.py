"""Written by `python -m benchmarks fit-costs`, on the machine of
docs/performance.md.
"""

# For one operation of each kind.
NANOSECONDS = {
    "u1 date": 400000.0,
    "u2 date": 170000.0,
    "nested date": 270000.0,
    "wealth date": 250000.0,
    "run": 130000.0,
    "tensor read": 59.0,
    "regime law": 920000.0,
    "sample path step": 23.0,
    "u1 node": 23.0,
    "u2 node": 5.9,
    "u2 move": 0.33,
    "u2 direct read": 15.0,
    "worst-case trial": 2.0,
    "holding": 3.0,
    "nested node": 400.0,
    "nested outcome": 29.0,
    "nested trial": 8.1,
    "nested read": 0.45,
    "nested payoff": 5.1,
    "wealth node": 82.0,
    "wealth outcome": 8.0,
    "costly wealth trial": 5.7,
    "costly wealth read": 1.1,
    "costly wealth node": 12.0,
    "path step": 110.0,
    "slow path step": 72.0,
    "path shock": 45.0,
}

# The level at which refinement is expected to end is the sum of these, each times its feature.
LEVELS = {
    "u1": 6.05,
    "u2": 5.16,
    "nested": 3.78,
    "final loss": 3.56,
    "difficulty": 0.6,
    "not convex": 0.27,
    "cost": 0.2,
    "factor": -1.06,
    "path": 0.22,
}

# The whole time over that of the levels that are counted: pilots, probes and baselines add to it.
OVERHEAD = 0.83
