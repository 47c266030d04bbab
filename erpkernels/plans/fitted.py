"""Written by `python -m benchmarks fit-costs`, on the machine of
docs/performance.md.
"""

# For one operation of each kind.
NANOSECONDS = {
    "u1 date": 260000.0,
    "u2 date": 67000.0,
    "nested date": 64000.0,
    "wealth date": 67000.0,
    "run": 100000.0,
    "tensor read": 4.2,
    "regime law": 630000.0,
    "sample path step": 4.9,
    "u1 node": 9.7,
    "u2 node": 3.5,
    "u2 move": 0.092,
    "u2 direct read": 15.0,
    "worst-case trial": 0.09,
    "holding": 23.0,
    "nested node": 150.0,
    "nested outcome": 10.0,
    "nested trial": 0.39,
    "nested read": 1.5,
    "nested payoff": 1.4,
    "wealth node": 30.0,
    "wealth outcome": 3.9,
    "costly wealth trial": 1.2,
    "costly wealth read": 0.58,
    "costly wealth node": 21.0,
    "shadow outcome": 3.1,
    "path step": 58.0,
    "slow path step": 54.0,
    "path shock": 12.0,
}

# The level at which refinement is expected to end is the sum of these, each times its feature.
LEVELS = {
    "u1": 5.51,
    "u2": 7.76,
    "nested": 4.89,
    "final loss": 3.44,
    "difficulty": 0.63,
    "not convex": 1.06,
    "cost": -1.07,
    "factor": -1.01,
    "path": 0.82,
}

# The whole time over that of the levels that are counted: pilots, probes and baselines add to it.
OVERHEAD = 1.39
