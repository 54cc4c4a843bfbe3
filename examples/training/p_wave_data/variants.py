"""Variants of a case: other rhythms made from its waves, and disturbances."""

import numpy as np
from p_wave_data.cases import Case
from scipy.ndimage import gaussian_filter1d

from sklearn_af.beats._p_waves._inputs import RATE_HZ, cut, reduced_slopes

# All cases here hold slopes at 100 Hz, which can be cut and joined without leaving steps.
STRETCH = (0.87, 1.15)
POSITION_ERROR_S = 0.015  # another lead has another peak
UNSORTED = 0.1  # share of the cases in which all beats count as one shape

MARGINS = np.array([-2, 2])  # samples beyond a P wave's boundaries that are moved with it
N_BEATS, FEWEST_DONORS = 14, 4
SHORTEST_INTERVAL, QRS_TAIL = 33, 6  # samples
EARLIEST_ONSET, AFTER_LAST_QRS = -48, 10  # samples
RHYTHMS = {"sinus": 0.37, "changing PR": 0.06, "junctional": 0.09, "partly": 0.08}
RHYTHMS |= {"flutter": 0.12, "AF": 0.14, "wandering": 0.14}
WITHOUT_P_WAVES = ("junctional", "flutter", "AF")
FASTER, LONGER_PR, WITH_ECTOPICS = 0.6, 0.4, 0.6  # shares of the cases
FASTEST_INTERVAL = 37  # samples
PR_CHANGE = (-2, 18)  # samples
WENCKEBACH_BEATS = (2, 7)  # over which a changing PR interval grows
ECTOPIC_PR_CHANGE, ECTOPIC_GAIN, PREMATURITY = (-2, 6), (0.5, 1.4), (0.5, 0.85)
MOST_ECTOPICS, DROPPED, INVERTED = 0.4, 0.04, 0.35  # shares of the beats
INTERVAL_JITTER, N_FOCI, WANDERING_SHARE, WANDERING_SPREAD = 0.03, 3, (0.1, 0.7), (0.03, 0.2)
FLUTTER_CYCLE, FLUTTER_GAIN, N_HARMONICS = (18, 28), (0.4, 1.5), 4
AF_SPEED, AF_SPREAD = (0.6, 1.1), (0.1, 0.28)  # of the donor's interval, and of its logarithm
AF_CYCLE, AF_GAIN, AF_DRIFT = (12, 23), (0, 0.7), (0.08, 0.25)  # the last as `PHASE_DRIFT`

# Shares of the cases, and sizes in usual slopes of the lead.
RECORDED_NOISE, NOISE_SIZE = 0.35, (0.1, 1.2)
TREMOR, TREMOR_HZ, TREMOR_SIZE = 0.12, (4, 8), (0.3, 3)
HUM, HUM_HZ, HUM_SIZE = 0.08, 16.7, (0.5, 8)
PHASE_DRIFT = 0.05  # radians per root of a sample
WITH_GAPS, LOST_PACKETS, PACKET = 0.03, 0.12, (3, 12)  # two shares, and samples
SMOOTHED, SMOOTHING = 0.15, (0.5, 1.0)  # samples


def as_slopes(case: Case, rng: np.random.Generator) -> Case:
    """Reduce a case to slopes, a little slower or faster, and about other peaks."""
    stretch = rng.uniform(*STRETCH) if case.fs > RATE_HZ else 1.0
    slopes, ratio = reduced_slopes(case.signal, round(case.fs / stretch))
    error = rng.normal(0, POSITION_ERROR_S)
    return case._replace(
        signal=slopes,
        fs=RATE_HZ,
        position=case.position * ratio + error * RATE_HZ,
        shape=case.shape * (rng.random() > UNSORTED),
        bounds=case.bounds * case.fs * ratio / RATE_HZ - error,
    )


