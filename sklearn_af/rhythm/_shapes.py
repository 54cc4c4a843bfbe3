"""Evidence from each beat's waves: what repeats with the beats, and how noisy each is."""

import numpy as np

from .._core import Array
from ..recording import Beats
from ._cycles import LAGS, ONSET, TINY, Cycles, levelled, squashed
from ._neighbours import local_mean, neighbour_sum
from ._sawtooth import sawtooth_evidence

_NEAR, _FAR = 5, 16  # beats
_USUAL_QRS_EXCESS = 6.0  # log of the power of a QRS complex over that of the scatter
_PARTS_BEFORE_S = (-0.53, -0.41, -0.31, -0.21, -0.11, 0.0)
_PARTS_AFTER_S = (0.11, 0.23, 0.35, 0.47, 0.63, 0.89)
_SURE = 0.005  # a probability nearer to 0 or 1 says little more
_LIVE = 1e-6  # of a lead's mean power
_ST_T_LAGS, _LAST_WAVE_LAGS = slice(4, 26), slice(-13, None)  # 0.08 to 0.5 s; the last 0.26 s
_SCATTER_IN_MEAN = 0.1  # the share of its power that is left in a mean of the near beats
_SLOPE_NAMES = [f"slope at {lag:.2f} s" for lag in (*LAGS[:ONSET], *LAGS[ONSET:][_ST_T_LAGS])]


def shape_evidence(cycles: Cycles, beats: Beats) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return named evidence on each lead, `(n_beats, n_leads)`, and on all, `(n_beats,)`."""
    scatter = _power(cycles.residual, cycles.known_after)
    approach = local_mean(cycles.before, _NEAR) * cycles.known_before[:, None]
    near_scatter = local_mean(scatter, _NEAR)
    per_lead = _locked_wave_evidence(cycles, approach, near_scatter)
    sawtooth, sawtooth_of_all = sawtooth_evidence(approach, cycles.known_before)
    per_lead |= sawtooth
    per_lead |= _scatter_evidence(cycles, scatter)
    for name, values in _qrs_evidence(cycles, scatter).items():
        per_lead[name] = values * ~beats.cancelled[:, None]

    live = _power(cycles.before, cycles.known_before) + scatter > _LIVE
    per_lead |= _mean_beat(cycles, approach, near_scatter)
    return per_lead | {"live": live}, {
        **sawtooth_of_all,
        "leads": np.log(np.maximum(live.sum(axis=1), 1)) / 2,
        "known share": 2 * cycles.known_after.mean(axis=1),
        "cancelled": beats.cancelled,
        **_found_p_waves(beats),
    }


def _found_p_waves(beats: Beats) -> dict[str, Array]:
    """Pass on the verdict of the P-wave finder. It is 0 where a canceller may have erased them."""
    probability = np.where(beats.cancelled, 0.5, np.nan_to_num(beats.p_probability, nan=0.5))
    log_odds = np.log((probability + _SURE) / (1 - probability + _SURE))
    return {"P wave": 2 * probability - 1, "log odds of a P wave": log_odds / 2}


def _mean_beat(cycles: Cycles, approach: Array, scatter: Array) -> dict[str, Array]:
    """Return the mean beat's slope at each lag, of unit size and with its last wave upright.

    From this the model learns the shapes that no measure names, such as a P wave on a T wave.
    """
    slopes = np.concatenate([approach, cycles.template[..., _ST_T_LAGS]], axis=2)
    last_slopes = levelled(approach[..., _LAST_WAVE_LAGS], cycles.known_before[:, _LAST_WAVE_LAGS])
    polarity = np.sign(np.cumsum(last_slopes, axis=2).sum(axis=2))
    power = np.vecdot(slopes, slopes) / slopes.shape[2] + _SCATTER_IN_MEAN * scatter
    slopes *= (polarity / np.sqrt(power + TINY))[..., None]
    return dict(zip(_SLOPE_NAMES, np.moveaxis(slopes, 2, 0), strict=True))


def _locked_wave_evidence(cycles: Cycles, before: Array, scatter: Array) -> dict[str, Array]:
    """Say where in the cycle the mean beat moves, given its mean approach `before` the QRS."""
    sides = [
        (before, cycles.known_before, LAGS[:ONSET], _PARTS_BEFORE_S),
        (cycles.template, cycles.known_after, LAGS[ONSET:], _PARTS_AFTER_S),
    ]
    whole = _power(cycles.template, cycles.known_after) + _power(before, cycles.known_before)
    whole += scatter + TINY
    evidence = {"locked power": squashed(np.log(whole / (scatter + TINY)))}
    for waves, known, lags, edges in sides:
        member = (np.digitize(lags, edges)[:, None] == np.arange(1, len(edges))).astype(np.float32)
        energy = (np.square(waves).reshape(-1, len(lags)) @ member).reshape(*whole.shape, -1)
        power = energy / np.maximum(known @ member, 1)[:, None]
        shares = squashed(np.log(power / whole[..., None] + TINY))
        evidence |= {f"locked from {at:g} s": shares[..., i] for i, at in enumerate(edges[:-1])}
    return evidence


def _scatter_evidence(cycles: Cycles, scatter: Array) -> dict[str, Array]:
    """Describe what the template leaves: f-waves are smoother and steadier than noise."""
    residual = cycles.residual
    smoothness = np.vecdot(residual[..., 1:], residual[..., :-1])
    log_scatter = np.log(scatter + local_mean(scatter, 1) + TINY)
    return {
        "scatter change": squashed(log_scatter - local_mean(log_scatter, _FAR)),
        "scatter smoothness": smoothness / (np.vecdot(residual, residual) + TINY),
    }


def _qrs_evidence(cycles: Cycles, scatter: Array) -> dict[str, Array]:
    """Say whether the complexes stand out and are alike, as false beats in noise are not."""
    power = np.vecdot(cycles.qrs, cycles.qrs) + TINY
    shapes = cycles.qrs / np.sqrt(power)[..., None]
    others = neighbour_sum(shapes, -_NEAR, _NEAR) - shapes
    log_power = np.log(power)
    return {
        "QRS like others": _cosine(shapes, others),
        "QRS size": squashed(log_power - local_mean(log_power, _NEAR)),
        "QRS above scatter": squashed(np.log(power / (scatter + TINY)) - _USUAL_QRS_EXCESS),
    }


def _power(waves: Array, known: Array) -> Array:
    """Return the mean square over the known lags, in the shape `(n_beats, n_leads)`."""
    return np.vecdot(waves, waves) / np.maximum(known.sum(axis=1, keepdims=True), 1)


def _cosine(unit: Array, other: Array) -> Array:
    return np.vecdot(unit, other) / np.sqrt(np.vecdot(other, other) + TINY)
