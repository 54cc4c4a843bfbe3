"""Noise of patients in sinus rhythm: what their records hold beside the mean beat."""

import numpy as np
from scipy.signal import resample_poly
from scipy.signal.windows import tukey

from sklearn_af import BeatDetector, Preprocessor, RecordingError
from sklearn_af.datasets import fetch_afpdb, fetch_cinc2017

BEAT_S = (-0.28, 0.45)  # from the P wave to the end of the T wave
HALF_QRS_S = 0.06
N_RECORDS, N_CHOSEN = 8528, 50
STRETCH_S = 120


def without_beats(ecg, fs):
    """Subtract the mean beat, fade out what is left of the QRS complexes, and resample to `fs`."""
    [ecg] = BeatDetector(redetect=True).transform(Preprocessor().transform(ecg))
    lags = np.arange(*(round(edge * ecg.fs) for edge in BEAT_S))
    places = ecg.beats["sample"].to_numpy()[:, None] + lags
    places = places[(places[:, 0] >= 0) & (places[:, -1] < ecg.n_times)]
    noise = np.nan_to_num(ecg.signal)
    mean_beat = noise[:, places].mean(axis=1) * tukey(len(lags), 0.2)
    outside_qrs = 1 - np.exp(-((lags / ecg.fs / HALF_QRS_S) ** 4))
    for beat in places:
        noise[:, beat] = (noise[:, beat] - mean_beat) * outside_qrs
    return resample_poly(noise, round(fs), round(ecg.fs), axis=1)


def roughness(noise):
    """Return the median slope, which a few ectopic beats do not raise."""
    return np.median(np.abs(np.diff(noise)))


def joined(pieces):
    return np.hstack([piece / piece.std(axis=1, keepdims=True) for piece in pieces])


def hand_held_noise(fs):
    """Return two channels, joined from the noisiest tenth of some normal records of cinc2017."""
    # Numbers that end in 1 are set aside from all training.
    names = [f"A{number:05}" for number in range(1, N_RECORDS, 10)]
    found = fetch_cinc2017(records=names, as_paths=True)
    pieces = []
    for path in np.array(found.data)[found.target == "N"]:
        try:
            pieces.append(without_beats(path, fs))
        except RecordingError:
            continue  # too noisy to show beats, so there is nothing to subtract
    noise = joined(sorted(pieces, key=roughness)[-N_CHOSEN:])[0]
    return np.array([noise, np.roll(noise, len(noise) // 2)])


def holter_noise(fs):
    """Return the noisiest two minutes of each afpdb record before its AF, end to end."""
    pieces = []
    for ecg in fetch_afpdb(records=[f"p{number:02}" for number in range(2, 27, 2)]).data:
        starts = np.arange(0, ecg.duration - STRETCH_S, STRETCH_S)
        stretches = (without_beats(ecg.crop(start, start + STRETCH_S), fs) for start in starts)
        pieces.append(max(stretches, key=roughness))
    return joined(pieces)
