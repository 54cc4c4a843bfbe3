"""Adaptive cancellation by power-normalised least mean squares."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._core import Array, RecordingError, check_number, listed_leads, warn
from .._signal import bandpass_in_place, varying_leads
from ..base import PaperMixin
from ..recording import Beats, Recording, all_cancelled_by
from ._average import ventricular_templates
from ._base import Canceller
from ._inputs import BeatsLike, check_lead_count, checked_arrays, with_any_episodes
from ._lms import subtract_prediction
from ._subtraction import check_high_pass


def _check(length: float, memory: float, high_pass: float | None) -> None:
    check_number("length", length, at_least=0, at_most=0.5)
    check_number("memory", memory, above=0)
    check_high_pass(high_pass)


def cancel_adaptive(
    signal: ArrayLike,
    fs: float,
    beats: BeatsLike = None,
    *,
    reference: ArrayLike | None = None,
    length: float = 0.04,
    memory: float = 0.5,
    high_pass: float | None = 1.0,
) -> Array:
    r"""Remove the beats from an array with a filter that adapts a reference to each lead.

    With :math:`u(t)` the reference around the time :math:`t`, :math:`P` its mean power, and
    :math:`\mu = 1 / (\text{memory} \cdot f_s)`, the result in each lead :math:`y` is

    .. math:: e(t) = y(t) - w^T u(t), \qquad
              w \leftarrow w + \frac{\mu \, e(t) \, u(t)}{P + \mu \|u(t)\|^2}.

    Parameters
    ----------
    signal : array-like of shape (n_leads, n_times) or (n_times,)
        The ECG in mV. NaN is a missing sample.
    fs : float
        Sampling rate in Hz.
    beats : array-like of shape (n_beats,) or DataFrame, optional
        The beats' samples, or a table as in `Recording`. By default, they are detected. They are
        not used with a `reference`.
    reference : array-like of shape (n_references, n_times) or (n_times,), optional
        Signals that hold ventricular activity alone. The default is each lead's average beat,
        repeated at every beat.
    length, memory, high_pass
        As in `AdaptiveCanceller`.

    Returns
    -------
    ndarray of the shape of `signal`
        The atrial signal in mV.

    References
    ----------
    Rieta, Zarzoso, Millet-Roig, García-Civera and Ruiz-Granell, "Atrial activity extraction based
    on blind source separation as an alternative to QRST cancellation for atrial fibrillation
    analysis", Computers in Cardiology.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_af.cancellation import cancel_adaptive
    >>> from sklearn_af.datasets import make_af_ecg
    >>> ecg, truth = make_af_ecg(random_state=0)
    >>> lead, f_waves = ecg.signal[1], truth.signal[1]
    >>> atrial = cancel_adaptive(lead, ecg.fs, reference=lead - f_waves)
    >>> bool(np.corrcoef(atrial, f_waves)[0, 1] > 0.9)
    True
    """
    _check(length, memory, high_pass)
    if reference is None:
        ecg, located = checked_arrays(signal, fs, beats)
        atrial = _cancel_average_beats(ecg, fs, located, length, memory, high_pass)
        return atrial.reshape(np.shape(signal))
    atrial, references = Recording(signal, fs).signal.copy(), Recording(reference, fs).signal.copy()
    check_lead_count(len(atrial) + len(references))
    if references.shape[1] != atrial.shape[1]:
        raise ValueError(
            f"reference has {references.shape[1]} samples, but signal has {atrial.shape[1]}."
        )
    _cancel_references(atrial, references, fs, length, memory, high_pass)
    return atrial.reshape(np.shape(signal))


def _level(lead: Array, fs: float, high_pass: float | None) -> None:
    """Remove the baseline of `(n_times,)` in place, or only its mean if `high_pass` is None."""
    if high_pass is not None:
        bandpass_in_place(lead, fs, high_pass, None)
    elif (present := ~np.isnan(lead)).any():
        lead -= lead.mean(where=present)


def _cancel_average_beats(
    signal: Array, fs: float, beats: Beats, length: float, memory: float, high_pass: float | None
) -> Array:
    """Subtract the average beats, and then what the filter predicts from them of the rest."""
    result = ventricular_templates(signal, fs, beats)
    reference = np.empty((1, signal.shape[1]), dtype=np.float32)  # half the memory of a lead
    for lead, row in zip(signal, result, strict=True):
        # The reference stays unfiltered, and so zero between the beats, where nothing is to go.
        reference[0] = row
        np.subtract(lead, row, out=row)
        _level(row, fs, high_pass)
        subtract_prediction(row, reference, fs, length, memory, solve=False)
    return result


def _cancel_references(
    leads: Array,
    references: Array,
    fs: float,
    length: float,
    memory: float,
    high_pass: float | None,
) -> None:
    """Remove from `leads` what the filter predicts from `references`. Both are changed in place."""
    alive = varying_leads(references)
    if not alive.any():
        raise RecordingError("the reference is flat or missing. Choose another lead, or None.")
    if not alive.all():
        warn(f"{np.sum(~alive)} of its references are flat or missing, and not used.")
        references = references[alive]
    for row in *references, *leads:
        _level(row, fs, high_pass)
    for lead in leads:
        subtract_prediction(lead, references, fs, length, memory, solve=True)


class AdaptiveCanceller(PaperMixin, Canceller):
    r"""Remove the ventricular activity with a filter that adapts a reference to each lead.

    The output is the error :math:`e(t) = y(t) - w^T u(t)`, where :math:`u(t)` holds the reference
    around :math:`t`. After each sample, :math:`w` moves by
    :math:`\mu e u / (P + \mu \|u\|^2)`, with :math:`P` the mean of :math:`\|u\|^2` over ten seconds
    and :math:`\mu = 1 / (\text{memory} \cdot f_s)`: power-normalised least mean squares [1]_.
    `cancellation.cancel_adaptive` works on arrays.

    Parameters
    ----------
    reference : str, int or a sequence of them, optional
        Leads that hold ventricular activity alone (the paper's ACAk). They are left out of the
        result, and no beats are needed. The default reference is each lead's average beat,
        repeated at every beat (ACA).
    length : float, default=0.04
        Span of the filter in seconds, centred on the present sample. 0 adapts a gain alone.
    memory : float, default=0.5
        Time constant of the adaptation in seconds. A shorter one follows faster changes of the
        QRST complex, and takes more of the f-waves with it.
    high_pass : float or None, default=1.0
        Cut-off in Hz below which the baseline is removed first. None removes only the mean.
    fs : float, optional
        Sampling rate in Hz, needed only for bare arrays.
    n_jobs : int, optional
        Number of recordings processed in parallel.
    progress : bool, default=False
        Whether to show a progress bar on a batch.
    on_error : {"raise", "warn"}, default="raise"
        With "warn", a recording that fails keeps its place; see `Recording.error`.

    Notes
    -----
    Atrial activity in a reference lead is cancelled too. Where a reference is missing, so is the
    result.

    `from_paper` gives ACA, which has no filter of its own, and ``from_paper(reference=...)`` gives
    ACAk. The paper leaves the length, the step and the first weights open. Here the filter starts
    as plain average beat subtraction or, for reference leads, at the Wiener-Hopf solution, so that
    the first beats are cancelled as well as the rest. Each beat shape has an average of its own.

    References
    ----------
    .. [1] Rieta, Zarzoso, Millet-Roig, García-Civera and Ruiz-Granell, "Atrial activity extraction
       based on blind source separation as an alternative to QRST cancellation for atrial
       fibrillation analysis", Computers in Cardiology.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_af import AdaptiveCanceller, Recording
    >>> from sklearn_af.datasets import make_af_ecg
    >>> ecg, truth = make_af_ecg(n_leads=1, random_state=0)
    >>> [atrial] = AdaptiveCanceller().transform(ecg)
    >>> set(atrial.beats["cancelled_by"])
    {'adaptive'}

    A reference goes in as one more lead:

    >>> both = np.vstack([ecg.signal, ecg.signal - truth.signal])
    >>> both = Recording(both, ecg.fs, leads=["V1", "ventricle"])
    >>> AdaptiveCanceller(reference="ventricle").transform(both)[0].leads
    ('V1',)
    """

    _name = "adaptive"
    _paper_settings: ClassVar[dict[str, Any]] = {"high_pass": None}

    def __init__(
        self,
        *,
        reference: str | int | Sequence[str | int] | None = None,
        length: float = 0.04,
        memory: float = 0.5,
        high_pass: float | None = 1.0,
        fs: float | None = None,
        n_jobs: int | None = None,
        progress: bool = False,
        on_error: str = "raise",
    ) -> None:
        self.reference = reference
        self.length = length
        self.memory = memory
        self.high_pass = high_pass
        self.fs = fs
        self.n_jobs = n_jobs
        self.progress = progress
        self.on_error = on_error

    def _check_parameters(self) -> None:
        advice = " To use a separate signal, add it to the recording as one more lead."
        listed_leads("reference", self.reference, advice)
        _check(self.length, self.memory, self.high_pass)

    def _cancel(self, recording: Recording, chosen: Array) -> Recording:
        atrial = cancel_adaptive(
            recording.signal,
            recording.fs,
            Beats.of(recording)[chosen],
            length=self.length,
            memory=self.memory,
            high_pass=self.high_pass,
        )
        return recording.replace(signal=atrial, copy=False)

    def _transform_one(self, recording: Recording) -> Recording:
        chosen = listed_leads("reference", self.reference)
        if chosen is None:
            return super()._transform_one(recording)
        check_lead_count(recording.n_leads)
        rows = sorted({recording.lead_index(lead) for lead in chosen})
        kept = [row for row in range(recording.n_leads) if row not in rows]
        if not kept:
            raise RecordingError("every lead is a reference, so none is left to cancel.")
        atrial, references = recording.signal[kept], recording.signal[rows]
        _cancel_references(
            atrial, references, recording.fs, self.length, self.memory, self.high_pass
        )
        recording = with_any_episodes(recording)
        beats = all_cancelled_by(recording.beats, self._name)
        leads = [recording.leads[row] for row in kept]
        return recording.replace(signal=atrial, leads=leads, beats=beats, copy=False)
