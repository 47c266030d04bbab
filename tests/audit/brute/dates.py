"""A problem's dates and curves, from their definitions. Every time here is in years."""

import numpy as np

from tests.audit.problem import Problem

_DIGITS = 9  # to which two times agree if they are one date


def times_of(problem: Problem, count, listed):
    """Those that a count of even dates or a list gives. Empty if there is neither."""
    even = problem["maturity"] * np.arange(1, problem.get(count, 0) + 1) / problem.get(count, 1)
    return {round(float(time), _DIGITS) for time in problem.get(listed, even)}


class Dates:
    def __init__(self, problem: Problem):
        fixings = times_of(problem, "fixings", "fixing_dates")
        exercises = times_of(problem, "exercises", "exercise_dates")
        expiring = [*problem.get("book", ()), *problem.get("quotes", ())]
        ends = [0.0, problem["maturity"], *(own["maturity"] for own in expiring)]
        trades = times_of(problem, "periods", "rebalancing_dates") | exercises
        trades |= {round(time, _DIGITS) for time in ends}
        self.times = np.array(sorted(trades | fixings))
        self.times[-1] = problem["maturity"]
        self.rebalancing = self.numbers(trades)
        self.fixings = self.numbers(fixings) or self.rebalancing[1:]
        self.exercises = sorted({*self.numbers(exercises or trades), self.times.size - 1})

    def numbers(self, times):
        return sorted(int(np.abs(self.times - time).argmin()) for time in times)


def accrued(problem: Problem, name, power, time):
    """The rate, or the volatility's square, summed from today to that time."""
    curve = problem.get(f"{name}_curve") or {1.0: problem[name]}
    knots, values = np.transpose(sorted((float(at), x**power) for at, x in curve.items()))
    inside = np.interp(time, np.r_[0, knots], np.r_[0, knots * values])
    return float(inside if time <= knots[-1] else values[-1] * time)
