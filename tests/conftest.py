import os
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

import sklearn_af  # noqa: F401  (loads the BLAS libraries that are limited below)

os.environ["MPLBACKEND"] = "Agg"
threadpool_limits(1)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """Return a function that gives the folder of a real data set, or skips the test."""

    def folder(name):
        root = os.environ.get("SKLEARN_AF_DATA")
        if root and (Path(root) / name).exists():
            return Path(root).resolve() / name
        reason = f"needs the real recordings in $SKLEARN_AF_DATA/{name}"
        if os.environ.get("SKLEARN_AF_REQUIRE_DATA"):
            pytest.fail(reason)
        pytest.skip(reason)

    return folder
