"""The parts of real records from which mixtures are made. Signals are in mV, at `FS`."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from _splits import is_in_open_benchmark, is_set_aside
from scipy import fft
from scipy.signal.windows import tukey

from sklearn_af import BeatDetector, Preprocessor, RecordingError, RecordingWarning, read_record
from sklearn_af.datasets._benchmark import _atria, _sources, _timing, _ventricles
from sklearn_af.datasets._pieces import without_outliers

from .signals import FS, frequencies, in_band

N_RECORDS = 2500  # at most, of each database and rhythm
INTERVAL_RECORDS = ("04746", "04936", "06426", "07859", "08405")
STRESS_TEST = ("em", "ma", "bw")

# The shares of the records that are kept for each purpose.
_QUIETEST, _NOISIEST, _PUREST, _FAINTEST = 0.5, 0.35, 0.5, 0.25
_FEWEST_COMPLEXES = 7
_HOLTER_COMPLEXES = 600
_HOLTER_STRETCH_S = 30
_BEAT_S = (-0.28, 0.45)  # from the P wave to the end of the T wave
_BEAT_TAPER = 0.2
_LEAST_TQ_S = 2.5
_F_WAVE_HZ = (4.0, 10.0)


class Patient(NamedTuple):
    """QRST complexes without P waves, and the coupling interval in seconds of each ectopic."""

    conducted: _ventricles.Complexes
    ectopics: _ventricles.Complexes
    couplings: np.ndarray


class Donor(NamedTuple):
    """The T-Q intervals `(n_leads, n_times)` of AF, and each lead's share of power at 4-10 Hz."""

    pieces: list
    purity: np.ndarray


class Host(NamedTuple):
    """An ECG in AF, `(n_leads, n_times)`, and the RMS of each lead's own faint f-waves."""

    signal: np.ndarray
    level: np.ndarray


class Banks(NamedTuple):
    """Lists of parts by database. Noise is `(n_channels, n_times)`, and intervals are seconds."""

    patients: dict
    hosts: dict
    donors: dict
    noise: dict
    intervals: list


def load_banks(folder, n_records=N_RECORDS):
    """Read the databases in `folder`, without the records that are set aside for tests."""
    with warnings.catch_warnings(action="ignore", category=RecordingWarning):
        return _banks(Path(folder), n_records)


