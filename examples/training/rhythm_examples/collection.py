"""All the examples, from the records that are not set aside."""

from collections.abc import Iterator

from _splits import is_in_open_benchmark

from sklearn_af import Preprocessor
from sklearn_af.recording import AF, FLUTTER, OTHER

from . import corpus, interval_views, joins, simulated_ecgs, views
from .chance import EVEN, generator, pick
from .disturbances import NOISE_FS
from .example import Example

SOURCES = ("ptbxl", "chapman", "cinc2017", "aftdb", "mitdb", "svdb", "afpdb", "afdb")
# Nearly all of their patients are in the open benchmark, and the training cannot spare them.
_NEEDED_WHOLE = ("mitdb", "afpdb")

_N_SIMULATED, _N_SIMULATED_INTERVALS, _N_NOISES, _N_SPLICED = 8000, 9000, 150, 1200
# How often a strip is shown repeated, by its group.
_N_REPEATED = {FLUTTER: 8, "supraventricular tachycardia": 6, corpus.SINUS_TACHYCARDIA: 2}
_N_REPEATED |= {"AV block": 1, "premature atrial beats": 1}
# How often a resting ECG is shown with a tremor, beside its varied views.
_N_TREMORS = {"premature atrial beats": 8, "sinus arrhythmia": 5, "ventricular ectopics": 1}
_N_TREMORS |= {"AV block": 1, corpus.SINUS_TACHYCARDIA: 1, AF: 2}
_SPLICED_PATIENTS, _FEWEST_SPLICED_BEATS, _N_PAROXYSMS = 3, 12, 60
_NOISE_BAND = (1.0, None)


def usable_records(source: str, step: int = 1) -> list[corpus.Record]:
    """Return every `step`-th record of a source, less those that are kept for any benchmark."""
    return [
        record
        for record in getattr(corpus, source)(step)
        if not record.is_set_aside
        and (source in _NEEDED_WHOLE or not is_in_open_benchmark(source, record.name))
    ]


def recorded_noises():
    """Return muscle and electrode noise, each as one long signal."""
    step = Preprocessor(_NOISE_BAND, resample=NOISE_FS, repair=False)
    return [each.signal.ravel() for each in step.transform(corpus.noises())]


def recorded_examples(cases: list[views.Case], noises, seed: int) -> Iterator[Example]:
    """Yield the views of single records."""
    for case in cases:
        record = case.record
        rng = generator(seed, record.source, record.name)
        yield from views.record_views(case, rng, noises)
        for _ in range(_N_REPEATED.get(record.group, 0)):
            yield from joins.repeated_view(case, rng, noises)


def tremor_examples(cases: list[views.Case], seed: int) -> Iterator[Example]:
    """Yield PTB-XL's irregular rhythms with a tremor."""
    rng = generator(seed, "tremor")
    for case in (each for each in cases if each.record.source == "ptbxl"):
        for _ in range(_N_TREMORS.get(case.record.group, 0)):
            yield views.tremor_view(case, rng)


def spliced_examples(cases: list[views.Case], seed: int, step: int) -> Iterator[Example]:
    """Yield splices of hand-held records, and of Holters, in which AF is as likely as not."""
    rng = generator(seed, "spliced")

    def donors(sources, group):
        of_group = [each for each in cases if each.record.group == group]
        of_source = [each for each in of_group if each.record.source in sources]
        return [each for each in of_source if len(each.beats) >= _FEWEST_SPLICED_BEATS]

    hand_held = donors(["cinc2017"], AF), donors(["cinc2017"], OTHER)
    holters = donors(["aftdb"], AF), donors(["svdb", "afpdb"], "")
    kinds = [kind for kind in (hand_held, holters) if all(kind)]
    for _ in range(_N_SPLICED // step if kinds else 0):
        in_af, outside = pick(rng, kinds)
        chosen = [pick(rng, in_af if EVEN(rng) else outside) for _ in range(_SPLICED_PATIENTS)]
        yield from joins.spliced_view(chosen, rng)
    for case in (each for each in cases if each.record.source == "afpdb"):
        for _ in range(_N_PAROXYSMS // step):
            yield from joins.paroxysm_view(case, rng)


def simulated_examples(cases, af_intervals, noises, seed: int, step: int) -> Iterator[Example]:
    """Yield simulated ECGs that are built from the parts of `cases`, and mere noise."""
    rng = generator(seed, "simulated")
    resting = [each for each in cases if each.record.source in ("ptbxl", "chapman")]
    donors = [each for each in resting if simulated_ecgs.is_donor(each)]
    minutes = [each for each in cases if each.record.source == "aftdb"]
    in_af = [each for each in donors if each.record.group == AF] + minutes
    parts = simulated_ecgs.Parts(
        [simulated_ecgs.mean_complex(each) for each in donors if each.record.group != FLUTTER],
        [simulated_ecgs.recorded_f_waves(each) for each in in_af],
        noises,
        af_intervals,
    )
    for _ in range(_N_SIMULATED // step):
        yield from simulated_ecgs.simulated_view(rng, parts)
    for _ in range(_N_NOISES // step):
        yield from views.mere_noise_view(rng, noises)


def interval_examples(records, af_intervals, seed: int, step: int) -> Iterator[Example]:
    """Yield the examples without a signal, given afdb's records."""
    rng = generator(seed, "intervals")
    for record in records:
        yield from interval_views.afdb_views(record, rng)
    for _ in range(_N_SIMULATED_INTERVALS // step):
        yield from interval_views.simulated_intervals(rng, af_intervals)
