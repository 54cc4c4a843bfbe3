import warnings

import numpy as np
import pandas as pd
import pytest

from sklearn_af import (
    ABSCanceller,
    AdaptiveCanceller,
    EctopicPCACanceller,
    RecordingWarning,
    WienerCanceller,
)
from sklearn_af.beats import ensure_beats
from sklearn_af.cancellation import cancel_abs, cancel_wiener
from sklearn_af.metrics import atrial_correlation
from sklearn_af.recording import with_found_episodes

CANCELLERS = [ABSCanceller, AdaptiveCanceller, EctopicPCACanceller, WienerCanceller]


def in_rhythm(ecg, rhythm, stop=None, **columns):
    episode = {"start_s": 0, "stop_s": stop or ecg.duration, "rhythm": rhythm, **columns}
    return ecg.replace(episodes=pd.DataFrame([episode]))


@pytest.mark.parametrize("canceller", CANCELLERS)
@pytest.mark.parametrize("ratio", [2, 3, 4])
def test_every_canceller_warns(regular, canceller, ratio):
    with pytest.warns(RecordingWarning, match=rf"'regular'.*flutter \(4.2 Hz, conducted {ratio}:1"):
        canceller().transform(regular(ratio)[0])


@pytest.mark.parametrize("canceller", CANCELLERS)
def test_sinus_rhythm_and_fibrillation_raise_no_alarm(regular, simulate, canceller):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        canceller().transform([regular(3, sinus=True)[0], simulate(heart_rate=150)[0]])
    assert [each for each in caught if "flutter" in str(each.message)] == []


@pytest.mark.filterwarnings("ignore:.*flutter")
@pytest.mark.parametrize(("ratio", "at_least"), [(2, 0.6), (3, 0.95), (4, 0.95)])
def test_wiener_keeps_what_templates_remove(regular, ratio, at_least):
    ecg, truth = regular(ratio)
    kept, lost = (each().transform(ecg)[0] for each in (WienerCanceller, ABSCanceller))
    assert atrial_correlation(lost, truth) + 0.3 < at_least < atrial_correlation(kept, truth)


@pytest.mark.parametrize("function", [cancel_abs, cancel_wiener])
def test_the_functions_on_arrays_warn_too(regular, function):
    ecg, _ = regular(4)
    with pytest.warns(RecordingWarning, match="conducted 4:1"):
        function(ecg.signal, ecg.fs)


def test_the_episodes_alone_say_what_is_flutter(regular):
    ecg, _ = regular(4)
    ABSCanceller().transform(in_rhythm(ecg, "other"))  # a warning would be an error
    with pytest.warns(RecordingWarning, match=r"3.1 Hz, conducted 3:1\) from 0 to 20 s"):
        ABSCanceller().transform(in_rhythm(ecg, "flutter", flutter_hz=3.125, conduction_ratio=3))


def test_fast_steady_beats_without_p_waves_warn_unless_the_user_named_the_rhythm(regular):
    ecg, truth = regular(2, cycle=0.2)
    ecg = in_rhythm(ensure_beats(ecg.replace(signal=ecg.signal - truth.signal)), "other")
    ABSCanceller().transform(ecg)
    with pytest.warns(RecordingWarning, match="from 0 to 20 s the beats are fast and steady"):
        ABSCanceller().transform(with_found_episodes(ecg, ecg.episodes, 0))


def test_flutter_that_the_beats_do_not_follow_needs_no_care(simulate):
    ecg, _ = simulate(60)
    [found] = WienerCanceller().transform(in_rhythm(ecg, "flutter", flutter_hz=4.5))
    [plain] = WienerCanceller().transform(in_rhythm(ecg, "AF"))
    np.testing.assert_array_equal(found.signal, plain.signal)


@pytest.mark.filterwarnings("ignore:.*flutter")
def test_a_few_long_intervals_reveal_the_waves_that_two_to_one_hides(regular):
    ecg, truth = regular([2, 2, 2, 4])
    [found] = WienerCanceller().transform(in_rhythm(ecg, "flutter"))
    assert atrial_correlation(found, truth) > 0.95


@pytest.mark.filterwarnings("ignore:.*flutter")
def test_the_wave_ends_with_its_episode(regular):
    (flutter, waves), (sinus, p_waves) = regular(4), regular(4, sinus=True)
    ecg, truth = (
        first.replace(signal=np.hstack([first.signal[:, :2400], then.signal[:, 2400:]]))
        for first, then in ((flutter, sinus), (waves, p_waves))
    )
    [found] = WienerCanceller().transform(in_rhythm(ecg, "flutter", stop=9.6))
    assert atrial_correlation(found.crop(0, 9), truth.crop(0, 9)) > 0.95
    assert atrial_correlation(found.crop(11, 20), truth.crop(11, 20)) > 0.8
