"""Rules whose cases are rare in whole signals, each on the few numbers that it judges."""

from types import SimpleNamespace

import numpy as np
import pytest

from sklearn_af.beats._detection import _crowded
from sklearn_af.beats._extras import _stray
from sklearn_af.beats._groups import conducted_group
from sklearn_af.beats._labels import _with_like_beats
from sklearn_af.beats._shapes import nearest


def chosen(n_beats, width, earliness=(0, 0), paced=(False, False)):
    groups = SimpleNamespace(
        n_beats=np.array(n_beats),
        alike=np.eye(2, dtype=bool),
        width=np.array(width),
        breadth=np.log(width),
        earliness=np.array(earliness),
    )
    return conducted_group(groups, np.array(paced))


def test_the_conducted_shape_is_the_narrower_unless_that_comes_early():
    assert chosen([50, 50], [0.13, 0.1]) == 1
    assert chosen([50, 50], [0.13, 0.1], earliness=[0, 0.3]) == 0


def test_a_slightly_narrower_shape_loses_to_a_far_commoner_one():
    assert chosen([85, 15], [0.1, 0.09]) == 0


@pytest.mark.parametrize(("width", "conducted"), [(0.09, 1), (0.16, None)])
def test_beside_a_pacemaker_wide_beats_are_not_the_conducted_ones(width, conducted):
    assert chosen([90, 10], [0.18, width], paced=[True, False]) == conducted


@pytest.mark.parametrize(("jitter", "is_stray"), [(0.25, True), (0.01, False)])
def test_a_shape_between_beats_is_stray_unless_it_keeps_its_coupling(jitter, is_stray):
    beats = np.arange(100.0)
    between = beats[5::8] + 0.5 + np.linspace(-jitter, jitter, 12)
    times = np.sort(np.r_[beats, between])
    inserted = np.isin(times, between)
    np.testing.assert_array_equal(_stray(times, inserted.astype(int)), inserted & is_stray)


def test_the_worse_of_two_complexes_within_the_refractory_period_goes():
    times, merit = np.array([0, 1, 1.1, 2, 2.1, 2.4]), np.array([1, 0.5, 1, 1, 0.5, 0.1])
    assert list(np.flatnonzero(_crowded(times, merit))) == [1, 4]


def test_a_lone_shape_needs_higher_odds_than_one_that_recurs():
    pooled = _with_like_beats(np.array([0.2, 1, 1, 1, -0.5]), np.array([0, 1, 1, 1, 1]))
    np.testing.assert_allclose(pooled, [-0.85, 0.35, 0.35, 0.35, -0.4])


def test_in_a_near_tie_the_commoner_shape_wins():
    beats = SimpleNamespace(weights=np.ones((2, 5)), centres=np.zeros(2))
    distance = np.array([[0.031, 0.03], [0.05, 0.03]])
    assert list(nearest(beats, distance, np.zeros((2, 2))).cluster) == [0, 1]
