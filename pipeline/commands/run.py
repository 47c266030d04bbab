"""erp run"""

from functools import partial

from pipeline.clusters.local import local_client
from pipeline.commands.prices_table import prices_table
from pipeline.commands.status import describe
from pipeline.inputs.sweep_file import load_sweep
from pipeline.runner import finish
from pipeline.store.store import Store
from pipeline.summary import summarise


def run(source: str, out: str, workers: int | None) -> int:
    store = Store.ensure(out, load_sweep(source))
    finish(store, partial(local_client, workers=workers), show_progress=True)
    summary = summarise(store, store.statuses())
    print(f"{prices_table(store)}\n\n{describe(summary)}")
    return int(summary.done < summary.total)