def disturbed(case: Case, noise: np.ndarray, rng: np.random.Generator) -> Case:
    """Add recorded `noise` (slopes of one lead, of size one), tremor, hum or gaps, by chance."""
    n_leads, n_times = case.signal.shape
    added = np.zeros((n_leads, n_times))
    if rng.random() < RECORDED_NOISE:
        starts = rng.integers(len(noise) - n_times, size=(n_leads, 1))
        added += rng.uniform(*NOISE_SIZE) * noise[starts + np.arange(n_times)]
    tones = [(TREMOR, rng.uniform(*TREMOR_HZ), TREMOR_SIZE), (HUM, HUM_HZ, HUM_SIZE)]
    for share, hertz, size in tones:
        if rng.random() < share:
            phase = np.cumsum(rng.normal(2 * np.pi * hertz / RATE_HZ, PHASE_DRIFT, n_times))
            added += rng.uniform(*size) * rng.normal(size=(n_leads, 1)) * np.sin(phase)
    slopes = case.signal + usual_size(case.signal) * added
    if rng.random() < SMOOTHED:
        slopes = gaussian_filter1d(slopes, rng.uniform(*SMOOTHING))
    if rng.random() < WITH_GAPS:
        packet = np.arange(n_times) // rng.integers(*PACKET)
        slopes[:, (rng.random(n_times) < LOST_PACKETS)[packet]] = 0
    return case._replace(signal=slopes.astype(np.float32))


def usual_size(slopes: np.ndarray) -> np.ndarray:
    """Return the usual size of each lead's slopes, `(n_leads, 1)`."""
    return np.sqrt(np.abs(slopes)).mean(axis=1, keepdims=True) ** 2


def recomposed(case: Case, rng: np.random.Generator) -> Case | None:
    """Take the P waves out of a sinus rhythm, and put the beats together in another rhythm.

    At a fast rate, with a long PR interval or in a premature beat, the P wave then lies on the
    T wave, and its boundaries are still known. None if too few beats have boundaries.
    """
    usual = (case.shape == 0) & np.isfinite(case.bounds).all(axis=1)
    donors = np.flatnonzero(usual[:-1] & usual[1:])
    if len(donors) < FEWEST_DONORS:
        return None
    bounds = np.median(case.bounds[usual], axis=0)
    first, last = np.rint(RATE_HZ * bounds).astype(int) + MARGINS
    p_waves = cut(case.signal, case.position[usual] + first, last - first + 1)
    p_wave = p_waves.mean(axis=0)
    p_wave -= p_wave.mean(axis=1, keepdims=True)  # so that it returns to its baseline
    rest = case.signal.copy()
    for position in case.position[usual]:
        _add(rest, -p_wave, position + first)

    rhythm = rng.choice(list(RHYTHMS), p=list(RHYTHMS.values()))
    own_interval = np.median(np.diff(case.position))
    cycle = rng.uniform(*FLUTTER_CYCLE)
    intervals, ectopic = _intervals(rhythm, own_interval, cycle, rng)
    shape = np.zeros(N_BEATS, int)
    if rhythm == "AF":
        # Few recordings show AF with ventricular ectopics, and many show them with P waves.
        is_kept = usual | ((case.shape != 0) & (case.present == 0))
        donors = np.roll(np.flatnonzero(is_kept[:-1] & is_kept[1:]), rng.integers(len(usual)))
        own = donors[np.arange(1, N_BEATS + 1) % len(donors)]
        shape, coupling = case.shape[own], np.diff(case.position, prepend=-np.inf)[own]
        intervals = np.where(shape == 0, intervals, coupling.clip(SHORTEST_INTERVAL, intervals))
    speed = np.sqrt(own_interval / np.median(intervals))  # the QT interval follows the rate
    slopes, position = _retimed(rest, case.position, donors, intervals, min(last, 0), speed)

    advance = _advances(rhythm, ectopic, rng)
    room = np.minimum(first - EARLIEST_ONSET, intervals + first - AFTER_LAST_QRS)
    advance = np.minimum(advance, room)
    present = _have_p_waves(rhythm, rng) & (advance >= PR_CHANGE[0])
    foci = rng.uniform(*ECTOPIC_GAIN, (rng.integers(N_FOCI) + 1, len(slopes), 1))
    foci[rng.random(foci.shape) < INVERTED] *= -1
    for beat in np.flatnonzero(present):
        wave = p_wave * rng.choice(foci) if ectopic[beat] else p_wave
        _add(slopes, wave, position[beat] + first - advance[beat])
    if rhythm == "flutter":
        phase = 2 * np.pi * np.arange(slopes.shape[1]) / cycle
        slopes += rng.uniform(*FLUTTER_GAIN) * _restless_waves(p_wave, phase, rng)
    if rhythm == "AF":
        steps = rng.normal(
            2 * np.pi / rng.uniform(*AF_CYCLE), rng.uniform(*AF_DRIFT), len(slopes.T)
        )
        slopes += rng.uniform(*AF_GAIN) * _restless_waves(p_wave, np.cumsum(steps), rng)
    bounds = np.where(present[:, None], bounds - advance[:, None] / RATE_HZ, np.nan)
    return Case(slopes, RATE_HZ, position, shape, present.astype(float), bounds)


