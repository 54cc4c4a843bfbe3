import warnings

import pandas as pd
import pytest

from sklearn_af import (
    ABSCanceller,
    AdaptiveCanceller,
    EctopicPCACanceller,
    RecordingWarning,
    WienerCanceller,
    make_atrial_pipeline,
)
from sklearn_af.cancellation._flutter import find_flutter
from sklearn_af.metrics import atrial_correlation
from sklearn_af.recording import Beats

CANCELLERS = [ABSCanceller, AdaptiveCanceller, EctopicPCACanceller, WienerCanceller]


@pytest.mark.parametrize("canceller", CANCELLERS)
@pytest.mark.parametrize("ratio", [2, 3, 4])
def test_every_canceller_warns(regular, canceller, ratio):
    with pytest.warns(RecordingWarning, match=rf"'regular'.*flutter \(4.2 Hz, conducted {ratio}:1"):
        canceller().transform(regular(ratio)[0])


@pytest.mark.parametrize("canceller", CANCELLERS)
def test_sinus_rhythm_and_fibrillation_raise_no_alarm(regular, simulate, canceller):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        canceller().transform([regular(3, sinus=True)[0], simulate(heart_rate=150)[0]])
    assert [each for each in caught if "flutter" in str(each.message)] == []


@pytest.mark.filterwarnings("ignore:.*flutter")
@pytest.mark.parametrize(("ratio", "at_least"), [(2, 0.6), (3, 0.95), (4, 0.95)])
def test_wiener_keeps_what_templates_remove(regular, ratio, at_least):
    ecg, truth = regular(ratio)
    kept, lost = (each().transform(ecg)[0] for each in (WienerCanceller, ABSCanceller))
    assert atrial_correlation(lost, truth) + 0.3 < at_least < atrial_correlation(kept, truth)


def test_alarms_follow_the_cardiologists_labels(data):
    labels = pd.read_csv(data("chapman") / "labels.csv").groupby("rhythm").head(22)
    recordings = make_atrial_pipeline()[:2].transform(
        [data("chapman") / n for n in labels["record"]]
    )
    labels["alarm"] = [
        find_flutter(each.signal, each.fs, Beats.from_table(each.beats, each.fs)) is not None
        for each in recordings
    ]
    alarms = labels.groupby("rhythm")["alarm"].sum()
    # Most of the flutter records conduct irregularly.
    assert alarms["AFL"] >= 3
    assert alarms["SR"] + alarms["AF"] <= 1
