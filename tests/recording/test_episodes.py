"""The one rule for an episode, the doubt about it, and episodes that a step found."""

import pickle

import numpy as np
import pandas as pd
import pytest

from sklearn_af import Recording
from sklearn_af.recording import (
    burden,
    found_episodes,
    list_episodes,
    readable_fraction,
    rhythm_certainty,
    with_found_episodes,
    without_brief_episodes,
)

FLAT = Recording(np.zeros(2000), 10)


def table(*rows, **columns):
    """Take pairs of a rhythm and its seconds."""
    rhythms, lengths = zip(*rows, strict=True)
    stops = np.cumsum(lengths, dtype=float)
    given = pd.DataFrame({"start_s": stops - lengths, "stop_s": stops, "rhythm": rhythms} | columns)
    return FLAT.crop(0, stops[-1]).replace(episodes=given).episodes


def test_an_episode_goes_on_through_noise_and_flutter_and_its_length_leaves_the_noise_out():
    rows = [("AF", 40), ("noise", 20), ("flutter", 40), ("other", 50), ("AF", 10), ("noise", 40)]
    episodes = table(*rows, flutter_hz=[np.nan, np.nan, 4.5, np.nan, np.nan, np.nan])
    first, second = list_episodes(episodes)
    assert (first.rhythm, first.start_s, first.stop_s) == ("AF and flutter", 0, 100)
    assert (first.length_s, first.flutter_hz) == (80, 4.5)
    assert [(each.onset_seen, each.end_seen) for each in (first, second)] == [
        (False, True),
        (True, False),
    ]
    assert burden(episodes) == pytest.approx(90 / 140)
    assert readable_fraction(episodes) == pytest.approx(0.7)


def test_brief_episodes_become_other_unless_nothing_else_is_seen():
    rows = [("other", 10), ("AF", 4), ("other", 6), ("AF", 3), ("noise", 9), ("flutter", 3)]
    kept = without_brief_episodes(table(*rows, probability=[1, 0.5, 1, 1, 1, 1]), 5)
    assert list(kept["rhythm"]) == ["other", "AF", "noise", "flutter"]
    assert (kept["stop_s"][0], kept["probability"][0]) == (20, pytest.approx(0.9))
    assert burden(without_brief_episodes(table(("AF", 3), ("noise", 9)), 30)) == 1


def test_sinus_rhythm_does_not_make_a_doubtful_episode_certain():
    assert rhythm_certainty(table(("other", 190), ("AF", 10), probability=[1, 0.6])) == 0.6
    assert rhythm_certainty(table(("other", 30), ("AF", 10), probability=[0.6, 1])) == 0.7


def test_doubt_between_af_and_flutter_is_none_about_the_burden():
    assert rhythm_certainty(table(("AF", 10), probability=0.5, af_probability=0.99)) == 0.99


def test_found_episodes_follow_the_recording_until_the_user_sets_some():
    found = with_found_episodes(FLAT, table(("other", 100), ("AF", 3), ("other", 97)), 5)
    assert list(found.episodes["rhythm"]) == ["other"]
    moved = pickle.loads(pickle.dumps(found)).crop(50).replace(signal=np.ones(3000), fs=20)
    assert list(found_episodes(moved)["start_s"]) == [0, 50, 53]
    assert list(found_episodes(found.replace(fs=20))["start_s"]) == [0, 50, 51.5]
    assert found_episodes(found.replace(episodes=found.episodes)) is None
