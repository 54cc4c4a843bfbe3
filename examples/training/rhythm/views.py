"""Turn records into examples: the evidence on each beat, and the rhythms that it may be in.

Every record is shown in several views, so that one model serves any leads, and both the ECG and
the cancelled signal. The views without a signal are in `interval_views.py`.
"""

from collections.abc import Iterator

import corpus
import numpy as np
from corpus import AF, NOISE, OTHER, TRAINING, Record
from example import Example, generator, make_example, reference
from interval_views import af_intervals
from prepare import detect_beats, with_beats, without_beats
from simulated_ecgs import FS, Parts, excerpt, mean_complex, simulate
from simulated_rhythms import log_uniform, rhythms_at

from sklearn_af import Preprocessor, Recording
from sklearn_af.recording import RHYTHMS
from sklearn_af.rhythm._beats import Beats

_METHODS = ("wiener", "abs", "wiener", "adaptive", "wiener", "pca")
_N_SIMULATED, _N_NOISES, _N_BURSTS = 4500, 200, 12
_N_VARIED = {"chapman": 12, "aftdb": 3, "cinc2017": 4, "mitdb": 4, "afpdb": 4}
_BURST_EXCERPT_S = 45.0


def _group(record):
    """Short records are grouped by rhythm, so that the rare ones can be drawn more often."""
    if record.source in ("cinc2017", "chapman"):
        return f"{record.source} {record.marks[0][1]}"
    return record.source


def _signal_view(record, recording, signal, slower=1.0):
    """Show a `signal` with the recording's beats, played `slower` times as slowly."""
    beats = Beats.from_table(recording.beats, recording.fs / slower)
    rhythms = reference(record, beats.time / slower)
    return make_example(_group(record), record.name, rhythms, beats, signal, recording.fs / slower)


def _other_leads(rng, signal):
    """Return some of the leads, or mixtures of them, as other electrodes would give."""
    n_leads = len(signal)
    count = min(n_leads, rng.choice([1, 2, 3, n_leads, n_leads]))
    if n_leads > 1 and rng.random() < 0.5:
        return rng.normal(0, n_leads**-0.5, (count, n_leads)) @ np.nan_to_num(signal)
    return signal[rng.permutation(n_leads)[:count]]


def _recorded_noise(rng, noises, shape, fs):
    """Return muscle or electrode noise of unit variance."""
    source = noises[rng.integers(len(noises))]
    times = np.arange(shape[1]) * FS / fs
    leads = [excerpt(rng, source, int(times[-1]) + 2) for _ in range(shape[0])]
    return np.array([np.interp(times, np.arange(len(lead)), lead) for lead in leads])


def _burst_views(record, ecg, rng, noises) -> Iterator[Example]:
    """Show the beats found in a burst of noise, which may hide the rhythm but not fake it."""
    start = rng.uniform(0, max(ecg.duration - _BURST_EXCERPT_S, 0))
    piece = ecg.crop(start, min(start + _BURST_EXCERPT_S, ecg.duration))
    signal = _other_leads(rng, piece.signal)
    begins = rng.uniform(-0.3, 0.6) * piece.duration
    ends = begins + rng.uniform(0.4, 1.2) * piece.duration
    size = log_uniform(rng, 0.5, 4) * np.nanstd(signal, axis=1, keepdims=True)
    in_burst = (piece.times > begins) & (piece.times < ends)
    signal += in_burst * size * _recorded_noise(rng, noises, signal.shape, ecg.fs)
    if (table := detect_beats(Recording(signal, ecg.fs))) is not None:
        beats = Beats.from_table(table, ecg.fs)
        rhythms = reference(record, beats.time + start)
        example = make_example("noise bursts", record.name, rhythms, beats, signal, ecg.fs)
        example.allowed[(beats.time > begins) & (beats.time < ends), RHYTHMS.index(NOISE)] = True
        yield example


def _varied_views(record, recording, count, ecg, rng, noises) -> Iterator[Example]:
    """Show `recording`, which is `ecg` or its atrial signal, with other leads, noise and speeds."""
    # A faster sinus rhythm is still one, whereas faster flutter would be AF.
    fastest = 0.65 if all(rhythm == OTHER for _, rhythm in record.marks) else 0.85
    ecg_size = np.nanstd(ecg.signal, axis=1).mean()
    for _ in range(count):
        signal = _other_leads(rng, recording.signal)
        if rng.random() < 0.5:
            size = log_uniform(rng, 0.02, 0.2) * ecg_size
            signal += size * _recorded_noise(rng, noises, signal.shape, ecg.fs)
        yield _signal_view(record, recording, signal, log_uniform(rng, fastest, 1.18))


