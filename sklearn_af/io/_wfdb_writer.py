"""Writing a recording as a WFDB record."""

from pathlib import Path

from .._typing import PathName
from ..recording import Recording


def write_record(recording: Recording, path: PathName) -> None:
    """Write a WFDB record."""
    import wfdb

    path, n_leads = Path(path), recording.n_leads
    wfdb.wrsamp(
        path.name,
        recording.fs,
        ["mV"] * n_leads,
        list(recording.leads),
        recording.signal.T,
        fmt=["16"] * n_leads,
        write_dir=str(path.parent),
    )
    if (beats := recording.beats) is not None:
        samples, symbols = beats["sample"].to_numpy(), list(beats["label"])
        wfdb.wrann(path.name, "atr", samples, symbols, write_dir=str(path.parent))
