"""The product's quotes in a file, a line each, so that a run can be split or resumed."""

import hashlib
import json
from pathlib import Path

from tests.audit.problem import Problem
from tests.audit.quote import Quote, ask_product


def _key(problem: Problem):
    return hashlib.sha256(json.dumps(problem).encode()).hexdigest()[:32]


def recorded_quote(path: Path, problem: Problem) -> Quote:
    """Asks the product only if the file has no quote for this problem."""
    key = _key(problem)
    for line in path.read_text().splitlines() if path.exists() else ():
        # A line that was cut short by a killed run is asked for again.
        if line.startswith(f'{{"problem": "{key}"') and line.endswith("}"):
            quote = Quote(*json.loads(line)["quote"])
            return quote._replace(values=quote.values and tuple(quote.values))
    quote = ask_product(problem)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a") as file:
        file.write("\n" + json.dumps({"problem": key, "quote": quote}))
    return quote
