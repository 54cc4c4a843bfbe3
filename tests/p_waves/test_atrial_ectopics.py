"""Premature supraventricular beats, against drawn rhythms and audited labels."""

import numpy as np
import pandas as pd
import pytest

from sklearn_af import AFDetector, read_record
from sklearn_af.beats import ensure_beats
from sklearn_af.rhythm._atrial_ectopics import find_atrial_ectopics


def flagged(ecg, af_until_s=0.0):
    edges = [0, af_until_s, ecg.duration]
    episodes = {"start_s": edges[:2], "stop_s": edges[1:], "rhythm": ["AF", "other"]}
    return list(np.flatnonzero(find_atrial_ectopics(ensure_beats(ecg).replace(episodes=episodes))))


@pytest.mark.parametrize("premature", [[], [7, 20], [12, 13, 14, 15], list(range(9, 24, 2))])
def test_single_ectopics_runs_and_bigeminy(sinus, premature):
    assert flagged(sinus(40, premature=premature)[0]) == premature


def test_none_is_flagged_in_af_or_among_ventricular_beats(sinus):
    ecg = ensure_beats(sinus(40, premature=[5, 20, 30])[0])
    beats = ecg.beats.assign(label=np.where(np.arange(40) == 20, "V", "N"))
    assert flagged(ecg.replace(beats=beats), af_until_s=10) == [30]


def test_supplied_values_are_kept_and_empty_ones_filled(sinus):
    ecg = ensure_beats(sinus(40, premature=[10, 20])[0])
    supplied = pd.array([None] * 40, dtype="boolean")
    supplied[[3, 10]] = [True, False]
    assert flagged(ecg.replace(beats=ecg.beats.assign(atrial_ectopic=supplied))) == [3, 20]


def test_against_audited_labels(data):
    path = data("mitdb") / "220"
    reference = read_record(path, annotator="atr", stop=600)
    [ecg] = AFDetector().transform(reference.replace(beats=None, episodes=None))
    true, found = (each.beats.query("atrial_ectopic")["sample"] for each in (reference, ecg))
    hits = (np.abs(true.to_numpy()[:, None] - found.to_numpy()) < 0.1 * ecg.fs).sum()
    assert 2 * hits / (len(true) + len(found)) > 0.85
