"""Fit the three networks of `AFDetector`; see the card `sklearn_af/_models/rhythm.md`.

    python examples/training/train_rhythm.py

The records are read from `$SKLEARN_AF_DATA`, or else downloaded. The run is seeded, and takes about
a quarter of an hour and 5 GB. No record that is set aside has any effect on it.
"""

import numpy as np
from _fitting import arguments, save
from rhythm_examples import collection, interval_views, views
from rhythm_examples.networks import calibrated, fit_intervals, fit_waves

from sklearn_af.rhythm._network import INTERVALS, LEADS, WAVES

INTERVAL_STEPS, WAVE_STEPS, QUICK_STEPS = 7000, 8000, 3
QUICK_EVERY = 250  # a quick run takes one record in so many


def make_examples(records, seed, step):
    """Return the examples with a signal, and those without."""
    afdb = [record for record in records if record.source == "afdb"]
    cases = [views.make_case(record) for record in records if record.source != "afdb"]
    cases = [case for case in cases if case is not None]
    donors = [case for case in cases if not case.record.is_for_calibration]
    af_intervals = interval_views.af_intervals([r for r in afdb if not r.is_for_calibration])
    noises = collection.recorded_noises()
    with_signal = [
        *collection.recorded_examples(cases, noises, seed),
        *collection.tremor_examples(cases, seed),
        *collection.spliced_examples(donors, seed, step),
        *collection.simulated_examples(donors, af_intervals, noises, seed, step),
    ]
    return with_signal, list(collection.interval_examples(afdb, af_intervals, seed, step))


def fit_networks(with_signal, without, kept_apart, seed, quick=False):
    """Return the networks by name. The records named in `kept_apart` only calibrate them."""

    def fitted_on(examples):
        return [each for each in examples if each.name not in kept_apart]

    def calibrated_on(examples):
        own = [each for each in examples if each.name in kept_apart]
        return [each for each in own if each.view in (views.PLAIN, views.ONE_LEAD)]

    rng = np.random.default_rng(seed)
    n_steps = (QUICK_STEPS, QUICK_STEPS) if quick else (INTERVAL_STEPS, WAVE_STEPS)
    networks = {INTERVALS: fit_intervals(fitted_on(without + with_signal), n_steps[0], rng)}
    networks = calibrated(networks, INTERVALS, calibrated_on(without + with_signal))
    networks[LEADS], networks[WAVES] = fit_waves(
        fitted_on(with_signal), networks[INTERVALS], n_steps[1], rng
    )
    return calibrated(networks, WAVES, calibrated_on(with_signal))


def main():
    parser = arguments(__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--leave-out", choices=["chapman"], help="a set to score as a stranger")
    options = parser.parse_args()
    step = QUICK_EVERY if options.quick else 1
    sources = [source for source in collection.SOURCES if source != options.leave_out]
    records = [each for source in sources for each in collection.usable_records(source, step)]
    kept_apart = {record.name for record in records if record.is_for_calibration}
    examples = make_examples(records, options.seed, step)
    for name, network in fit_networks(*examples, kept_apart, options.seed, options.quick).items():
        save(network, options.out, name)


if __name__ == "__main__":
    main()
