import os
import sys

if __name__ == "__main__":
    # The matrices are small, so more threads only spin. This must come before numpy loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from tests.audit.cli import main

    sys.exit(main())
