import shutil
import sys

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.distance import cdist

from sklearn_af.datasets import make_atrial_sources
from sklearn_af.datasets._tissue import _dataset, _episode, _mechanisms, _monodomain, _torso
from sklearn_af.datasets._tissue._anatomy import LEFT, RIGHT, make_atria, surface_point

pytest.importorskip("numba")

SHORT = {"duration": 0.6, "progress": False}


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cache")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SKLEARN_AF_CACHE", str(folder))
        return make_atrial_sources(1, 2, **SHORT), folder


@pytest.fixture
def sources(simulated, tmp_path, monkeypatch):
    """Return a focus, a rotor and an anchored re-entry, with a cache of their own."""
    monkeypatch.setenv("SKLEARN_AF_CACHE", str(shutil.copytree(simulated[1], tmp_path / "cache")))
    return simulated[0]


def node_at(direction, side):
    return int(np.linalg.norm(make_atria().nodes - surface_point(direction, side), axis=1).argmin())


def tissue(duration, diffusivity=0.36):
    atria = make_atria()
    return _monodomain.Monodomain(atria, diffusivity, np.full(len(atria.nodes), 75.0), duration)


@pytest.fixture(scope="module")
def paced():
    """Return three beats from the right atrium's free wall: the tissue, its site and a frame."""
    node, model = node_at((-1, -0.2, 0), RIGHT), tissue(1000)
    model.pace(make_atria().distance(node) < 3, np.array([0, 300, 600]))
    frame = model.run(70)[-1]
    model.run(930)
    return model, node, frame


def test_the_shells_have_five_and_three_openings():
    atria = make_atria()
    for side, n_openings in (LEFT, 5), (RIGHT, 3):
        faces = atria.triangles[atria.side[atria.triangles[:, 0]] == side]
        n_edges = (3 * len(faces) + np.sum(atria.side[atria.border()[:, 0]] == side)) / 2
        assert len(np.unique(faces)) - n_edges + len(faces) == 2 - n_openings


def test_uniform_tissue_follows_the_cell_equations():
    def cell(_, state):
        v, h = state
        gate = (1 - h) / 100 if v < 0.1 else -h / 75
        return h * v * (v - 0.1) * (1 - v) / 0.2 - (1 - h) * v / 6, gate

    model = tissue(250)
    model.v[:] = 0.3
    exact = solve_ivp(cell, (0, 250), (0.3, 1), t_eval=np.arange(1, 251), rtol=1e-7).y[0]
    np.testing.assert_allclose(model.run(250)[5:, 1234], exact[5:], atol=0.01)


def test_waves_are_round_reach_both_atria_and_have_an_atrial_speed(paced):
    model, node, _ = paced
    atria, first = make_atria(), model.activations[:, 0]
    assert (np.isfinite(first) == atria.wall()).all()
    ring = atria.wall() & (atria.distance(node) > 8) & (atria.distance(node) < 20)
    distance, line = (
        atria.distance(node)[ring],
        np.polyfit(first[ring], atria.distance(node)[ring], 1),
    )
    assert np.std(distance - np.polyval(line, first[ring])) < 0.3
    assert 0.55 < line[0] < 0.7


def test_multipoles_equal_the_sum_over_all_currents(paced):
    model, _, v = paced
    currents = model.conductances @ v - model.conductances.sum(axis=1) * v
    direct = _torso.MILLIVOLTS / cdist(_torso.electrodes(252)[1], make_atria().nodes) @ currents
    direct -= direct[:3].mean()
    found = _torso.lead_matrix(252)[1] @ (v @ _torso.moment_matrix(model.conductances))
    np.testing.assert_allclose(found, direct, atol=0.005 * np.abs(direct).max())
    # The wave runs from right to left, towards lead I's positive electrode.
    assert found[1] > found[0]


