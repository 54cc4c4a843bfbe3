"""Reading a recording."""

from pathlib import Path
from typing import Any

import pandas as pd

from .._beat_table import LABEL_OF_SYMBOL
from .._typing import PathName
from ..recording import Recording, find_lead


def read_record(
    path: PathName,
    *,
    annotator: str | None = None,
    leads: Any = None,
    fs: float | None = None,
    start: float | None = None,
    stop: float | None = None,
) -> Recording:
    """Read a WFDB record."""
    import wfdb

    base = Path(path)
    if base.suffix in (".hea", ".dat", ".mat"):
        base = base.with_suffix("")
    header = wfdb.rdheader(str(base))
    names = header.sig_name
    if leads is None:
        channels = [i for i, name in enumerate(names) if not name.startswith("CS")]
    else:
        channels = [find_lead(names, x) for x in ([leads] if isinstance(leads, str) else leads)]
    first = round((start or 0) * header.fs)
    last = header.sig_len if stop is None else min(header.sig_len, round(stop * header.fs))
    signal = wfdb.rdrecord(str(base), first, last, channels).p_signal.T
    beats = None
    if annotator is not None:
        found = wfdb.rdann(str(base), annotator)
        beats = pd.DataFrame({"sample": found.sample - first, "label": found.symbol})
        inside = beats["sample"].between(0, last - first - 1)
        beats = beats[inside & beats["label"].isin(list(LABEL_OF_SYMBOL))]
    leads = [names[i] for i in channels]
    return Recording._adopt(signal, header.fs, leads=leads, beats=beats, name=base.name)
