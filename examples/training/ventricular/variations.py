"""One patient as other leads, recorders and rhythms would show them, and with misleading faults.

Amplitudes are in units of each lead's standard deviation, and angles in radians.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from .case import Case, brought_forward, stretches
from .made_beats import FEWEST_BEATS, FOCUS_TURN, random_turn, with_made_beats

NOISE_HEIGHTS, QRS_PERCENTILES, STEADY_NOISE = (0.05, 0.33), (0.5, 99.5), 0.6
POSTURE_TURN, POSTURE_GAIN = 0.7, 0.5
SWAYS, BREATHING_HZ, LEADS_APART = (0.0, 0.2), (0.2, 0.35), (0.7, 2.4)
ECTOPIC_SPAN_S, ECTOPIC_FADE_S, BASELINE_S = (-0.12, 0.36), 0.1, 1.5
ATRIAL_SHARES, ATRIAL_COUPLINGS_S, ATRIAL_JITTER_S = (0.05, 0.15, 0.4), (0.38, 0.6), 0.03
ON_T_WAVE_S, T_PEAK_S, T_WIDTHS_S, T_HEIGHTS = (0.305, 0.35), 0.26, (0.03, 0.055), (0.3, 1.5)
P_WAVE_S, AF_INTERVALS_S = (-0.28, -0.07), (0.4, 1.0)
F_WAVE_HZ, F_WAVE_WANDER, F_WAVE_HEIGHTS, F_WAVE_HARMONIC = (4, 8), 3.0, (0, 0.35), 0.3
PACKETS_S, PACKET_PERIODS_S = (0.01, 0.05), (0.18, 1.0)
N_COLUMNS, RHYTHM_STRIP = 4, 1
RATES_HZ = (128, 200, 250)
CLOCKS = (0.9, 1, 1, 1.1, 1.2)  # a slower or faster one stands for wider or narrower waves

CHANCES = {
    "other leads": 0.6,
    "other focus": 0.35,
    "made beats beside real ones": 0.2,
    "made beats": 0.6,
    "fibrillation": 0.25,
    "atrial ectopics": 0.15,
    "new shape": 0.2,
    "noise": 0.22,
    "bursts": 0.6,
    "one lead": 0.45,
    "donor": 0.8,
    "lost packets": 0.06,
}


def varied(case: Case, noise: list[np.ndarray], rng: np.random.Generator) -> Case:
    """Apply a random choice of the changes below to two leads."""

    def happens(change: str) -> bool:
        return rng.random() < CHANCES[change]

    case = case.at_rate(int(rng.choice(RATES_HZ)))
    if happens("other leads"):
        case = in_other_leads(case, rng)
    if happens("other focus"):
        case = with_other_focus(case, rng)
    in_af = "/" not in case.symbols and happens("fibrillation")
    if happens("made beats beside real ones" if "V" in case.symbols else "made beats"):
        case = with_made_beats(case, rng, in_af=in_af)
    if in_af:
        case = in_fibrillation(case, rng)
    elif "/" not in case.symbols and happens("atrial ectopics"):
        case = with_atrial_ectopics(case, rng)
    for lead in range(2):
        if happens("new shape"):
            case = with_new_shape(case, lead, rng)
        if happens("noise"):
            case = with_noise(case, lead, noise, rng)
    if happens("one lead"):
        case = case.in_leads([rng.integers(2)])
    if happens("lost packets"):
        case = with_lost_packets(case, rng)
    return case._replace(kind="varied", fs=round(case.fs * rng.choice(CLOCKS)))


def with_second_shape(case: Case, donor: Case, rng: np.random.Generator, *, in_af: bool) -> Case:
    """Mix in beats of another patient's shape, whose origin only P waves and rhythm tell."""
    put_in_af = not in_af and rng.random() < CHANCES["fibrillation"]
    source = donor if rng.random() < CHANCES["donor"] else None
    case = with_made_beats(case, rng, source, in_af=in_af or put_in_af)
    if put_in_af:
        case = in_fibrillation(case, rng)
    elif not in_af and rng.random() < CHANCES["atrial ectopics"]:
        case = on_tall_t_waves(case, rng)
    if rng.random() < CHANCES["one lead"]:
        case = case.in_leads([rng.integers(2)])
    return case._replace(kind="second shape")


def on_tall_t_waves(case: Case, rng: np.random.Generator) -> Case:
    """Heighten all T waves, and bring some conducted beats forward onto them."""
    beats = case.plain_beats()
    beats = beats[rng.random(len(beats)) < ATRIAL_SHARES[1]]
    case = brought_forward(case, beats, np.full(len(beats), rng.uniform(*ON_T_WAVE_S)))
    peaks = np.zeros(case.n_times)
    peaks[np.minimum(case.samples + round(T_PEAK_S * case.fs), case.n_times - 1)] = 1
    waves = gaussian_filter1d(peaks, rng.uniform(*T_WIDTHS_S) * case.fs)
    heights = case.signal[:, case.samples].mean(axis=1, keepdims=True) * rng.uniform(*T_HEIGHTS)
    return case._replace(signal=case.signal + heights * waves / waves.max())


