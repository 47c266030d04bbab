"""The table of prices that ends a run."""

from collections import Counter

import numpy as np

from pipeline.output.terminal import money, table
from pipeline.store.store import Store
from pipeline.store.variables import DONE, PENDING, STATUS_WORDS
from pipeline.sweep.studies import Study

_SHOWN_CELLS, _SHOWN_NOTES = 60, 5


def prices_table(store: Store) -> str:
    return "\n\n".join(_study(store, study) for study in store.sweep.studies)


def _study(store: Store, study: Study) -> str:
    rows = [_row(store, study, number) for number in range(min(study.size, _SHOWN_CELLS))]
    labels = *study.axes, *study.along_rows
    header = (*labels, "lower", "price", "upper", "error", *study.baselines)
    lines = [study.name] * bool(study.name) + [table(header, rows, len(labels))]
    if study.size > _SHOWN_CELLS:
        lines.append(f"... and {study.size - _SHOWN_CELLS:,} more cells")
    messages = store.column(study, "message")
    noted = [
        n for n in np.flatnonzero(messages != "").tolist() if store.read(study, n, "status") == DONE
    ]
    notes = Counter(messages[noted])
    for note, times in notes.most_common(_SHOWN_NOTES):
        first = study.describe(next(n for n in noted if messages[n] == note))
        lines.append(f"Note on {first}{f' and {times - 1} more' if times > 1 else ''}: {note}")
    if len(notes) > _SHOWN_NOTES:
        lines.append(f"{len(notes) - _SHOWN_NOTES} more notes are in the variable 'message'.")
    return "\n".join(lines)


def _row(store: Store, study: Study, number: int) -> list[object]:
    labels, status = list(study.coordinates(number).values()), store.read(study, number, "status")
    if status != DONE:
        word = STATUS_WORDS[status or PENDING]
        return [*labels, "-", word, "-", "-", *("-" for _ in study.baselines)]
    spot = study.cell(number)["spot"]
    bounds = [money(store.read(study, number, name), spot) for name in ("lower", "price", "upper")]
    baselines = [money(amount, spot) for amount in store.read(study, number, "baseline_price")]
    return [*labels, *bounds, f"{store.read(study, number, 'error'):.2g}", *baselines]