def test_the_checks_tell_a_focus_from_a_rotor(paced):
    atria, stimuli, (focal, site, _) = make_atria(), np.array([0, 300, 600]), paced
    tip, rotor = node_at((0, 1, -0.4), LEFT), tissue(1000)
    _episode._break_wave(rotor, atria, tip, np.random.default_rng(0))
    rotor.run(1000)
    for model, node, is_focus in (focal, site, True), (rotor, tip, False):
        assert _mechanisms.radiates(atria, model.activations, node, stimuli) == is_focus
        assert _mechanisms.falls_silent(model.activations, 600) == is_focus
        assert (_mechanisms.lasting_rotor(atria, model.activations, 300, 600) is None) == is_focus
    assert not _mechanisms.radiates(atria, focal.activations, tip, stimuli)
    assert not _mechanisms.radiates(atria, focal.activations, site, np.arange(0, 601, 150))
    vein = node_at((0.75, 0.25, 0.6), LEFT)
    assert not _mechanisms.circles_line(atria, focal.activations, vein, 300, 550)


def test_the_maps_show_what_the_labels_say(sources):
    assert sources.cases["mechanism"].tolist() == ["focus", "free", "anchored"]
    assert sources.target_names[sources.target].tolist() == ["focus", "reentry", "reentry"]
    assert sources.cases["cycle_length"].between(0.13, 0.25).all()
    for (_, case), age in zip(sources.cases.iterrows(), sources.activation, strict=True):
        distance = np.linalg.norm(sources.nodes - case[["x", "y", "z"]].to_numpy(float), axis=1)
        ring = (sources.atrium == case["atrium"]) & (np.abs(distance - 9) < 1) & ~np.isnan(age)
        # A focus excites a ring around it at once, and a re-entry takes a cycle to go round.
        in_step = np.abs(np.exp(2j * np.pi * age[ring] / case["cycle_length"]).mean())
        assert (in_step > 0.9) == (case["mechanism"] == "focus")


def test_leads_rate_and_noise_need_no_new_simulation(sources, monkeypatch):
    monkeypatch.setattr(_dataset, "simulate_episode", None)
    ecg = sources.data[0].signal
    np.testing.assert_allclose(ecg[0] + ecg[2], ecg[1], atol=1e-12)
    assert 0.01 < ecg.std(axis=1).mean() < 0.15
    assert make_atrial_sources(1, 2, **SHORT).cases.equals(sources.cases)
    [torso] = make_atrial_sources(1, 0, n_leads=2835, fs=500, **SHORT).data
    assert torso.signal.shape == (2835, 300)
    np.testing.assert_allclose(torso.signal[3:9], ecg[6:, ::2], atol=0.005)
    [noisy] = make_atrial_sources(1, 0, noise=0.5, **SHORT).data
    assert np.std(noisy.signal - ecg) == pytest.approx(0.5, rel=0.05)


def test_a_damaged_file_is_simulated_again_alike(sources, tmp_path):
    [file] = tmp_path.rglob("*focus*")
    file.write_bytes(file.read_bytes()[:1000])
    np.testing.assert_allclose(
        make_atrial_sources(1, 0, **SHORT).data[0].signal, sources.data[0].signal, atol=1e-6
    )
    assert file.stat().st_size > 1000


def test_a_cache_that_cannot_be_written_warns(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("SKLEARN_AF_CACHE", str(tmp_path / "file"))
    with pytest.warns(UserWarning, match="not cached"):
        assert len(make_atrial_sources(1, 0, **SHORT).data) == 1


def test_without_numba_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[tissue\]"'):
        _monodomain._compiled.__wrapped__()


@pytest.mark.parametrize("bad", [{"n_foci": -1}, {"n_leads": 3}, {"fs": 250.5}, {"noise": -1}])
def test_invalid_parameters(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        make_atrial_sources(**bad)


def test_the_papers_protocol_has_one_tissue_fast_foci_and_anchored_reentries(sources):
    cases = make_atrial_sources(1, 1, protocol="paper", **SHORT).cases
    assert cases["mechanism"].tolist() == ["focus", "anchored"]
    assert cases[["diffusivity", "tau_close"]].nunique().tolist() == [1, 1]
    # The tissue follows every second stimulus, unlike that of the cached case with this seed.
    assert cases["cycle_length"][0] == pytest.approx(0.2, abs=0.002)
    assert cases["tau_close"][0] != sources.cases["tau_close"][0]
