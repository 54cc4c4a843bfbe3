from fractions import Fraction

import numpy as np
import pytest
from scipy.signal import firwin, resample_poly

from sklearn_af._signal import decimate, resample


@pytest.mark.parametrize("n_times", [3, 1001, 200_003])
@pytest.mark.parametrize(
    ("up", "down"), [(1, 2), (1, 7), (2, 9), (5, 1), (25, 16), (125, 257), (2500, 6433)]
)
def test_it_equals_scipy(up, down, n_times):
    signal = np.random.default_rng(0).normal(size=(2, n_times))
    expected = resample_poly(signal, up, down, axis=1, window=("kaiser", 8.0), padtype="edge")
    np.testing.assert_allclose(resample(signal, Fraction(up, down)), expected, atol=3e-4)


def test_an_offset_leaves_no_ripple():
    np.testing.assert_allclose(resample(np.full(500, 1e6), Fraction(5, 3)), 1e6, rtol=1e-13)


def test_given_taps_filter_at_the_same_rate_and_precision():
    signal, taps = np.random.default_rng(0).normal(size=999).astype("f4"), firwin(21, 0.3)
    filtered = resample(signal, Fraction(1), taps=taps)
    assert filtered.dtype == np.float32
    np.testing.assert_allclose(filtered[10:-10], np.convolve(signal, taps, "valid"), atol=1e-5)


def test_gaps_do_not_spread_and_need_not_vanish():
    signal = np.ones(400)
    signal[[41, 80]] = np.nan
    reduced, step = decimate(signal, 401, 100)
    assert step == 4
    assert list(np.flatnonzero(np.isnan(reduced))) == [20]
    wide = resample(signal, Fraction(1, 4), wide_gaps=True)
    assert list(np.flatnonzero(np.isnan(wide))) == [10, 20]
    np.testing.assert_allclose(wide[~np.isnan(wide)], 1)
