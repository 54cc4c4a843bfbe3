import numpy as np
import pytest

from sklearn_af import RecordingError, read_record
from sklearn_af._core import collect_warnings


@pytest.fixture(scope="session")
def wfdb():
    import wfdb

    return wfdb


@pytest.fixture(scope="session")
def ecg():
    """Return two leads of 1000 samples in mV, in whole µV and with none at zero."""
    rng = np.random.default_rng(0)
    signal = (rng.integers(1, 900, (2, 1000)) * rng.choice([-1, 1], (2, 1000))) / 1000
    signal.flags.writeable = False
    return signal


@pytest.fixture(scope="session")
def heard():
    """Return a function that reads a file, and gives the recording and its warnings as one text."""

    def read(file, **options):
        with collect_warnings() as caught:
            recording = read_record(file, **options)
        return recording, "\n".join(map(str, caught))

    return read


@pytest.fixture(scope="session")
def outcome(heard):
    """Return a function that gives all that a user would see of a file: its leads or its error."""

    def read(file, **options):
        try:
            recording, said = heard(file, **options)
        except RecordingError as error:
            return error
        return f"{recording!r} {recording.leads} {said}"

    return read
