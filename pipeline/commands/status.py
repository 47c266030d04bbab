"""erp status, and the closing lines of erp run"""

import json
from dataclasses import asdict
from typing import Any

from pipeline.output.progress import duration
from pipeline.store.releases import this_release
from pipeline.store.store import Store
from pipeline.store.summary import Summary, summarise

_SHOWN_FAILURES = 20


def status(location: str, as_json: bool) -> int:
    summary = summarise(Store.open(location))
    print(json.dumps(asdict(summary), indent=2) if as_json else describe(summary))
    return int(summary.failed > 0 or summary.damaged > 0)


def describe_failures(failures: list[dict[str, Any]]) -> list[str]:
    lines = []
    for failure in failures[:_SHOWN_FAILURES]:
        labels = [f"{axis}={label}" for axis, label in failure["cell"].items()]
        lines.append(
            f"Failed: {' '.join([failure['study'], *labels]).strip()}: {failure['message']}"
        )
    if len(failures) > _SHOWN_FAILURES:
        lines.append(f"{len(failures) - _SHOWN_FAILURES} more failed; erp status --json lists all.")
    return lines


def describe_earlier(earlier: dict[str, int]) -> list[str]:
    return [
        f"{cells} cells come from release {release or 'unknown'}, and this is {this_release()}. "
        "Their prices may have been corrected since: erp run --refresh computes them again."
        for release, cells in earlier.items()
    ]


def describe(summary: Summary) -> str:
    lines = describe_failures(summary.failures) + describe_earlier(summary.earlier)
    if summary.damaged:
        lines.append(
            f"{summary.damaged} tiles are damaged, and the cells affected count as pending. "
            "erp run computes them again."
        )
    if summary.unconverged:
        lines.append(
            f"{summary.unconverged} done cells did not reach their tolerance, or failed a check: "
            "see the variables converged, error and message."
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
