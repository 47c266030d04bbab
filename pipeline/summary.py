"""How much of a store is finished."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.store.store import Store
from pipeline.store.variables import DONE, FAILED, PENDING


@dataclass(frozen=True)
class Summary:
    store: str  # where it is
    total: int
    done: int
    failed: int
    pending: int
    failures: list[dict[str, Any]]  # each with its study, cell and message


def summarise(store: Store, statuses: np.ndarray) -> Summary:
    failures = []
    for overall in np.flatnonzero(statuses == FAILED):
        study, number = store.sweep.locate(int(overall))
        labels = {
            axis: v if isinstance(v, int | float) else str(v)
            for axis, v in study.labels(number).items()
        }
        failures.append(
            {
                "study": study.name,
                "cell": labels,
                "message": store.read(study, number, "message") or "",
            }
        )
    done, failed, pending = (int((statuses == status).sum()) for status in (DONE, FAILED, PENDING))
    return Summary(store.location, statuses.size, done, failed, pending, failures)
