"""Cases from the public databases. The records that are set aside take no part."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb
from _splits import is_in_open_benchmark, is_set_aside

from sklearn_af import BeatDetector, Preprocessor, Recording, RecordingError, read_record
from sklearn_af.datasets import make_af_ecg

from .case import BEAT_SYMBOLS, Case, alternating, excerpt
from .variations import as_printed, on_tall_t_waves, varied, with_lost_packets, with_second_shape

EXCERPTS_S = [10] * 10 + [30] * 20 + [90] * 18 + [300] * 4  # of each annotated record
TURNS_S, N_TURNS, N_PARTNERS = (10, 15, 30), 2, 4
ALTERNATING_HZ = 150
HOST_EXCERPTS_S, HOST_HZ, DONOR_S, N_PER_AF = [30] * 5 + [90] * 11 + [300] * 2, 128, 120, 6

N_LEADS = 12
ECTOPIC_CODES, UNCLEAR_CODES = "PVC", "PACE|BIGU|TRIGU"
ATRIAL_CODES = "PAC|SVARR|SVTAC|PSVT"
N_PLAIN_ECGS, N_HAND_HELD = 900, 200
# A beat in twelve leads, against the commonest shape: the energy of the difference over that of
# both, at the best shift.
SAME_SHAPE, OTHER_SHAPE, HALF_QRS_S, SHIFT_S = 0.06, 0.25, 0.1, 0.04

N_SIMULATED, FIRST_SEED = 150, 1000  # the tests use low seeds
SIMULATED_CHOICES = {
    "duration": (10, 30),
    "n_leads": (1, 2, 3, 12),
    "heart_rate": range(40, 170),
    "frequency": np.arange(4, 9, 0.1),
    "amplitude": (0.03, 0.06, 0.15, 0.3),
    "ectopic_fraction": (0, 0.05, 0.15, 0.4),
    "noise": (0.005, 0.02, 0.05),
}
CROWDED_CHOICES = SIMULATED_CHOICES | {
    "duration": (30, 60),
    "n_leads": (2,),
    "heart_rate": range(55, 130),
    "ectopic_fraction": (0, 0, 0, 0.5, 0.7),
    "n_ectopic_shapes": (1, 2),
}
MOSTLY_ECTOPIC = {"ectopic_fraction": (0.5, 0.6, 0.7, 0.8), "n_leads": (1, 2, 3)}
TALL_T_EXCERPTS_S = [40] * 7


def training_cases(one_in: int = 1) -> Iterator[Case]:
    """Yield all cases, or those of one in so many records."""
    rng = np.random.default_rng(0)
    yield from holter_cases(rng, one_in)
    yield from resting_cases(rng, one_in)
    yield from hand_held_cases(rng, one_in)
    yield from simulated_cases(rng, one_in)
    yield from second_shape_cases(np.random.default_rng(1), one_in)
    yield from rare_cases(np.random.default_rng(2), one_in)


def folder(name: str) -> Path:
    return Path(os.environ["SKLEARN_AF_DATA"]) / name


def annotated(path: Path) -> Case:
    """Read a record of two leads with its cardiologists' labels."""
    recording, marks = read_record(path), wfdb.rdann(str(path), "atr")
    is_beat = np.isin(marks.symbol, BEAT_SYMBOLS)
    beats = marks.sample[is_beat], np.array(marks.symbol)[is_beat]
    patient = f"{path.parent.name} {path.name}"
    return Case(patient, "both leads", np.nan_to_num(recording.signal), recording.fs, *beats)


def recorded_noise() -> list[np.ndarray]:
    """Return the first half of each channel of motion and muscle noise, with an RMS of one."""
    records = [read_record(folder("nstdb") / name) for name in ("em", "ma")]
    halves = [np.array_split(channel, 2)[0] for record in records for channel in record.signal]
    return [(each - each.mean()) / each.std() for each in halves]


