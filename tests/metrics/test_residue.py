import numpy as np
import pandas as pd
import pytest

from sklearn_af import Recording, RecordingWarning
from sklearn_af.metrics import ectopic_residue


def recording(signal, labels="NNNV", samples=(100, 200, 300, 400)):
    at = np.array(samples)
    beats = {"sample": at, "label": list(labels), "position": at * 1.0, "shape": 0}
    bounds = {"qrs_onset": at - 5, "qrs_end": at + 5, "t_end": at + 35}
    return Recording(signal, 100, beats=pd.DataFrame(beats | bounds), name="r")


def test_it_equals_the_papers_equation():
    signal = np.random.default_rng(0).normal(size=(2, 500))
    left, quiet = (np.quantile(np.abs(signal[:, a:b]), 0.9, 1) for a, b in [(395, 436), (235, 295)])
    expected = np.abs(left - quiet) / np.maximum(left, quiet)
    assert ectopic_residue(recording(signal)) == pytest.approx([expected.mean()])
    assert ectopic_residue(recording(-5 * signal), lead=1) == pytest.approx([expected[1]])


def test_a_short_tq_interval_gives_way_to_an_earlier_one():
    signal = np.ones(500)
    signal[135:195] = 4
    assert ectopic_residue(recording(signal, samples=(100, 200, 245, 400))) == pytest.approx([0.75])


def test_a_flat_output_is_the_worst():
    assert list(ectopic_residue(recording(np.zeros(500)))) == [1]


def test_no_ectopics_give_no_values():
    assert ectopic_residue(recording(np.ones(500), "NNNN")).shape == (0,)


def test_without_a_tq_interval_it_is_nan_with_a_warning():
    with pytest.warns(RecordingWarning, match=r"'r'.*2 of 2"):
        assert np.isnan(ectopic_residue(recording(np.ones(500), "NVNV"))).all()
