"""Against cardiologists' labels. Some of these records took part in the training."""

import numpy as np
import pandas as pd
import pytest

from sklearn_af import Preprocessor, Recording, read_record
from sklearn_af.metrics import af_burden

pytestmark = pytest.mark.filterwarnings("ignore:.*AF burden of .* is uncertain")


@pytest.mark.parametrize(("name", "burden"), [("119", 0), ("221", 0.99)])
def test_ventricular_ectopics_neither_make_nor_hide_af(data, name, burden):
    ecg = read_record(data("mitdb") / name).crop(0, 600)
    assert af_burden(ecg) == pytest.approx(burden, abs=0.05)


def test_resting_ecgs(data):
    labels = pd.read_csv(data("chapman") / "labels.csv")
    held_out = labels[labels.groupby("rhythm").cumcount() % 9 == 0]
    called = [af_burden(data("chapman") / name) > 0.5 for name in held_out["record"]]
    assert np.mean(called == (held_out["rhythm"] != "SR")) > 0.9


def _ptbxl(data, number):
    return read_record(data("ptbxl") / f"records100/{number // 1000 * 1000:05}/{number:05}_lr")


@pytest.mark.parametrize("hz", [4, 6, 8])
@pytest.mark.parametrize(
    "number",
    [1061, pytest.param(269, marks=pytest.mark.xfail(reason="the tremor hides its small P waves"))],
)
def test_a_tremor_does_not_overrule_p_waves(data, number, hz):
    ecg = _ptbxl(data, number)
    assert (
        af_burden(ecg.replace(signal=ecg.signal + 0.05 * np.sin(2 * np.pi * hz * ecg.times))) == 0
    )


@pytest.mark.parametrize(("name", "burden"), [("JS00058", 0), ("JS00050", 1)])
@pytest.mark.parametrize("leads", [slice(None), slice(1, 2)], ids=["all leads", "II"])
def test_railway_hum_neither_makes_nor_hides_af(data, name, burden, leads):
    ecg = read_record(data("chapman") / name)
    hum = 0.1 * np.sin(2 * np.pi * 16.7 * ecg.times)
    assert af_burden(Recording(ecg.signal[leads] + hum, ecg.fs)) == burden


def test_sinus_tachycardia_is_not_flutter(data):
    table = pd.read_csv(data("ptbxl") / "ptbxl_database.csv")
    codes = table["scp_codes"]
    is_tachycardia = codes.str.contains("STACH") & ~codes.str.contains("AFLT|AFIB")
    numbers = table["ecg_id"][is_tachycardia]
    assert sum(af_burden(_ptbxl(data, number)) > 0.5 for number in numbers[:30]) <= 1


def test_the_filter_does_not_change_the_episodes(data):
    ecg = read_record(data("mitdb") / "201").crop(0, 900)
    assert af_burden(Preprocessor().transform(ecg)[0]) == pytest.approx(af_burden(ecg), abs=0.02)
