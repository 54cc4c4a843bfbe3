"""Files as devices and programs write them, against the values that their publishers give."""

import json
from datetime import datetime, time

import numpy as np
import pandas as pd
import pytest

from sklearn_af import read_record
from sklearn_af._core import collect_warnings


@pytest.mark.parametrize(("name", "n_files"), [("exports", 30), ("lab_exports", 18)])
def test_every_export_is_read_rightly(data, name, n_files):
    folder = data(name)
    expected = pd.read_csv(folder / "expected.csv", dtype={"lead": str}).fillna({"options": "{}"})
    found, right = {}, {}
    for row in expected.itertuples():
        options = json.loads(row.options)
        with collect_warnings():
            recording = read_record(folder / row.file, **options)
            named = recording.leads[int(row.lead)] if row.lead.isdigit() else row.lead
            lead = read_record(folder / row.file, leads=named, **options).signal
        height = np.nanmax(lead) - np.nanmin(lead)
        found[row.file] = (recording.n_leads, recording.fs, recording.duration, height)
        right[row.file] = (
            row.n_leads,
            pytest.approx(row.fs, rel=1e-3),
            pytest.approx(row.seconds, rel=1e-3),
            height if np.isnan(row.peak_to_peak_mv) else pytest.approx(row.peak_to_peak_mv, 0.03),
        )
    assert len(found) >= n_files
    assert found == right


STARTS = {
    "exports/philips-1.03.xml": datetime(2011, 12, 1, 7, 27, 34),
    "exports/hl7-aecg.xml": datetime(2002, 11, 22, 9, 10),
    "exports/example.dcm": datetime(2002, 11, 22, 9, 10),
    "exports/example.scp": datetime(2002, 11, 22, 9, 10),
    "exports/opensignals.txt": datetime(2016, 6, 11, 7, 3, 47, 290_000),
    "exports/bard.txt": time(15, 17, 57),
    "exports/muse.xml": None,
    "exports/cut.ecg": None,
    "exports/sleep.edf": None,
    "lab_exports/labchart-a.mat": datetime(2020, 7, 28, 12),
    "lab_exports/labchart-units-a.txt": datetime(2020, 6, 18, 12),
    "formats/03700181.hea": datetime(1994, 8, 15, 17, 27, 45),
    "formats/041s/041s.hea": datetime(1994, 10, 26, 8, 26, 4),
    "formats/test_generator_2.edf": datetime(2009, 12, 10, 12, 44, 2),
}


@pytest.mark.parametrize("path", STARTS)
def test_the_start_is_the_one_in_the_file(data, heard, path):
    folder, _, file = path.partition("/")
    assert heard(data(folder) / file, stop=2)[0].start_time == STARTS[path]
