"""The results of a study of quotes, as a table with a verdict on each."""

from typing import TYPE_CHECKING

import numpy as np

from pipeline.store.store import Store
from pipeline.store.variables import DONE
from pipeline.sweep.screens import verdict
from pipeline.sweep.studies import Study

if TYPE_CHECKING:
    import pandas as pd

_FIRST = ("option", "strike", "expiry", "maturity", "bid", "ask", "lower", "price", "upper")
_RESULTS = ("lower", "price", "upper", "break_even", "error", "converged", "message")


def screened(store: Store, study: Study) -> "pd.DataFrame":
    """With a row for each cell. One that is not done has no bounds, and no verdict."""
    import pandas as pd  # slow to load

    numbers = np.arange(study.size)
    frame = pd.DataFrame(map(study.coordinates, numbers.tolist())).drop(columns="row")
    found = store.readers[study.name].gather(["status", *_RESULTS], numbers)
    done = found.pop("status") == DONE
    for name, values in found.items():
        frame[name] = np.where(done, values, np.nan) if values.dtype.kind == "f" else values
    frame["verdict"] = list(map(verdict, frame.bid, frame.ask, frame.lower, frame.upper))
    first = [name for name in (*_FIRST, "verdict", *_RESULTS[3:-1]) if name in frame]
    return frame[first + [name for name in frame if name not in first]]
