"""What the fork server imports on behalf of local workers (see clusters/head_start.py)."""

import gc
from contextlib import suppress
from importlib import import_module

# Importing makes many objects and little garbage. Freezing them then keeps them out of the
# workers' collections, and so in memory that all workers share.
gc.disable()
try:
    for _module in ("distributed", "pipeline.execution.work", "erpkernels.pricing"):
        import_module(_module)
    with suppress(ImportError):  # numba imports its array functions with the first kernel
        import_module("numba.np.arraymath")
finally:
    gc.freeze()
    gc.enable()