def _is_common(record):
    return record.source == "cinc2017" and record.marks[0][1] == OTHER


def ecg_views(record, rank, seed, noises) -> Iterator[Example]:
    ecg, rng = with_beats(record), generator(seed, record.source, record.name)
    if ecg.beats is None:
        return
    yield _signal_view(record, ecg, ecg.signal)
    if record.part == TRAINING:
        count = 1 if _is_common(record) else _N_VARIED[record.source]
        yield from _varied_views(record, ecg, count, ecg, rng, noises)
        is_long = record.source in ("mitdb", "afpdb")
        for _ in range(_N_BURSTS if is_long else record.source == "aftdb" or rank % 12 == 0):
            yield from _burst_views(record, ecg, rng, noises)


def cancelled_views(record, rank, seed, noises) -> Iterator[Example]:
    """Show the atrial signal of one canceller. They are slow, so common records get fewer."""
    if record.part == TRAINING and _is_common(record) and rank % 5 > 1:
        return
    ecg, rng = with_beats(record), generator(seed, record.source, record.name, "cancelled")
    if ecg.beats is None:
        return
    methods = [_METHODS[rank % len(_METHODS)] if record.part == TRAINING else "wiener"]
    if record.source == "chapman":
        methods = ["wiener", ("abs", "adaptive", "bss")[rank % 3]]
    count = _N_VARIED[record.source] // 3 if record.part == TRAINING else 0
    for method in methods:
        if (atrial := without_beats(record.source, record.name, method, ecg)) is not None:
            yield _signal_view(record, atrial, atrial.signal)
            yield from _varied_views(
                record, atrial, count * (not _is_common(record)), ecg, rng, noises
            )


def _simulated_view(rng, parts) -> Iterator[Example]:
    recording, course = simulate(rng, parts)
    beats = Beats.from_table(recording.beats, FS)
    if len(beats.time) >= 3:
        rhythms = rhythms_at(course, beats.time)
        yield make_example("simulated", "", rhythms, beats, recording.signal, FS)


def _noise_views(rng, noises) -> Iterator[Example]:
    """Show the beats that the detector finds in mere noise, where it finds any."""
    signal = _recorded_noise(rng, noises, (rng.integers(1, 3), round(30 * FS)), FS)
    table = detect_beats(Recording(signal, FS))
    if table is not None:
        beats = Beats.from_table(table, FS)
        yield make_example("mere noise", "", [NOISE] * len(beats.time), beats, signal, FS)


def _at_simulation_rate(recording, band):
    return Preprocessor(band, resample=FS, repair=False).transform(recording)[0].signal


def recorded_noises() -> list[np.ndarray]:
    """Return muscle and electrode noise at the rate of the simulations."""
    return [_at_simulation_rate(each, (1.0, None)).ravel() for each in corpus.noises()]


def _recorded_parts(records: list[Record], noises) -> Parts:
    resting = [record for record in records if record.source == "chapman"]
    minutes = [record for record in records if record.source == "aftdb"]
    hand_held = [record for record in records if record.source == "cinc2017"][::12]
    donors = [
        with_beats(record)
        for record in resting + minutes + hand_held
        if record.marks[0][1] in (AF, OTHER)
    ]
    complexes = [mean_complex(ecg) for ecg in donors if ecg.beats is not None]
    atrial = [without_beats(each.source, each.name, "wiener", with_beats(each)) for each in minutes]
    return Parts(
        [each for each in complexes if each is not None],
        [lead for each in atrial for lead in _at_simulation_rate(each, (2.5, None))],
        noises,
        af_intervals(records),
    )


def simulated_views(training: list[Record], seed: int, noises) -> Iterator[Example]:
    """Yield simulations that are built from the parts of the `training` records."""
    rng, parts = generator(seed, "simulated"), _recorded_parts(training, noises)
    for _ in range(_N_SIMULATED):
        yield from _simulated_view(rng, parts)
    for _ in range(_N_NOISES):
        yield from _noise_views(rng, noises)


def signal_examples(records: list[Record], seed: int) -> Iterator[Example]:
    """Yield all views with a signal of `records`, which belong to one part."""
    noises = recorded_noises()
    for rank, record in enumerate(records):
        if record.source != "afdb":
            yield from ecg_views(record, rank, seed, noises)
            yield from cancelled_views(record, rank, seed, noises)
    if records[0].part == TRAINING:
        yield from simulated_views(records, seed, noises)
