import os
import warnings
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

import sklearn_af  # noqa: F401  (loads the BLAS libraries that are limited below)

# On import, wfdb 4.3 uses a keyword that pandas 3 deprecates. Nothing of ours can avoid that.
with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
    import wfdb  # noqa: F401

os.environ["MPLBACKEND"] = "Agg"
threadpool_limits(1)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_itemcollected(item):
    # Marks prevail over `-W error`. The tests use the names that every supported wfdb has.
    for of_wfdb in (
        "ignore:(rd|wr)(ann|header|record|samp) is deprecated:DeprecationWarning",
        "ignore:The inplace keyword::wfdb",
    ):
        item.add_marker(pytest.mark.filterwarnings(of_wfdb))


@pytest.fixture(scope="session")
def unavailable():
    """Return a function that skips the test with a reason; in CI, it fails the test instead."""
    return pytest.fail if os.environ.get("SKLEARN_AF_REQUIRE_DATA") else pytest.skip


@pytest.fixture(scope="session")
def data(unavailable):
    """Return a function that gives the folder of a real data set, or skips the test."""

    def folder(name):
        root = os.environ.get("SKLEARN_AF_DATA")
        if not root or not (Path(root) / name).exists():
            unavailable(f"needs the real recordings in $SKLEARN_AF_DATA/{name}")
        return Path(root).resolve() / name

    return folder
