"""What the product says of a problem."""

import time
from typing import NamedTuple

import erpkernels
from tests.audit.problem import Problem, broken_line


class Quote(NamedTuple):
    """What the product said. With neither values nor a failure, it found unbounded risk."""

    values: tuple[float, float, float] | None = None
    error: float = 0.0
    converged: bool = False
    failure: str = ""
    seconds: float = 0.0


def _keywords(problem: Problem):
    builders = {
        "scenarios": lambda columns: erpkernels.Scenarios(**columns),
        "history": lambda columns: erpkernels.History(**columns),
        "payoff": broken_line,
    }
    return problem | {name: builders[name](problem[name]) for name in builders.keys() & problem}


def ask_product(problem: Problem) -> Quote:
    started = time.process_time()
    try:
        result = erpkernels.price(**_keywords(problem), paths=0, grids=False)
        quote = Quote((result.lower, result.price, result.upper), result.error, result.converged)
    except erpkernels.NoPriceError:
        quote = Quote()
    except Exception as error:  # a crash is a finding, and must not end the run
        quote = Quote(failure=f"{type(error).__name__}: {error}")
    return quote._replace(seconds=time.process_time() - started)
