"""
Sassi: the fibrillatory frequency without cancellation
======================================================

Sassi, Corino and Mainardi leave the QT intervals out, and take the spectrum of the rest with the
Lomb periodogram or, after filling the gaps, with iterative singular spectrum analysis (ISSA). They
compare both with average beat subtraction (ABS) on the AF Termination Challenge Database. This
example takes its learning set, which is 30 of the paper's 80 records.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from sklearn_af import (
    ISSAFF,
    ABSCanceller,
    AFDetector,
    LombFF,
    Preprocessor,
    RecordingWarning,
    WelchFF,
)
from sklearn_af.datasets import fetch_aftdb
from sklearn_af.metrics import spectral_concentration
from sklearn_af.plotting import plot_spectrum

warnings.simplefilter("ignore", RecordingWarning)  # the paper's own rule picks the traces below
raw = [ecg.replace(beats=None) for ecg in fetch_aftdb().data]  # those beats have no labels
ecgs = AFDetector().transform(Preprocessor().transform(raw))
atrial = ABSCanceller(separate_t=True).transform(ecgs)


def per_lead(estimator, recordings):
    return np.hstack([estimator.from_paper(lead=lead).transform(recordings) for lead in (0, 1)])


# %%
# The paper leaves out the records over 140 beats a minute, and the traces without a clear peak.
# Lomb and ISSA get the ECG itself: after a canceller, they would have nothing to leave out.
is_slow = np.array([[60 * len(ecg.beats) / ecg.duration <= 140] for ecg in ecgs])
is_clear = np.array([[spectral_concentration(a, lead=k) >= 0.12 for k in (0, 1)] for a in atrial])
reference = per_lead(WelchFF, atrial)

table = {}
for estimator, paper in {LombFF: [0.42, 0.66, 99 / 131], ISSAFF: [0.39, 0.64, 101 / 131]}.items():
    hz = np.abs(per_lead(estimator, ecgs) - reference)[is_slow & is_clear].round(6)
    table[estimator.__name__, "ours"] = [np.nanmean(hz), np.nanstd(hz), np.mean(hz <= 0.5)]
    table[estimator.__name__, "paper"] = paper
print(f"Absolute difference from ABS, over {len(hz)} traces")
print(pd.DataFrame(table, ["mean (Hz)", "SD (Hz)", "share within 0.5 Hz"]).round(2))

# %%
# The paper's first figure shows the spectra of record n02. Below them, ISSA carries the f-waves on
# through each beat.
ecg = ecgs[1]
_, (above, below) = plt.subplots(2, figsize=(8, 6), layout="constrained")
plot_spectrum(*WelchFF.from_paper(lead=0).spectrum(atrial[1]), label="ABS", ax=above)
plot_spectrum(*LombFF.from_paper(lead=0).spectrum(ecg), label="Lomb", ax=above)
plot_spectrum(*ISSAFF.from_paper(lead=0).spectrum(ecg), label="ISSA", ax=above)

filled = ISSAFF.from_paper(lead=0).fill_gaps(ecg)
below.plot(ecg.times, ecg.signal[0], color="0.75", label="ECG")
below.plot(filled.times, filled.signal[0], label="filled")
below.set(xlim=(10, 15), ylim=(-0.4, 0.4), xlabel="Time (s)", ylabel="mV")
below.legend(ncols=2, loc="upper right")
plt.show()
