"""Beats of a second shape, made from a patient's own. What they are depends on their timing.

Times are seconds from the main peak, and a mean beat is `(2, n_lags)`.
"""

import numpy as np

from .case import Case, brought_forward, stretches

SPAN_S, LEVEL_S, RAMP_S = (-0.3, 0.45), (-0.085, -0.065), 0.02
P_ONSET_S, QRS_S, T_END_S = -0.26, (-0.06, 0.09), 0.44
T_PEAKS_S, T_WIDTH_S, T_AREAS = (0.22, 0.3), 0.06, (0.3, 1.0)  # as a share of the QRS's area
FEWEST_BEATS = 5

# A block widens and turns the complex less than a ventricular origin does. Turns are in radians.
BLOCK_WIDENING, BLOCK_TURN, FOCUS_WIDENING, FOCUS_TURN = (1.15, 1.8), 0.7, (1.15, 2.2), 1.2
UNEVEN_TURN, GAIN_SPREAD = 1 / 3, 0.3
# A block of the right bundle keeps the complex's start, and adds a late wave.
LATE_WAVE_PEAKS_S, LATE_WAVE_WIDTHS_S, LATE_WAVE_SIZE = (0.035, 0.075), (0.014, 0.026), 0.5
KEPT_AFTER_PEAK = (0.3, 1.0)

DONOR_WIDENING, EARLIER_START_S = (1.0, 1.6), (0.03, 0.09)
AT_ONSET = 0.12  # of the complex's highest speed

SHARES_OF_BEATS = (0.05, 0.12, 0.25)
COUPLING, SHORTEST_COUPLING_S, COUPLING_JITTER_S = (0.55, 0.9), 0.38, 0.025
LATE_BY_S, FUSION = (0.0, 0.04), (0.5, 1.0)
RUN_BEATS, RUN_PACE = (3, 25), (0.45, 0.9)  # the latter as a share of the usual interval
KINDS = {  # the symbol, and the chances in sinus rhythm and in AF
    "block": ("B", 0.27, 0.4),
    "scattered block": ("B", 0.1, 0),
    "aberrant": ("S", 0.15, 0),
    "early": ("V", 0.2, 0.25),
    "late": ("F", 0.12, 0),
    "escape": ("V", 0.06, 0.2),
    "run": ("V", 0.1, 0.15),
}
CONDUCTED_KINDS, RETIMED_KINDS = (
    ("block", "scattered block", "aberrant"),
    ("aberrant", "early", "run"),
)


def random_turn(rng: np.random.Generator, spread: float) -> np.ndarray:
    """Return a matrix that turns two leads by about `spread` radians, and scales each."""
    angles = rng.normal(0, spread) + rng.normal(0, UNEVEN_TURN * spread, 2) + [0, np.pi / 2]
    gains = np.exp(rng.normal(0, GAIN_SPREAD, (2, 1)))
    return gains * np.column_stack([np.cos(angles), np.sin(angles)])


def with_made_beats(
    case: Case, rng: np.random.Generator, donor: Case | None = None, *, in_af: bool
) -> Case:
    """Give some conducted beats a second shape, made from their own or from that of a `donor`.

    After their P wave they are a bundle branch block, or aberrant if both come early. Without it
    they are ventricular, and when they cut the PR interval short they are fusion beats.
    """
    kind = rng.choice(list(KINDS), p=[chances[in_af] for _, *chances in KINDS.values()])
    beats, symbol = case.plain_beats(), KINDS[kind][0]
    if len(beats) < FEWEST_BEATS:
        return case
    lags = np.arange(*(round(seconds * case.fs) for seconds in SPAN_S))
    times = lags / case.fs
    mean = _mean_beat(case, times)
    if donor is None:
        made = _second_shape(mean * _between(times, *QRS_S), times, kind, rng)
    else:
        made = _transplant(donor, mean, times, kind, rng)
    replaced = _between(times, P_ONSET_S if symbol == "V" else QRS_S[0], T_END_S)
    change = made - mean * replaced

    beats = _chosen(case, beats, kind, rng)
    shares = rng.uniform(*FUSION, len(beats)) if kind == "late" else np.ones(len(beats))
    signal, symbols = case.signal.copy(), case.symbols.copy()
    for beat, share in zip(beats, shares, strict=True):
        signal[:, case.samples[beat] + lags] += share * change
    symbols[beats] = symbol
    case = case._replace(signal=signal, symbols=symbols)
    if kind not in RETIMED_KINDS:
        return case
    usual = np.median(np.diff(case.samples)) / case.fs
    coupling = usual * rng.uniform(*(RUN_PACE if kind == "run" else COUPLING))
    intervals = rng.normal(max(coupling, SHORTEST_COUPLING_S), COUPLING_JITTER_S, len(beats))
    return brought_forward(case, beats, intervals)


