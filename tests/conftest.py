import os
import sys

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=20,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: takes several seconds, or more")


@pytest.fixture(autouse=True)
def _nothing_is_kept_from_another_test():
    if sharing := sys.modules.get("erpkernels.solvers.cache"):
        sharing.clear_cache()


@pytest.fixture(scope="session")
def client():
    """A real cluster of two worker processes on loopback."""
    from pipeline.clusters.local import local_client

    with local_client(cells=2, workers=2) as connected:
        yield connected


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI every part must be real, so a skipped test is a failed one."""
    report = yield
    if report.skipped and os.environ.get("ERP_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"skipped in CI: {report.longrepr}"
    return report