def _intervals(rhythm, own_interval, cycle, rng):
    """Return the samples before each beat, and whether it is premature."""
    if rhythm == "flutter":
        ratios = rng.choice([2, 2, 3, 4], size=rng.choice([1, 1, N_BEATS]))
        return np.broadcast_to(cycle * ratios, N_BEATS), np.zeros(N_BEATS, dtype=bool)
    if rhythm == "AF":
        shares = rng.uniform(*AF_SPEED) * rng.lognormal(0, rng.uniform(*AF_SPREAD), N_BEATS)
        return np.maximum(own_interval * shares, SHORTEST_INTERVAL), np.zeros(N_BEATS, dtype=bool)
    if rhythm == "wandering":  # as irregular as AF, so that only the P waves tell them apart
        shares = rng.lognormal(0, rng.uniform(*WANDERING_SPREAD), N_BEATS)
        ectopic = rng.random(N_BEATS) < rng.uniform(*WANDERING_SHARE)
        return np.maximum(
            rng.uniform(*AF_SPEED) * own_interval * shares, SHORTEST_INTERVAL
        ), ectopic
    usual = own_interval
    if rng.random() < FASTER:
        usual = FASTEST_INTERVAL * (own_interval / FASTEST_INTERVAL) ** rng.random()
    ectopic = rng.random(N_BEATS) < rng.uniform(0, MOST_ECTOPICS) * (rng.random() < WITH_ECTOPICS)
    share = rng.normal(1, rng.uniform(0, INTERVAL_JITTER), N_BEATS)
    share[ectopic] = rng.uniform(*PREMATURITY, ectopic.sum())
    return np.maximum(usual * share, SHORTEST_INTERVAL), ectopic


def _advances(rhythm, ectopic, rng):
    """Return the samples by which each PR interval is longer than the donor's."""
    if rhythm == "changing PR":
        period = rng.integers(*WENCKEBACH_BEATS)
        return np.arange(N_BEATS) % period / period * rng.uniform(0, PR_CHANGE[1])
    usual = rng.uniform(*PR_CHANGE) * (rng.random() < LONGER_PR)
    return np.maximum(usual + ectopic * rng.uniform(*ECTOPIC_PR_CHANGE, N_BEATS), PR_CHANGE[0])


def _have_p_waves(rhythm, rng):
    if rhythm == "partly":
        return (np.arange(N_BEATS) < rng.integers(N_BEATS)) == (rng.random() < 0.5)
    return (rng.random(N_BEATS) > DROPPED) & (rhythm not in WITHOUT_P_WAVES)


def _retimed(slopes, old_position, donors, intervals, joint, speed):
    """Join beats at new intervals, `joint` samples before their peaks, with faster T waves."""
    position = np.cumsum(intervals)
    times = np.arange(round(position[-1]) + SHORTEST_INTERVAL)
    beat = np.searchsorted(position + joint, times, side="right")  # 0 is a beat at the start
    donor = donors[beat % len(donors)]
    lag = times - np.append(0, position)[beat]
    pace = np.where(lag > QRS_TAIL, speed, 1)
    lag = QRS_TAIL + (lag - QRS_TAIL) * pace
    # A beat that is too short for its new interval runs backwards from its end.
    length = np.diff(old_position)[donor] + joint
    lag = length - np.abs(length - lag)
    return (cut(slopes, old_position[donor] + lag, 1)[..., 0].T * pace).astype(np.float32), position


def _restless_waves(p_wave, phase, rng):
    """Return a wave `(n_leads, n_times)` that follows `phase`, as steep as the P wave."""
    harmonics = np.arange(1, N_HARMONICS + 1)
    weights = (
        rng.normal(size=(len(p_wave), N_HARMONICS, 2)) @ (1, 1j) / harmonics ** rng.uniform(1, 2)
    )
    waves = (weights @ np.exp(1j * harmonics[:, None] * phase)).real
    return waves * p_wave.std(axis=1, keepdims=True) / waves.std(axis=1, keepdims=True)


def _add(slopes, wave, start):
    """Add a wave `(n_leads, n_lags)` in place, from a fractional sample on."""
    times = np.arange(int(start), int(start) + wave.shape[1] + 1)
    times = times[(times >= 0) & (times < slopes.shape[1])]
    if len(times):
        slopes[:, times] += cut(wave, times[:1] - start, len(times))[0]
