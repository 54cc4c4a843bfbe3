"""From cases to a table with a row per beat: its evidence, its true origin and its weight."""

import numpy as np
import pandas as pd

from sklearn_af import Preprocessor, Recording
from sklearn_af.beats._clock import to_nearest
from sklearn_af.beats._detection import detect_qrs
from sklearn_af.beats._groups import grouped
from sklearn_af.beats._labels import examine
from sklearn_af.beats._segments import p_waves_before, segments
from sklearn_af.beats._shapes import cluster_beats, lead_weights

from .case import NOT_JUDGED, VENTRICULAR, Case

NOT_EVIDENCE = ["ventricular", "weight", "patient"]
TOLERANCE_S, FEWEST_BEATS = 0.15, 3
# Fusion beats shade into normal ones, and aberrant beats can look just like ventricular ones.
WEIGHT_OF_SYMBOL = {"F": 0.4, "a": 0.4}
LOOKS_ODD = np.log(0.07)  # the QRS distance from which a conducted beat is instructive
WHOLE_RECORD_BEATS, MOST_OF_RECORD, MOST_OF_EXCERPT, SHARE_FOR_PLAIN = 1000, 300, 40, 0.2


def training_table(cases) -> pd.DataFrame:
    rng, parts = np.random.default_rng(0), []
    for case in cases:
        if (evidence := measured(case)) is not None:
            parts.append(thinned(evidence, rng).assign(patient=case.patient))
    return pd.concat(parts, ignore_index=True)


def measured(case: Case) -> pd.DataFrame | None:
    """Return the evidence of each beat that the network would be asked about, by true symbol."""
    (recording,) = Preprocessor().transform(Recording(case.signal, case.fs))
    _, trace, envelope = next(segments(recording.signal, case.fs, recording.pacing_spikes))
    found = detect_qrs(trace, envelope)
    is_beat = ~found.artefact
    if min(is_beat.sum(), len(case.samples)) < FEWEST_BEATS:
        return None
    weights = lead_weights(trace, found.centres)
    cluster, position = cluster_beats(trace, found.centres, weights, found.templates)
    beats = grouped(trace, position[is_beat], cluster[is_beat], weights[is_beat])
    _, paced, main, evidence = examine(trace, beats, p_waves_before(trace, beats))
    symbols = true_symbols(case, beats.position / trace.fs)
    # Measured against a ventricular shape, every beat would teach the opposite of the truth.
    if not evidence or np.isin(symbols[beats.group == main], VENTRICULAR).mean() > 0.5:
        return None
    judged = ~paced[beats.group] & ~np.isin(symbols, NOT_JUDGED)
    return pd.DataFrame(evidence, index=symbols, dtype=np.float32)[judged]


def true_symbols(case: Case, times: np.ndarray) -> np.ndarray:
    """Return the annotated symbol of the beat at each time, and "x" where there is none."""
    marks = case.samples / case.fs
    nearest = np.rint(np.interp(times, marks, np.arange(len(marks)))).astype(int)
    return np.where(np.abs(to_nearest(times, marks)) < TOLERANCE_S, case.symbols[nearest], "x")


def thinned(evidence: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Keep a limited number of beats, so that neither long records nor plain beats dominate."""
    ventricular = evidence.index.isin(VENTRICULAR)
    odd = (evidence["QRS distance"] > LOOKS_ODD).to_numpy() & ~ventricular
    limit = MOST_OF_RECORD if len(evidence) > WHOLE_RECORD_BEATS else MOST_OF_EXCERPT
    weight, plain = np.zeros(len(evidence)), ~ventricular & ~odd
    for kind, most in ((ventricular, limit), (odd, limit), (plain, round(SHARE_FOR_PLAIN * limit))):
        if kind.any():
            chosen = rng.choice(np.flatnonzero(kind), min(kind.sum(), most), replace=False)
            weight[chosen] = np.sqrt(kind.sum() / len(chosen))
    weight *= [WEIGHT_OF_SYMBOL.get(symbol, 1) for symbol in evidence.index]
    return evidence.assign(ventricular=ventricular, weight=weight)[weight > 0]
