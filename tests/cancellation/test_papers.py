"""`from_paper` against slow, literal versions of the papers' methods."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from sklearn_af import Recording
from sklearn_af import cancellation as c

FROM_PAPERS = [
    c.ABSCanceller,
    c.AdaptiveCanceller,
    c.EctopicPCACanceller,
    c.SpatiotemporalCanceller,
    c.SVDCanceller,
]


def on_whole_samples(ecg):
    """Give the beats the same boundaries, at whole samples, and one shape for each label."""
    sample, label = ecg.beats["sample"], ecg.beats["label"]
    bounds = {"qrs_onset": sample - 15, "qrs_end": sample + 20, "t_end": sample + 85}
    table = {
        "sample": sample,
        "label": label,
        "position": sample * 1.0,
        "shape": 1 * (label == "V"),
    }
    return Recording(ecg.signal[:1], ecg.fs, beats=pd.DataFrame(table | bounds))


@pytest.mark.parametrize("canceller", FROM_PAPERS)
def test_it_gives_an_ordinary_estimator(simulate, canceller):
    estimator = canceller.from_paper(n_jobs=1)
    assert clone(estimator).get_params() == estimator.get_params()
    assert estimator.get_params() != canceller(n_jobs=1).get_params()
    [found] = estimator.transform(simulate(10, ectopic_fraction=0.3)[0])
    assert found.beats["cancelled_by"].notna().any()


def test_martinez_subtracts_the_first_component_of_the_ten_most_alike(simulate):
    ecg = on_whole_samples(simulate(60, ectopic_fraction=0.3)[0])
    [found] = c.EctopicPCACanceller.from_paper(n_components=1).transform(ecg)
    spans = ecg.beats.query("label == 'V'")["sample"].to_numpy()[:, None] + np.arange(-15, 86)
    beats, qrs = ecg.signal[0].take(spans, mode="clip"), slice(0, 36)
    for span, beat, likeness in zip(spans[:-1], beats, np.corrcoef(beats), strict=False):
        first = np.linalg.svd(beats[np.argsort(likeness)[-10:]].T, full_matrices=False)[0][:, 0]
        template = first * np.sign(first @ beat) * np.ptp(beat[qrs]) / np.ptp(first[qrs])
        np.testing.assert_allclose(found.signal[0, span], beat - template, atol=5e-3)


def test_rieta_subtracts_the_median_over_the_shortest_interval(simulate):
    ecg = on_whole_samples(simulate(8, ectopic_fraction=0, heart_rate=65)[0])
    [found] = c.ABSCanceller.from_paper().transform(ecg)
    samples = ecg.beats["sample"].to_numpy()
    shortest = np.diff(samples).min()
    lags = np.arange(-round(0.3 * shortest), round(0.7 * shortest))
    spans = samples[(samples > shortest) & (samples < ecg.n_times - shortest), None] + lags
    template = np.median(ecg.signal[0].take(samples[:, None] + lags, mode="clip"), axis=0)
    difference = found.signal[0, spans] - (ecg.signal[0, spans] - template)
    # Our template fades out at its ends, and leaves the level between the beats alone.
    assert np.std(difference) < 0.1 * np.std(template)
