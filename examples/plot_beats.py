"""
Beats, labels and boundaries
============================

A simulated ECG gets mains hum, an electrode's jump and a burst of noise in one lead. The
``Preprocessor`` removes the first two, and the ``BeatDetector`` leans on the other lead during the
third. Shading marks each QRS complex and its T wave.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.pipeline import make_pipeline

from sklearn_af import BeatDetector, Preprocessor, Recording
from sklearn_af.datasets import make_af_ecg

ecg, _ = make_af_ecg(40, 500, ectopic_fraction=0.2, random_state=0)
times = np.arange(ecg.n_times) / ecg.fs
damaged = ecg.signal + 0.2 * np.sin(2 * np.pi * 50 * times)
damaged[0] += 2 * (times > 2.5)
damaged[1] += np.random.default_rng(0).normal(0, 0.5, ecg.n_times) * (np.abs(times - 7) < 1.5)

chain = make_pipeline(Preprocessor(), BeatDetector())
(recording,) = chain.fit_transform([Recording(damaged, ecg.fs, leads=ecg.leads)])
print(recording.beats.groupby(["label", "shape"]).size())

shown = times < 10
_, (before, after) = plt.subplots(2, figsize=(10, 6), sharex=True, layout="constrained")
for axes, signal, title in ((before, damaged, "Recorded"), (after, recording.signal, "Filtered")):
    axes.plot(times[shown], signal[:, shown].T - [0, 3], linewidth=0.6)
    axes.set(title=title, ylabel="mV, leads offset")
for beat in recording.beats.query("t_end < 10 * @ecg.fs").itertuples():
    colour = "tab:red" if beat.label == "V" else "tab:gray"
    after.axvspan(times[beat.qrs_onset], times[beat.qrs_end], color=colour, alpha=0.3, linewidth=0)
    after.axvspan(times[beat.qrs_end], times[beat.t_end], color=colour, alpha=0.1, linewidth=0)
    after.text(times[beat.sample], 1.5, f"{beat.label}{beat.shape}", ha="center")
after.set(xlabel="Time (s)", ylim=(-4.5, 2))
before.legend(recording.leads, loc="upper left")
plt.show()
