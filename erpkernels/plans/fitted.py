"""Written by `python -m benchmarks fit-costs`, on the machine of
docs/performance.md.
"""

# For one operation of each kind.
NANOSECONDS = {
    "u1 date": 260000.0,
    "u2 date": 82000.0,
    "nested date": 120000.0,
    "wealth date": 82000.0,
    "run": 86000.0,
    "tensor read": 4.0,
    "regime law": 560000.0,
    "sample path step": 10.0,
    "u1 node": 9.8,
    "u2 node": 4.4,
    "u2 move": 0.097,
    "u2 direct read": 15.0,
    "worst-case trial": 0.16,
    "holding": 16.0,
    "nested node": 180.0,
    "nested outcome": 8.9,
    "nested trial": 0.48,
    "nested read": 1.4,
    "nested payoff": 1.5,
    "wealth node": 42.0,
    "wealth outcome": 3.5,
    "costly wealth trial": 1.2,
    "costly wealth read": 0.58,
    "costly wealth node": 21.0,
    "shadow outcome": 3.5,
    "path step": 61.0,
    "slow path step": 64.0,
    "path shock": 13.0,
}

# The level at which refinement is expected to end is the sum of these, each times its feature.
LEVELS = {
    "u1": 4.96,
    "u2": 6.32,
    "nested": 3.97,
    "final loss": 3.44,
    "difficulty": 0.65,
    "not convex": 0.76,
    "cost": -0.39,
    "factor": -0.74,
    "path": 0.93,
}

# The whole time over that of the levels that are counted: pilots, probes and baselines add to it.
OVERHEAD = 1.55
