"""Cancellation of ectopic beats by principal components."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core import Array, check_choice, check_flag, check_number
from ..base import PaperMixin
from ..recording import VENTRICULAR, Beats, Recording, cancelled, with_checked_beats
from ._base import Canceller
from ._components import AMPLITUDES
from ._ectopic_templates import EctopicSettings, remove_ectopics
from ._inputs import checked_arrays


def _check(settings: EctopicSettings) -> None:
    check_number("n_neighbors", settings.n_neighbors, at_least=1, integer=True)
    check_number("n_components", settings.n_components, at_least=1, integer=True, also=["auto"])
    check_flag("include_self", settings.include_self)
    check_choice("amplitude", settings.amplitude, AMPLITUDES)
    check_flag("isolate", settings.isolate)
    check_flag("shrink", settings.shrink)


def cancel_ectopic_pca(
    signal: ArrayLike,
    fs: float,
    beats: pd.DataFrame | ArrayLike | None = None,
    *,
    n_neighbors: int = 10,
    n_components: int | str = "auto",
    include_self: bool = False,
    amplitude: str = "least_squares",
    isolate: bool = True,
    shrink: bool = True,
) -> Array:
    r"""Remove the ventricular ectopic beats from an array, by principal components.

    The ectopics most like the beat :math:`x_i` form the columns of :math:`X_i = U S V^T`, and the
    beat becomes

    .. math:: \hat y_i = x_i - \sum_{k \le K} (u_k^T x_i) \, u_k.

    Parameters
    ----------
    signal : array-like of shape (n_leads, n_times) or (n_times,)
        The ECG in mV. NaN is a missing sample.
    fs : float
        Sampling rate in Hz.
    beats : array-like of shape (n_beats,) or DataFrame, optional
        The samples of all beats, or a table as in `Recording`, in which ``V`` labels the ectopics.
        Beats and labels that are not given are detected.
    n_neighbors, n_components, include_self, amplitude, isolate, shrink
        As in `EctopicPCACanceller`.

    Returns
    -------
    ndarray of the shape of `signal`
        The ECG in mV without its ectopic beats. The other beats are still in it.

    References
    ----------
    Martínez, Alcaraz and Rieta, "Optimal cancellation template analysis for ectopic beats removal
    in atrial fibrillation recordings", Computing in Cardiology.

    Examples
    --------
    >>> from sklearn_af.cancellation import cancel_ectopic_pca
    >>> from sklearn_af.datasets import make_af_ecg
    >>> ecg, truth = make_af_ecg(60, ectopic_fraction=0.2, random_state=0)
    >>> cleaned = cancel_ectopic_pca(ecg.signal, ecg.fs)
    >>> peaks = truth.beats.query("label == 'V'")["sample"]
    >>> bool(abs(cleaned[:, peaks]).mean() < 0.2 * abs(ecg.signal[:, peaks]).mean())
    True
    """
    settings = EctopicSettings(n_neighbors, n_components, include_self, amplitude, isolate, shrink)
    _check(settings)
    ecg, located = checked_arrays(signal, fs, beats)
    ectopic = located.label == VENTRICULAR
    if not ectopic.any():
        return ecg.reshape(np.shape(signal)).copy()
    return remove_ectopics(ecg, located, ectopic, settings).signal.reshape(np.shape(signal))


class EctopicPCACanceller(PaperMixin, Canceller):
    r"""Remove ventricular ectopic beats, each by the principal components of those most like it.

    For an ectopic beat :math:`x_i`, the `n_neighbors` ectopics of the recording that correlate best
    with it form the columns of :math:`X_i = U S V^T`. The template is the projection of :math:`x_i`
    on the first columns of :math:`U`, adapted in amplitude [1]_. Each lead is treated on its own,
    and the other beats are left as they are. `cancellation.cancel_ectopic_pca` works on arrays.

    The beat table gains ``explained_variance``, the first component's share in the lead where it is
    lowest, and ``n_components``, the most used in any lead. Both are NaN for other beats.

    Parameters
    ----------
    n_neighbors : int, default=10
        Number of beats behind each template, or all where there are fewer.
    n_components : int or "auto", default="auto"
        Number of components. "auto" takes two where the first explains 90% or less, else one.
    include_self : bool, default=False
        Count the beat among its own neighbours, as the paper does. Its f-waves then enter its
        template.
    amplitude : {"least_squares", "peak"}, default="least_squares"
        Keep the projection's scale, or match the peak-to-peak QRS amplitude, as the paper does.
    isolate : bool, default=True
        Take the baseline and overlapping beats out of each ectopic beat before comparing, and fade
        the template in and out. False works on the signal from QRS onset to T end, as the paper
        does, and leaves a step wherever the signal is not zero there.
    shrink : bool, default=True
        Draw the template towards the average of the beat's shape, and also remove the part of the
        remainder that is more like the residues of similar beats than like the f-waves between the
        beats. These steps are not in the paper, and need `isolate`.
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
    `from_paper` sets ``include_self=True, amplitude="peak", isolate=False, shrink=False``. Ten
    neighbours and ``n_components="auto"`` are the paper's recommendation; its first table fixes the
    number of components.

    A recording's only ectopic beat has no neighbours. Its QRS complex and the slow part of its ST-T
    are removed, with a warning.

    References
    ----------
    .. [1] Martínez, Alcaraz and Rieta, "Optimal cancellation template analysis for ectopic beats
       removal in atrial fibrillation recordings", Computing in Cardiology.

    Examples
    --------
    >>> from sklearn_af import EctopicPCACanceller
    >>> from sklearn_af.datasets import make_af_ecg
    >>> ecg, _ = make_af_ecg(60, ectopic_fraction=0.2, random_state=0)
    >>> [cleaned] = EctopicPCACanceller().fit_transform([ecg])
    >>> set(cleaned.beats.query("cancelled_by == 'ectopic_pca'")["label"])
    {'V'}
    """

    _name = "ectopic_pca"
    shrink = False  # an estimator pickled by release 0.1.0 keeps its results
    _paper_settings: ClassVar[dict[str, Any]] = {
        "include_self": True,
        "amplitude": "peak",
        "isolate": False,
        "shrink": False,
    }

    def __init__(
        self,
        n_neighbors: int = 10,
        n_components: int | str = "auto",
        *,
        include_self: bool = False,
        amplitude: str = "least_squares",
        isolate: bool = True,
        shrink: bool = True,
        fs: float | None = None,
        n_jobs: int | None = None,
        progress: bool = False,
        on_error: str = "raise",
    ) -> None:
        self.n_neighbors = n_neighbors
        self.n_components = n_components
        self.include_self = include_self
        self.amplitude = amplitude
        self.isolate = isolate
        self.shrink = shrink
        self.fs = fs
        self.n_jobs = n_jobs
        self.progress = progress
        self.on_error = on_error

    def _settings(self) -> EctopicSettings:
        return EctopicSettings(*(getattr(self, name) for name in EctopicSettings._fields))

    def _check_parameters(self) -> None:
        _check(self._settings())

    def _choose(self, recording: Recording) -> Array:
        table: pd.DataFrame = recording.beats
        return ~cancelled(table) & (table["label"] == VENTRICULAR).to_numpy()

    def _transform_one(self, recording: Recording) -> Recording:
        recording = super()._transform_one(recording)
        table: pd.DataFrame = recording.beats
        absent = [name for name in ("explained_variance", "n_components") if name not in table]
        table = table.assign(**dict.fromkeys(absent, np.nan))
        return with_checked_beats(recording.replace(beats=table))

    def _cancel(self, recording: Recording, chosen: Array) -> Recording:
        table: pd.DataFrame = recording.beats
        found = remove_ectopics(recording.signal, Beats.of(recording), chosen, self._settings())
        table.loc[chosen, "explained_variance"] = np.fmin.reduce(found.explained)
        table.loc[chosen, "n_components"] = found.used.max(axis=0)
        return recording.replace(signal=found.signal, beats=table, copy=False)
