import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import butter, sosfiltfilt

from sklearn_af._signal import bandpass, cover, fill_gaps, running_median, runs


@given(st.lists(st.booleans(), min_size=1, max_size=50))
def test_cover_undoes_runs(flags):
    assert list(cover(*runs(np.array(flags)), len(flags))) == flags


def test_gaps_are_bridged_by_lines():
    signal = np.array([[np.nan, 1, np.nan, np.nan, 4, np.nan], [np.nan] * 6])
    np.testing.assert_array_equal(fill_gaps(signal), [[1, 1, 2, 3, 4, 4], [0] * 6])


def test_bandpass_has_no_delay_and_halves_its_cut_off():
    wave = np.sin(2 * np.pi * 2 * np.arange(5000) / 250)
    wave[100] = np.nan
    filtered = bandpass(wave, 250, 2, None)
    np.testing.assert_allclose(filtered[1000:-1000], wave[1000:-1000] / 2, atol=1e-4)
    assert list(np.flatnonzero(np.isnan(filtered))) == [100]


def test_running_medians_go_row_by_row():
    values = np.array([[1.0, 9, 2, 3, 4], [5, 5, 0, 5, 5]])
    np.testing.assert_array_equal(running_median(values, 3), [[9, 2, 3, 3, 3], [5] * 5])
    np.testing.assert_array_equal(running_median(values, 7), [[3] * 5, [5] * 5])
    assert running_median(np.empty(0), 3).shape == (0,)


def test_a_long_signal_is_filtered_in_pieces_that_leave_no_trace():
    signal = np.random.default_rng(0).normal(size=300_000).cumsum()
    whole = sosfiltfilt(butter(2, 1, "highpass", fs=250, output="sos"), signal)
    signal = bandpass(signal, 250, 1, None)
    np.testing.assert_allclose(signal[5000:-5000], whole[5000:-5000], atol=1e-8)
