"""Where downloads and simulations are kept between runs."""

import os
from pathlib import Path


def cache_folder() -> Path:
    """Return `$SKLEARN_AF_CACHE`, or else `~/.cache/sklearn_af`. The folder may not exist yet."""
    return Path(os.environ.get("SKLEARN_AF_CACHE") or "~/.cache/sklearn_af").expanduser()
