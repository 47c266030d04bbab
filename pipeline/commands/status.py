"""erp status, and the closing lines of erp run"""

import json
from dataclasses import asdict

from pipeline.store.store import Store
from pipeline.summary import Summary, summarise

_SHOWN_FAILURES = 20


def status(location: str, as_json: bool) -> int:
    store = Store.open(location)
    summary = summarise(store, store.statuses())
    print(json.dumps(asdict(summary), indent=2) if as_json else describe(summary))
    return int(summary.failed > 0)


def describe(summary: Summary) -> str:
    lines = []
    for failure in summary.failures[:_SHOWN_FAILURES]:
        labels = [f"{axis}={label}" for axis, label in failure["cell"].items()]
        lines.append(
            f"Failed: {' '.join([failure['study'], *labels]).strip()}: {failure['message']}"
        )
    if summary.failed > _SHOWN_FAILURES:
        lines.append(
            f"{summary.failed - _SHOWN_FAILURES} more failed; erp status --json lists all."
        )
    counts = f"{summary.done} done, {summary.failed} failed, {summary.pending} pending"
    return "\n".join([*lines, f"{counts}, of {summary.total} cells", f"Store: {summary.store}"])