def _mean_beat(case: Case, times: np.ndarray) -> np.ndarray:
    places = case.samples[case.plain_beats(), None] + np.rint(times * case.fs).astype(int)
    mean = np.median(case.signal[:, places], axis=1)
    return mean - mean[:, (times > LEVEL_S[0]) & (times < LEVEL_S[1])].mean(axis=1, keepdims=True)


def _onset(mean: np.ndarray, times: np.ndarray) -> float:
    speed = np.linalg.norm(np.gradient(mean, axis=1), axis=0) * (np.abs(times) < -LEVEL_S[0])
    return times[np.argmax(speed > AT_ONSET * speed.max())]


def _transplant(
    donor: Case, mean: np.ndarray, times: np.ndarray, kind: str, rng: np.random.Generator
) -> np.ndarray:
    """Return a donor's complex and T wave, widened, to start when the complex of `mean` does."""
    theirs = _mean_beat(donor.at_rate(round(1 / (times[1] - times[0]))), times)
    onset, start = _onset(theirs, times), _onset(mean, times)
    start -= rng.uniform(*EARLIER_START_S) * (kind == "late")
    widening = rng.uniform(*(DONOR_WIDENING if kind in CONDUCTED_KINDS else FOCUS_WIDENING))
    qrs_s = QRS_S[1] - onset
    source = np.interp(times - start, [-1, 0, widening * qrs_s, 1], [-1, 0, qrs_s, 1]) + onset
    made = np.array([np.interp(source, times, lead) for lead in theirs])
    return random_turn(rng, FOCUS_TURN) @ made * _between(times, start - RAMP_S / 2, T_END_S)


def _between(times: np.ndarray, start: float, stop: float) -> np.ndarray:
    return np.interp(times, [start - RAMP_S, start, stop - RAMP_S, stop], [0, 1, 1, 0])


def _bell(times: np.ndarray, peak: float, width: float) -> np.ndarray:
    return np.exp(-0.5 * ((times - peak) / width) ** 2)


def _second_shape(
    qrs: np.ndarray, times: np.ndarray, kind: str, rng: np.random.Generator
) -> np.ndarray:
    """Return another complex than `qrs`, with a T wave that opposes it."""
    is_conducted = kind in CONDUCTED_KINDS
    if is_conducted and rng.random() < 0.5:
        late = _bell(times, rng.uniform(*LATE_WAVE_PEAKS_S), rng.uniform(*LATE_WAVE_WIDTHS_S))
        kept = np.interp(times, [-RAMP_S, 0], [1, rng.uniform(*KEPT_AFTER_PEAK)])
        made = qrs * kept + rng.normal(0, LATE_WAVE_SIZE * np.ptp(qrs), (2, 1)) * late
    else:
        widening = rng.uniform(*(BLOCK_WIDENING if is_conducted else FOCUS_WIDENING))
        # A conducted complex starts when it used to, so it grows at its end.
        delay = (RAMP_S + QRS_S[0]) * (1 - widening) if is_conducted else 0
        delay -= rng.uniform(*LATE_BY_S) * (kind == "late")
        turned = random_turn(rng, BLOCK_TURN if is_conducted else FOCUS_TURN) @ qrs
        made = np.array([np.interp((times - delay) / widening, times, lead) for lead in turned])
    t_wave = _bell(times, rng.uniform(*T_PEAKS_S), T_WIDTH_S)
    return made - rng.uniform(*T_AREAS) * made.sum(axis=1, keepdims=True) * t_wave / t_wave.sum()


def _chosen(case: Case, beats: np.ndarray, kind: str, rng: np.random.Generator) -> np.ndarray:
    if kind == "run":
        length = min(rng.integers(*RUN_BEATS), len(beats) // 2)
        return beats[rng.integers(len(beats) - length) :][:length]
    if kind == "block":
        return beats[stretches(case, rng)[case.samples[beats]] > 0.5]
    return beats[rng.random(len(beats)) < rng.choice(SHARES_OF_BEATS)]
