"""Written by `python -m benchmarks fit-costs`, on the machine of
docs/performance.md.
"""

# For one operation of each kind.
NANOSECONDS = {
    "u1 date": 240000.0,
    "u2 date": 69000.0,
    "nested date": 280000.0,
    "wealth date": 140000.0,
    "run": 78000.0,
    "tensor read": 16.0,
    "regime law": 510000.0,
    "sample path step": 13.0,
    "u1 node": 8.6,
    "u2 node": 5.2,
    "u2 move": 0.11,
    "u2 direct read": 15.0,
    "worst-case trial": 0.6,
    "holding": 3.8,
    "nested node": 250.0,
    "nested outcome": 14.0,
    "nested trial": 3.1,
    "nested read": 0.047,
    "nested payoff": 3.1,
    "wealth node": 44.0,
    "wealth outcome": 2.7,
    "costly wealth trial": 1.9,
    "costly wealth read": 0.6,
    "costly wealth node": 10.0,
    "path step": 60.0,
    "slow path step": 68.0,
    "path shock": 19.0,
}

# The level at which refinement is expected to end is the sum of these, each times its feature.
LEVELS = {
    "u1": 4.4,
    "u2": 5.54,
    "nested": 3.35,
    "final loss": 3.11,
    "difficulty": 0.66,
    "not convex": 0.27,
    "cost": 0.08,
    "factor": 0.07,
    "path": 0.95,
}

# The whole time over that of the levels that are counted: pilots, probes and baselines add to it.
OVERHEAD = 1.11
