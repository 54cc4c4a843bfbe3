import tracemalloc

import numpy as np
import pytest

from sklearn_af import ABSCanceller, EctopicPCACanceller, RecordingWarning
from sklearn_af.cancellation._ectopic import pca_templates


def literal_template(beats, index, n_neighbors, n_components, include_self, qrs):
    """The paper's equations, one beat at a time."""
    similarity = beats @ beats[index] / np.linalg.norm(beats, axis=1)
    ranked = np.argsort(-similarity)[0 if include_self else 1 :][:n_neighbors]
    left, values, _ = np.linalg.svd(beats[ranked].T, full_matrices=False)
    share = values[0] ** 2 / np.sum(values**2)
    count = (1 if share > 0.9 else 2) if n_components == "auto" else n_components
    template = left[:, :count] @ left[:, :count].T @ beats[index]
    return template * np.ptp(beats[index, qrs]) / np.ptp(template[qrs]), share, count


@pytest.mark.parametrize("include_self", [True, False])
@pytest.mark.parametrize("n_components", [1, 2, 3, "auto"])
def test_templates_equal_the_literal_equations(n_components, include_self):
    rng = np.random.default_rng(0)
    beats = rng.normal(size=(300, 3)) @ rng.normal(size=(3, 40)) + rng.normal(0, 0.3, (300, 40))
    beats -= beats.mean(axis=1, keepdims=True)
    qrs, options = np.arange(40) < 15, {"n_components": n_components, "include_self": include_self}
    found = pca_templates(
        beats, qrs, np.ones(300, bool), n_neighbors=10, amplitude="peak", **options
    )
    expected = [literal_template(beats, i, 10, n_components, include_self, qrs) for i in range(300)]
    for ours, literal in zip(found, zip(*expected, strict=True), strict=True):
        np.testing.assert_allclose(ours, literal, atol=1e-8)
    assert n_components != "auto" or set(found[2]) == {1, 2}


def test_twenty_thousand_ectopics_need_no_square_matrix():
    beats = np.random.default_rng(0).normal(size=(20_000, 12))
    options = {"n_components": 1, "include_self": False, "amplitude": "peak"}
    tracemalloc.start()
    pca_templates(beats, beats[0] > 0, np.ones(len(beats), bool), n_neighbors=3, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(beats) ** 2 / 2


@pytest.mark.parametrize("isolate", [True, False])
def test_it_removes_ectopics_and_leaves_the_rest(simulate, isolate):
    ecg, truth = simulate(60, ectopic_fraction=0.2)
    [found] = EctopicPCACanceller(isolate=isolate).transform(ecg)
    ectopic = (ecg.beats["label"] == "V").to_numpy()
    samples = ecg.beats["sample"].to_numpy()[ectopic]
    far = (np.abs(np.arange(ecg.n_times)[:, None] - samples) > 0.8 * ecg.fs).all(axis=1)
    np.testing.assert_array_equal(found.signal[:, far], ecg.signal[:, far])
    assert np.abs(found.signal - truth.signal)[:, samples].mean() < 0.05
    assert found.beats["explained_variance"][ectopic].between(0.4, 1).all()
    assert list(found.beats["n_components"].notna()) == list(ectopic)


def test_couplets_at_a_fast_rate(simulate):
    ecg, truth = simulate(60, heart_rate=130, ectopic_fraction=0.5)
    assert "VVV" in "".join(ecg.beats["label"])
    [found] = ABSCanceller().transform(EctopicPCACanceller().transform(ecg))
    assert np.abs(found.signal - truth.signal).max() < 0.1 * np.abs(ecg.signal).max()


def test_without_ectopics_nothing_changes(simulate):
    ecg, _ = simulate(ectopic_fraction=0)
    [found] = EctopicPCACanceller().transform(ecg)
    np.testing.assert_array_equal(found.signal, ecg.signal)
    assert found.beats["n_components"].isna().all()


def test_a_lone_ectopic_is_removed_with_a_warning(simulate):
    cases = (simulate(10, ectopic_fraction=0.1, random_state=seed) for seed in range(20))
    ecg, _ = next(case for case in cases if (case[0].beats["label"] == "V").sum() == 1)
    with pytest.warns(RecordingWarning, match=r"'ecg'.*not two whole ectopic"):
        [found] = EctopicPCACanceller().transform(ecg)
    at = ecg.beats.query("label == 'V'")["sample"].item()
    assert np.abs(found.signal[:, at]).max() < 0.15 * np.abs(ecg.signal[:, at]).max()


def test_more_neighbours_than_ectopics_means_all(simulate):
    ecg, _ = simulate(ectopic_fraction=0.15)
    count = (ecg.beats["label"] == "V").sum()
    many, all_others = (EctopicPCACanceller(n).transform(ecg)[0] for n in (500, count - 1))
    np.testing.assert_array_equal(many.signal, all_others.signal)
