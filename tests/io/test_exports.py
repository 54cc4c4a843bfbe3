"""Files as devices and programs write them, against the values that their publishers give."""

import json

import numpy as np
import pandas as pd
import pytest

from sklearn_af import read_record
from sklearn_af._core import collect_warnings


def test_every_export_is_read_rightly(data):
    folder = data("exports")
    expected = pd.read_csv(folder / "expected.csv", dtype={"lead": str}).fillna({"options": "{}"})
    found, right = {}, {}
    for row in expected.itertuples():
        options = json.loads(row.options)
        with collect_warnings():
            recording = read_record(folder / row.file, **options)
            named = recording.leads[0] if row.lead == "0" else row.lead
            lead = read_record(folder / row.file, leads=named, **options).signal
        height = np.nanmax(lead) - np.nanmin(lead)
        found[row.file] = (recording.n_leads, recording.fs, recording.duration, height)
        right[row.file] = (
            row.n_leads,
            pytest.approx(row.fs, rel=1e-3),
            pytest.approx(row.seconds, rel=1e-3),
            height if np.isnan(row.peak_to_peak_mv) else pytest.approx(row.peak_to_peak_mv, 0.03),
        )
    assert len(found) >= 30
    assert found == right
