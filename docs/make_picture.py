"""Draw the README's picture from a simulated ECG."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from sklearn_af import make_atrial_pipeline
from sklearn_af.datasets import make_af_ecg
from sklearn_af.plotting import plot_ecg

raw, truth = make_af_ecg(60, ectopic_fraction=0.15, random_state=0)
chain = make_atrial_pipeline()
[ecg] = chain[:2].transform(raw)
[atrial] = chain[2:].transform(ecg)
times = np.arange(ecg.n_times) / ecg.fs

figure, (above, below) = plt.subplots(2, figsize=(9, 3.4), sharex=True, layout="constrained")
plot_ecg(ecg, leads=["II"], stop=8, ax=above)
above.set_xlabel("")
below.plot(times, truth.signal[0], color="0.75", linewidth=2.5, label="true f-waves (simulated)")
below.plot(times, atrial.signal[0], linewidth=1, label="extracted")
below.set(xlim=(0, 8), ylim=(-0.08, 0.12), xlabel="Time (s)", ylabel="mV")
below.legend(ncols=2, loc="upper right", frameon=False)
figure.savefig(Path(__file__).with_name("atrial_signal.png"), dpi=100)
