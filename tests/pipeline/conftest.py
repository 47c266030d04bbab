import pytest

import pipeline

# Cells slow enough for a fault to strike in the middle of a run.
SWEEP = """
strike: {from: 950, to: 1050, count: 12}
periods: 9
gamma: 0.004
paths: 200000
grids: false
"""


@pytest.fixture(scope="session")
def sweep(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "sweep.yaml"
    path.write_text(SWEEP)
    return path


@pytest.fixture(scope="session")
def unbroken(sweep, client):
    """The store of a run in which nothing went wrong."""
    return pipeline.run(sweep, sweep.with_suffix(".zarr"), client).store
