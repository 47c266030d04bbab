"""erp status, and the closing lines of erp run"""

import json
from dataclasses import asdict

from pipeline.progress import duration
from pipeline.store.store import Store
from pipeline.summary import Summary, summarise

_SHOWN_FAILURES = 20


def status(location: str, as_json: bool) -> int:
    summary = summarise(Store.open(location))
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
    lines.append(f"{counts}, of {summary.total} cells")
    if summary.pending:
        work = f"about {duration(summary.core_seconds_left)} on one core"
        pace = (
            ""
            if summary.seconds_left is None
            else f"about {duration(summary.seconds_left)} at the recent pace; "
        )
        lines.append(f"Time left: {pace}{work}" + ("" if pace else "; no cell has finished lately"))
    return "\n".join([*lines, f"Store: {summary.store}"])