def _banks(folder, n_records):
    patients, hosts, donors, noise = {}, {}, {}, {}
    for database in ("ptbxl", "cinc2017"):
        sinus = _read_all(_paths(folder, database, "sinus")[:n_records])
        patients[database], noise[database] = _ventricles_and_noise(sinus)
        in_af = _read_all(_paths(folder, database, "AF")[:n_records])
        donors[database], hosts[database] = _donors_and_hosts(in_af)
    holters = [_annotated(path) for path in _paths(folder, "svdb")[: 1 + n_records // 20]]
    patients["svdb"] = [_patient(holter) for holter in holters]
    patients["svdb"] = [patient for patient in patients["svdb"] if patient]
    noise["svdb"] = [stretch for holter in holters for stretch in _noisy_stretches(holter)]
    unreadable = _paths(folder, "cinc2017", "noise")[:n_records]
    noise["unreadable"] = [_at_fs(Preprocessor().transform(path)[0]) for path in unreadable]
    for name in STRESS_TEST:
        whole = _at_fs(read_record(folder / "nstdb" / name))
        noise[name] = [whole[:, : whole.shape[1] // 2]]
    records = INTERVAL_RECORDS[:n_records]
    intervals = [_timing.af_intervals(folder / "afdb" / name) for name in records]
    return Banks(patients, hosts, donors, noise, intervals)


def _paths(folder, database, rhythm=None):
    """Return the records in "sinus" rhythm, "AF" or "noise" that training may use."""
    if database == "ptbxl":
        table = pd.read_csv(folder / database / "ptbxl_database.csv")
        alone = {"sinus": r"\{'(?:SR|SBRAD)': [\d.]+\}", "AF": r"\{'AFIB': [\d.]+\}"}[rhythm]
        return [
            folder / database / row.filename_lr
            for row in table[table["scp_codes"].str.fullmatch(alone)].itertuples()
            if not is_set_aside(database, row.ecg_id, row.patient_id if rhythm == "AF" else None)
        ]
    if database == "cinc2017":
        table = pd.read_csv(folder / database / "REFERENCE-v3.csv", names=["name", "label"])
        names = table["name"][table["label"] == {"sinus": "N", "AF": "A", "noise": "~"}[rhythm]]
    else:
        names = sorted(header.stem for header in (folder / database).glob("*.hea"))
    grafts = folder / "grafts" / "index.csv"  # whoever lacks this set has no score on it to protect
    hosts_of_grafts = set(pd.read_csv(grafts)["host"]) if grafts.exists() else set()
    return [
        folder / database / name
        for name in names
        if not (is_set_aside(database, name) or is_in_open_benchmark(database, name))
        and name not in hosts_of_grafts
    ]


def _at_fs(recording):
    return _sources.at_rate(np.nan_to_num(recording.signal), recording.fs, FS).astype(np.float32)


def _read_all(paths):
    """Return the filtered records whose beats are all conducted."""
    sources = []
    for path in paths:
        try:
            [ecg] = BeatDetector().transform(Preprocessor().transform(path))
        except RecordingError:
            continue  # too noisy to show its beats
        conducted = (ecg.beats["label"] == "N").to_numpy()
        if conducted.all() and len(conducted) > _FEWEST_COMPLEXES:
            times = ecg.beats["position"].to_numpy() / ecg.fs
            sources.append(_sources.Source(_at_fs(ecg), FS, [], times, conducted, ~conducted))
    return sources


def _annotated(path):
    """Return a filtered Holter with the database's beats."""
    [ecg] = Preprocessor().transform(read_record(path, annotator="atr"))
    symbols = ecg.beats["label"].to_numpy()
    times = ecg.beats["sample"].to_numpy() / ecg.fs
    return _sources.Source(_at_fs(ecg), FS, [], times, symbols == "N", symbols == "V")


def _top(items, scores, share):
    """Return that share of the items which scores highest."""
    return [items[index] for index in np.argsort(scores)[::-1][: 1 + int(share * len(items))]]


def _ventricles_and_noise(sources):
    """Take the complexes of quiet records in sinus rhythm, and the noise of loud ones."""
    residues = [without_beats(source.signal, source.beats) for source in sources]
    levels = np.array([np.median(np.abs(in_band(each)), axis=1).mean() for each in residues])
    patients = [_patient(source) for source in _top(sources, -levels, _QUIETEST)]
    return [patient for patient in patients if patient], _top(residues, levels, _NOISIEST)


def _patient(source):
    """Return a record's complexes, or None if it has too few."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # means of no beats
        conducted, ectopics, couplings = _ventricles.cut_complexes(source)
    if len(conducted.waves) < _FEWEST_COMPLEXES:
        return None
    if len(conducted.waves) > _HOLTER_COMPLEXES:
        quiet = conducted.quiet_stretch(_HOLTER_COMPLEXES, np.random.RandomState(0))
        conducted = conducted._replace(waves=conducted.waves[quiet], noise=conducted.noise[quiet])
    return Patient(conducted, ectopics, couplings)


def without_beats(signal, times):
    """Return the noise of sinus rhythm `(n_leads, n_times)`, whose beats lie at `times` in s."""
    lags = np.arange(*(round(edge * FS) for edge in _BEAT_S))
    reach = len(lags)
    noise = np.pad(signal, ((0, 0), (reach, reach)))
    places = reach + np.round(times * FS).astype(int)[:, None] + lags
    beats = noise[:, places]  # (n_leads, n_beats, n_lags)
    template = np.median(beats, axis=1, keepdims=True) * tukey(len(lags), _BEAT_TAPER)
    # Each beat has its own size, and lies between the samples.
    shapes = np.concatenate([template, np.gradient(template, axis=2)], axis=1)
    fitted = beats @ np.linalg.pinv(shapes) @ shapes
    for place, wave in zip(places, fitted.swapaxes(0, 1), strict=True):
        noise[:, place] -= wave
    # What is left of the QRS complexes is turned down to the level of the noise around them.
    level = np.median(np.abs(noise[:, places]), axis=1) + 1e-9
    gain = np.minimum(1, np.median(level, axis=1, keepdims=True) / level)
    for place in places:
        noise[:, place] *= gain
    return noise[:, reach:-reach]


def _noisy_stretches(holter):
    """Return the noise in the loudest stretches of a Holter that hold only conducted beats."""
    residues = []
    for start in range(0, int(holter.beats[-1]) - _HOLTER_STRETCH_S, _HOLTER_STRETCH_S):
        stop = start + _HOLTER_STRETCH_S
        inside = (holter.beats >= start) & (holter.beats < stop)
        if inside.sum() > _FEWEST_COMPLEXES and holter.conducted[inside].all():
            signal = holter.signal[:, round(start * FS) : round(stop * FS)]
            residues.append(without_beats(signal, holter.beats[inside] - start))
    levels = [np.median(np.abs(in_band(each)), axis=1).mean() for each in residues]
    return _top(residues, levels, _NOISIEST)


def _donors_and_hosts(sources):
    """Take the f-waves of the records in AF where they are purest, and keep the faintest whole."""
    donors, hosts = [], []
    for source in sources:
        if sum(span.stop - span.start for span in _sources.tq_intervals(source)) < _LEAST_TQ_S * FS:
            continue
        pieces = without_outliers(_atria._tq_pieces(source, _atria._RECORDED_BAND_HZ))
        n_times = round(FS)  # no piece is longer
        power = sum(np.abs(fft.rfft(piece, n_times)) ** 2 for piece in pieces) + 1e-20
        hz = frequencies(n_times)
        in_peak = (hz >= _F_WAVE_HZ[0]) & (hz <= _F_WAVE_HZ[1])
        donors.append(Donor(pieces, power[:, in_peak].sum(axis=1) / power.sum(axis=1)))
        hosts.append(Host(source.signal, np.hstack(pieces).std(axis=1)))
    purity = [donor.purity.mean() for donor in donors]
    faintness = [-host.level.mean() for host in hosts]
    return _top(donors, purity, _PUREST), _top(hosts, faintness, _FAINTEST)
