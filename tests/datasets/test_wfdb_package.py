"""The wfdb package's deprecations do not reach the users of the loaders."""

import warnings

from sklearn_af import write_record
from sklearn_af.datasets import make_af_ecg
from sklearn_af.datasets._wfdb_package import read_header, read_marks, read_signals


def test_the_readers_are_quiet(tmp_path):
    atrial, path = make_af_ecg(10, random_state=0)[1], tmp_path / "a"
    write_record(atrial, path)
    with warnings.catch_warnings(action="error"):
        assert read_header(path).fs == atrial.fs
        assert read_signals(path).sig_len == atrial.n_times
        assert set(atrial.beats["sample"]) <= set(read_marks(path, "atr").sample)