def with_noise(case: Case, lead: int, noise: list[np.ndarray], rng: np.random.Generator) -> Case:
    """Add recorded noise to a lead, in bursts or throughout, at up to a third of its QRS height."""
    signal, source = case.signal.copy(), noise[rng.integers(len(noise))]
    height = np.ptp(np.percentile(signal[lead], QRS_PERCENTILES))
    added = source.take(rng.integers(len(source)) + np.arange(case.n_times), mode="wrap")
    gate = stretches(case, rng) if rng.random() < CHANCES["bursts"] else STEADY_NOISE
    signal[lead] += height * rng.uniform(*NOISE_HEIGHTS) * gate * added
    return case._replace(signal=signal)


def with_new_shape(case: Case, lead: int, rng: np.random.Generator) -> Case:
    """Turn and scale a lead for some stretches, as a new posture or a loose electrode does."""
    signal, gate = case.signal.copy(), stretches(case, rng)
    angle, gain = rng.normal(0, POSTURE_TURN), np.exp(rng.normal(0, POSTURE_GAIN))
    turned = gain * (np.cos(angle) * signal[lead] + np.sin(angle) * signal[lead - 1])
    signal[lead] += gate * (turned - signal[lead])
    return case._replace(signal=signal)


def in_other_leads(case: Case, rng: np.random.Generator) -> Case:
    """Look at the heart from two other directions, which sway with breathing."""
    breaths = rng.uniform(*BREATHING_HZ) * np.arange(case.n_times) / case.fs
    sway = rng.uniform(*SWAYS) * np.sin(2 * np.pi * breaths)
    angles = rng.uniform(0, np.pi) + np.array([[0], [rng.uniform(*LEADS_APART)]]) + sway
    return case._replace(signal=np.cos(angles) * case.signal[0] + np.sin(angles) * case.signal[1])


def with_other_focus(case: Case, rng: np.random.Generator) -> Case:
    """Turn the ventricular beats alone, as if they came from elsewhere in the ventricles."""
    gate = np.zeros(case.n_times)
    first, last = (round(seconds * case.fs) for seconds in ECTOPIC_SPAN_S)
    for sample in case.samples[case.symbols == "V"]:
        gate[max(0, sample + first) : sample + last] = 1
    gate = uniform_filter1d(gate, round(ECTOPIC_FADE_S * case.fs))
    waves = case.signal - uniform_filter1d(case.signal, round(BASELINE_S * case.fs))
    return case._replace(signal=case.signal + gate * (random_turn(rng, FOCUS_TURN) @ waves - waves))


def with_atrial_ectopics(case: Case, rng: np.random.Generator) -> Case:
    """Bring some conducted beats forward, to about one coupling interval."""
    beats = case.plain_beats()
    beats = beats[rng.random(len(beats)) < rng.choice(ATRIAL_SHARES)]
    intervals = rng.normal(rng.uniform(*ATRIAL_COUPLINGS_S), ATRIAL_JITTER_S, len(beats))
    return brought_forward(case, beats, intervals)


def in_fibrillation(case: Case, rng: np.random.Generator) -> Case:
    """Take out the P waves, make the rhythm irregular, and add f-waves."""
    beats, signal = case.plain_beats(), case.signal.copy()
    if len(beats) < FEWEST_BEATS:
        return case
    places = case.samples[beats, None] + np.arange(*(round(lag * case.fs) for lag in P_WAVE_S))
    p_wave = np.median(signal[:, places], axis=1)
    p_wave -= np.linspace(p_wave[:, 0], p_wave[:, -1], places.shape[1]).T
    signal[:, places] -= p_wave[:, None]
    intervals = rng.uniform(*AF_INTERVALS_S, len(beats))
    case = brought_forward(case._replace(signal=signal), beats, intervals)

    times = np.arange(case.n_times) / case.fs
    phase = 2 * np.pi * (rng.uniform(*F_WAVE_HZ) * times + rng.random((2, 1)))
    phase += F_WAVE_WANDER * np.sin(times)
    f_waves = np.sin(phase) + F_WAVE_HARMONIC * np.sin(2 * phase)
    return case._replace(signal=case.signal + rng.uniform(*F_WAVE_HEIGHTS, (2, 1)) * f_waves)


def with_lost_packets(case: Case, rng: np.random.Generator) -> Case:
    """Lose a few hundredths of a second in all leads, again and again."""
    times = np.arange(case.n_times) / case.fs
    lost = times % rng.uniform(*PACKET_PERIODS_S) < rng.uniform(*PACKETS_S)
    return case._replace(signal=np.where(lost, np.nan, case.signal))


def as_printed(case: Case) -> Case:
    """Keep each of twelve leads for a quarter of the time, and lead II throughout."""
    column = np.arange(case.n_times) * N_COLUMNS // case.n_times
    shown = column == np.arange(len(case.signal))[:, None] * N_COLUMNS // len(case.signal)
    shown[RHYTHM_STRIP] = True
    return case._replace(signal=np.where(shown, case.signal, np.nan))
