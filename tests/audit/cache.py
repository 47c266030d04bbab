"""The oracles' answers on disk, keyed by the problem and by the sources that solve it."""

import hashlib
import json
import os
from functools import cache
from pathlib import Path

from tests.audit.brute.answer import Answer
from tests.audit.brute.party import UndecidedError

_HERE = Path(__file__).parent
FOLDER = _HERE.parents[1] / "build" / "audit"


@cache
def _sources_hash(package):
    """The long routes use parts of brute force, but not the reverse."""
    modules = {*_HERE.glob("brute/*.py"), *_HERE.glob(f"{package}/*.py")}
    sources = [_HERE / "problem.py", *sorted(modules)]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]


def cached(folder: Path, solve, *arguments) -> Answer:
    key = hashlib.sha256(json.dumps([solve.__name__, arguments]).encode()).hexdigest()[:32]
    path = folder / "answers" / _sources_hash(solve.__module__.split(".")[-2]) / f"{key}.json"
    if not path.exists():
        try:
            stored = solve(*arguments)._asdict()
        except UndecidedError as reason:
            stored = {"undecided": str(reason)}
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps(stored))
        draft.replace(path)
    stored = json.loads(path.read_text())
    if "undecided" in stored:
        raise UndecidedError(stored["undecided"])
    answer = Answer(**stored)
    return answer._replace(values=answer.values and tuple(answer.values))