def holters(one_in: int) -> Iterator[Case]:
    """Yield the annotated records."""
    for database in ("mitdb", "svdb"):
        headers = sorted(folder(database).glob("*.hea"))
        paths = [each.with_suffix("") for each in headers if not is_set_aside(database, each.stem)]
        yield from map(annotated, paths[::one_in])


def holter_cases(rng: np.random.Generator, one_in: int) -> Iterator[Case]:
    """Yield each annotated record whole, in varied excerpts, and by turns with its other lead."""
    noise = recorded_noise()
    for case in holters(one_in):
        yield from (case, case.in_leads([0], "first lead"), case.in_leads([1], "second lead"))
        for seconds in EXCERPTS_S[::one_in]:
            yield varied(excerpt(case, seconds, rng), noise, rng)
        for turn in rng.choice(TURNS_S, N_PARTNERS // one_in):
            first, second = (excerpt(case, N_TURNS * turn, rng) for _ in range(2))
            both = alternating(first, second.in_leads([1, 0]), turn)
            yield both.in_leads([0]) if rng.random() < 0.5 else both


def second_shape_cases(rng: np.random.Generator, one_in: int) -> Iterator[Case]:
    """Yield sinus rhythm, real AF and simulated AF with beats of a second shape."""
    hosts = [case.at_rate(HOST_HZ) for case in holters(one_in) if "/" not in case.symbols]
    donors = [case.cut(0, DONOR_S * HOST_HZ) for case in hosts]

    def mixed(case: Case, *, in_af: bool) -> Case:
        return with_second_shape(case, donors[rng.integers(len(donors))], rng, in_af=in_af)

    for case in hosts:
        for seconds in HOST_EXCERPTS_S[::one_in]:
            yield mixed(excerpt(case, seconds, rng), in_af=False)
    for header in sorted(folder("aftdb").rglob("*.hea"))[::one_in]:
        if not is_in_open_benchmark("aftdb", header.stem) and (
            case := _labelled_by_shape(read_record(header), f"aftdb {header.stem}", "Q")
        ):
            yield from (mixed(case.cut(0, case.n_times), in_af=True) for _ in range(N_PER_AF))
    for case in simulated_cases(rng, one_in, CROWDED_CHOICES):
        yield case if "V" in case.symbols else mixed(case.cut(0, case.n_times), in_af=True)


def rare_cases(rng: np.random.Generator, one_in: int) -> Iterator[Case]:
    """Yield conducted beats that stand on tall T waves, and AF in which most beats are ectopic."""
    for case in holters(one_in):
        for seconds in TALL_T_EXCERPTS_S[::one_in] if "/" not in case.symbols else ():
            tall = on_tall_t_waves(excerpt(case, seconds, rng), rng)
            yield tall.in_leads([0, 1] if rng.random() < 0.5 else [0], "tall T waves")
    yield from simulated_cases(rng, one_in, CROWDED_CHOICES | MOSTLY_ECTOPIC)


def resting_cases(rng: np.random.Generator, one_in: int) -> Iterator[Case]:
    """Yield ECGs of `ptbxl` in twelve leads and in fewer, where labels are far harder to tell."""
    table = pd.read_csv(folder("ptbxl") / "ptbxl_database.csv")
    codes = table["scp_codes"].str
    patient = table["patient_id"].where(codes.contains("AFIB"))
    aside = [is_set_aside("ptbxl", *ids) for ids in zip(table["ecg_id"], patient, strict=True)]
    table = table.assign(ectopic=codes.contains(ECTOPIC_CODES), atrial=codes.contains(ATRIAL_CODES))
    table = table[~np.array(aside) & ~codes.contains(UNCLEAR_CODES)]
    table = table[[(folder("ptbxl") / f"{name}.hea").exists() for name in table["filename_lr"]]]
    plain = table[~table["ectopic"] & ~table["atrial"]].sample(N_PLAIN_ECGS, random_state=0)
    chosen = pd.concat([table[table["ectopic"] != table["atrial"]], plain])
    for row in chosen[::one_in].itertuples():
        recording = read_record(folder("ptbxl") / row.filename_lr)
        # An odd beat is what the report speaks of: a ventricular one, or else an atrial one.
        odd = "V" if row.ectopic else "S" if row.atrial else "Q"
        if case := _labelled_by_shape(recording, f"ptbxl {row.ecg_id}", odd):
            yield [case, as_printed(case), with_lost_packets(case, rng)][rng.integers(3)]
            for count in (1, 1, 1, 2, 2) if odd in case.symbols else (1,):
                yield case.in_leads(rng.choice(N_LEADS, count, replace=False))


def hand_held_cases(rng: np.random.Generator, one_in: int) -> Iterator[Case]:
    """Yield records of `cinc2017` in sinus rhythm, alone and by turns with another's AF."""
    labels = pd.read_csv(folder("cinc2017") / "REFERENCE-v3.csv", names=["record", "rhythm"])
    paths = {path.stem: path for path in folder("cinc2017").rglob("*.hea")}
    names = labels["record"].str.split("/").str[-1]
    usable = np.array([name in paths and not is_set_aside("cinc2017", name) for name in names])
    sinus, af = (names[(labels["rhythm"] == rhythm) & usable][:N_HAND_HELD] for rhythm in "NA")
    for pair in list(zip(sinus, af, strict=False))[::one_in]:
        first, second = (
            _labelled_by_shape(read_record(paths[name]), f"cinc2017 {name}", odd, unclear=odd)
            for name, odd in zip(pair, "NQ", strict=True)
        )
        if first:
            yield first
        if first and second:
            turn = min(rng.choice(TURNS_S), min(first.n_times, second.n_times) // first.fs)
            yield alternating(first, second, turn).at_rate(ALTERNATING_HZ)


def _labelled_by_shape(
    recording: Recording, patient: str, odd: str, unclear: str = "Q"
) -> Case | None:
    """Call the beats of the commonest shape normal, and those of quite another shape `odd`.

    This uses the detector's positions and none of its labels. Where the commonest shape has no
    clear majority, it may be the ectopic one, and there is no case.
    """
    (filtered,) = Preprocessor().transform(recording)
    try:
        beats = BeatDetector().transform(filtered)[0].beats
    except RecordingError:
        return None
    half, shift = round(HALF_QRS_S * recording.fs), round(SHIFT_S * recording.fs)
    samples = beats["sample"][beats["label"] != "|"].to_numpy()
    lags = np.arange(-shift, shift + 1)[:, None] + np.arange(-half, half + 1)
    # (n_leads, n_beats, n_shifts, n_lags)
    windows = filtered.signal.take(samples[:, None, None] + lags, axis=1, mode="clip")
    windows = windows - windows.mean(axis=3, keepdims=True)
    usual = np.median(windows[:, :, shift], axis=1)[:, None, None]
    difference = np.sum((windows - usual) ** 2, axis=(0, 3))
    distance = np.min(difference / np.sum(windows**2 + usual**2, axis=(0, 3)), axis=1)
    if np.mean(distance < SAME_SHAPE) <= 0.5:
        return None
    is_whole = (samples > half) & (samples < recording.n_times - half)
    symbols = np.select(
        [distance < SAME_SHAPE, (distance > OTHER_SHAPE) & is_whole], ["N", odd], unclear
    )
    return Case(patient, patient.split()[0], recording.signal, recording.fs, samples, symbols)


def simulated_cases(
    rng: np.random.Generator, one_in: int, choices: dict = SIMULATED_CHOICES
) -> Iterator[Case]:
    """Yield simulated AF, for many leads, extreme rates and very large f-waves."""
    for seed in range(FIRST_SEED, FIRST_SEED + N_SIMULATED, one_in):
        settings = {name: rng.choice(values).item() for name, values in choices.items()}
        ecg, truth = make_af_ecg(**settings, random_state=seed)
        beats = truth.beats["sample"].to_numpy(), truth.beats["label"].to_numpy(str)
        yield Case(f"simulated {seed}", "simulated", ecg.signal, ecg.fs, *beats)
