import numpy as np
import pytest
from scipy.stats import ortho_group

from sklearn_af.separation._rotations import independent_rotation, joint_diagonalizer, pair_angles
from sklearn_af.separation._sources import centre, lagged_covariances, whitener


def distance_from_permutation(matrix):
    return np.sort(np.abs(matrix), axis=1)[:, :-1].max()


def turned_pair(first, second, angle):
    """Every combination of two sets of values, so that the sources are exactly independent."""
    sources = np.array([grid.ravel() for grid in np.meshgrid(first, second)], dtype=float)
    z = (sources[0] / sources[0].std() + 1j * sources[1] / sources[1].std()) * np.exp(1j * angle)
    return z.real[None], z.imag[None]


def spikes(kurtosis):
    return [-1, 1] + [0] * (2 * (kurtosis + 3) - 2)


@pytest.mark.parametrize("angle", [-0.7, -0.2, 0.0, 0.4, 0.7])
@pytest.mark.parametrize("kurtoses", [(5, 5), (9, 0), (-2, -1), (2, -2), (-1, 1)])
def test_pair_angle_is_exact_also_where_the_kurtoses_cancel(angle, kurtoses):
    pair = turned_pair(*map(spikes, kurtoses), angle)
    assert pair_angles(*pair) == pytest.approx(angle, abs=1e-9)


@pytest.mark.parametrize("n", [2, 5, 8])
def test_sweeps_unmix_peaked_and_flat_sources(n):
    rng = np.random.default_rng(n)
    draws = [rng.laplace(0, 0.5**0.5, 20_000), rng.uniform(-(3**0.5), 3**0.5, 20_000)]
    sources = np.array([rng.permutation(draws[index % 2]) for index in range(n)])
    mixing = ortho_group.rvs(n, random_state=0)
    whitening = whitener(centre(mixing @ sources)[0], 20_000, "auto")
    rotation = independent_rotation(whitening @ mixing @ sources, 30, 1e-3)
    assert distance_from_permutation(rotation @ whitening @ mixing) < 0.1


@pytest.mark.parametrize(("n", "n_matrices"), [(2, 3), (7, 10), (8, 241)])
def test_joint_diagonalizer_agrees_with_pyriemann(n, n_matrices):
    ajd = pytest.importorskip("pyriemann.utils.ajd")
    rng = np.random.default_rng(0)
    basis = ortho_group.rvs(n, random_state=1)
    noise = 0.05 * rng.normal(size=(n_matrices, n, n))
    matrices = (basis * rng.normal(size=(n_matrices, 1, n))) @ basis.T + noise + noise.mT
    theirs = ajd.rjd(matrices.copy())[0]
    assert distance_from_permutation(joint_diagonalizer(matrices, 100, 1e-8) @ theirs) < 1e-6


@pytest.mark.parametrize(("n_times", "first", "last"), [(300, 5, 40), (5000, 1, 90), (300, 7, 7)])
def test_lagged_covariances_match_their_definition(n_times, first, last):
    z = np.random.default_rng(0).normal(size=(3, n_times))
    literal = np.array([z[:, lag:] @ z[:, :-lag].T for lag in range(first, last + 1)]) / n_times
    found = lagged_covariances(z, n_times, first, last)
    np.testing.assert_allclose(found, (literal + literal.mT) / 2, atol=1e-12)


@pytest.mark.parametrize(("n_leads", "n_times"), [(12, 2000), (300, 100)])
def test_whitening_finds_the_rank_under_rounding_and_unequal_gains(n_leads, n_times):
    rng = np.random.default_rng(0)
    leads = (rng.normal(size=(n_leads, 8)) @ rng.normal(size=(8, n_times))).round(3)
    leads[0] *= 1000
    centred = centre(leads)[0]
    for n_components, expected in [("auto", 8), (10, 8), (5, 5)]:
        white = whitener(centred, n_times, n_components) @ centred
        np.testing.assert_allclose(white @ white.T / n_times, np.eye(expected), atol=1e-6)
