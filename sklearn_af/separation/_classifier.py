"""The classifier of atrial periodicity."""

from collections.abc import Iterator
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy.special import expit, logit
from sklearn.base import ClassifierMixin
from sklearn.linear_model import LogisticRegression
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d

from .._core import Array, check_choice, check_flag, check_number, check_range, warn
from ..base import PaperMixin, TableTransformer
from ..recording import Recording
from ._atrial_time import atrial_signal_in_af
from ._periodicity import PeriodicityMeter
from ._windows import cut_windows, wilson_referenced


class SOBIPeriodicityClassifier(PaperMixin, ClassifierMixin, TableTransformer):
    r"""Tell two rhythms apart by how many of their sources repeat with the main cycle.

    Each window is band-passed and whitened to :math:`N` sources. At its cycle length
    :math:`\tau`, AMUSE ranks the sources by their autocorrelation, and
    :math:`\operatorname{AACF}(K, N) = \sum_{i=1}^K \operatorname{ACF}_i(\tau)`. A regular focus
    drives all of the atria in step and scores higher than most re-entries. A recording takes the
    median AACF of its windows, and the cycle length that suits them best together. `fit` learns a
    logistic curve on the AACF; `transform` needs no `fit`.

    The measure is one of the atrial signal, so `WienerCanceller` first removes any beats that are
    still in a recording of 4 s or more. Deflections at over 150 a minute are taken for atrial
    waves, unless the recording lists them as beats. Of an ECG, or a recording with episodes, only
    the time in AF or flutter is measured.

    Parameters
    ----------
    n_components : int, default=5
        N, the principal components to separate.
    n_kept : int, optional
        K, the sources whose autocorrelations are summed. The default is all.
    window : float, default=1.0
        Seconds per window; at least 1.5 times the longest lag.
    lags : (float, float), default=(0.08, 0.32)
        Shortest and longest cycle length in seconds.
    band : (float, float), default=(2, 30)
        Pass band in Hz.
    cycle_rule : {"determinant", "sum", "sobi"}, default="determinant"
        The cycle length is the lag that maximises :math:`-\sum_i \log(1 - \operatorname{ACF}_i)`,
        or :math:`\sum_i \operatorname{ACF}_i`, both corrected for the shrinking overlap. "sobi" is
        the paper's rule, the ACF peak of the best SOBI source.
    reference : {"wilson"}, optional
        Subtract the mean of the electrodes RA, LA and LL. A standard ECG is left as it is.
    denoise : bool, default=True
        Where the leads hold white noise, keep only the components that stand out of it, undo its
        effect on their autocorrelations, and pool neighbouring windows. This needs more than N
        leads, and does not act with ``cycle_rule="sobi"``.
    fs : float, optional
        Sampling rate in Hz, needed only for bare arrays.
    n_jobs : int, optional
        Number of recordings processed in parallel.
    progress : bool, default=False
        Whether to show a progress bar on a batch.
    on_error : {"raise", "warn"}, default="raise"
        With "warn", a recording that fails keeps its place; see `Recording.error`.

    Attributes
    ----------
    classes_ : ndarray of shape (2,)
        The sorted labels. The second is the positive class.
    threshold_ : float
        The AACF at which both classes are equally likely.
    slope_ : float
        Log-odds of the positive class per unit of AACF; negative if it is the less periodic one.

    Notes
    -----
    For focus against re-entry, the method has been tried on simulations only.

    Each of these gives a warning. Without a periodic source, the cycle length is NaN and the AACF
    is low. Without a usable window, without AF or flutter, or if the recording has failed, both are
    NaN: `fit` leaves it out, and its probability is 0.5. With fewer than N independent leads, the
    AACF is K times the mean ACF of the sources that there are.

    Departures from the paper: the default `cycle_rule` and `denoise`, which `from_paper` undoes;
    the median over windows, in place of the last one; and the logistic curve, with Platt's targets,
    as the paper reports only an ROC curve.

    References
    ----------
    Feng, Roney, Hocini, Niederer and Vigmond, "Robust atrial ectopic beat classification from
    surface ECG using second-order blind source separation", Computing in Cardiology.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_af import SOBIPeriodicityClassifier
    >>> rng = np.random.default_rng(0)
    >>> regular = np.tile(rng.normal(size=(4, 12, 50)), 10)  # repeats every 0.2 s
    >>> mixed = regular + np.tile(rng.normal(size=(4, 12, 36)), 14)[..., :500]  # two cycles
    >>> model = SOBIPeriodicityClassifier(fs=250)
    >>> model.transform(regular[:1]).round(1)
    array([[0.2, 4. ]])
    >>> _ = model.fit([*regular[1:], *mixed[1:]], 3 * ["regular"] + 3 * ["mixed"])
    >>> model.predict([regular[0], mixed[0]]).tolist()
    ['regular', 'mixed']
    """

    _columns = ("cycle_length_s", "aacf")
    _paper_settings: ClassVar = {"cycle_rule": "sobi", "denoise": False}
    denoise = False  # a classifier pickled by release 0.1.0 keeps the measure that it was fitted on

    def __init__(
        self,
        n_components: int = 5,
        *,
        n_kept: int | None = None,
        window: float = 1.0,
        lags: tuple[float, float] = (0.08, 0.32),
        band: tuple[float, float] = (2.0, 30.0),
        cycle_rule: str = "determinant",
        reference: str | None = None,
        denoise: bool = True,
        fs: float | None = None,
        n_jobs: int | None = None,
        progress: bool = False,
        on_error: str = "raise",
    ) -> None:
        self.n_components = n_components
        self.n_kept = n_kept
        self.window = window
        self.lags = lags
        self.band = band
        self.cycle_rule = cycle_rule
        self.reference = reference
        self.denoise = denoise
        self.fs = fs
        self.n_jobs = n_jobs
        self.progress = progress
        self.on_error = on_error

    def _check_parameters(self) -> None:
        n = self.n_components
        check_number("n_components", n, at_least=1, integer=True)
        check_number("n_kept", self.n_kept, at_least=1, at_most=n, integer=True, also=[None])
        check_range("lags", self.lags, at_least=0.01)
        check_number("window", self.window, at_least=1.5 * self.lags[1])
        check_range("band", self.band, at_least=0.1)
        check_choice("cycle_rule", self.cycle_rule, ["determinant", "sum", "sobi"])
        check_choice("reference", self.reference, [None, "wilson"])
        check_flag("denoise", self.denoise)

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the direction, the threshold and the probabilities.

        Parameters
        ----------
        X : sequence of Recording
            Or anything else that `as_recordings` takes.
        y : array-like of shape (n_recordings,)
            Two labels of any kind.

        Returns
        -------
        self
            This estimator.
        """
        self.fit_transform(X, y)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Array:  # type: ignore[override]
        """Fit, and return the measures that the fit rests on.

        Parameters
        ----------
        X : sequence of Recording
            Or anything else that `as_recordings` takes.
        y : array-like of shape (n_recordings,)
            Two labels of any kind.

        Returns
        -------
        ndarray of shape (n_recordings, 2)
            The cycle length in seconds, and the AACF.
        """
        items = list(X) if isinstance(X, Iterator) else X
        super().fit(items)
        items = self._split(items)
        classes, positive = self._binary(y, len(items))
        measures = self._measure(items, "are left out of the fit")
        known = ~np.isnan(measures[:, 1])
        if len(set(positive[known])) < 2:
            raise ValueError("Each class needs a recording with a usable window of AF or flutter.")
        self.slope_, self._intercept = _platt(measures[known, 1], positive[known])
        self.threshold_ = -self._intercept / self.slope_ if self.slope_ else np.nan
        self.classes_ = classes
        return measures

    def _binary(self, y: Any, n_recordings: int) -> tuple[Array, Array]:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None. "
                "To measure without labels, call transform."
            )
        y = column_or_1d(y, warn=True)
        if len(y) != n_recordings:
            raise ValueError(f"X holds {n_recordings} recordings, but y has {len(y)} labels.")
        if pd.isna(y).any():
            raise ValueError("y has missing labels. Leave those recordings out.")
        check_classification_targets(y)
        classes, positive = np.unique(y, return_inverse=True)
        if len(classes) != 2:
            raise ValueError(
                f"Only binary classification is supported: y must hold two classes; got "
                f"{len(classes)}. For more, use sklearn.multiclass.OneVsRestClassifier."
            )
        return classes, positive

    def decision_function(self, X: Any) -> Array:
        """Return the log-odds of ``classes_[1]``.

        Parameters
        ----------
        X : sequence of Recording
            Or anything else that `as_recordings` takes.

        Returns
        -------
        ndarray of shape (n_recordings,)
            ``slope_ * (aacf - threshold_)``; 0 for a recording without an AACF.
        """
        check_is_fitted(self, "classes_")
        aacf = self._measure(X, "get a probability of 0.5")[:, 1]
        return np.nan_to_num(self.slope_ * aacf + self._intercept)

    def predict_proba(self, X: Any) -> Array:
        """Return the probability of each class.

        Parameters
        ----------
        X : sequence of Recording
            Or anything else that `as_recordings` takes.

        Returns
        -------
        ndarray of shape (n_recordings, 2)
            Columns in the order of `classes_`.
        """
        return expit(np.outer(self.decision_function(X), [-1, 1]))

    def predict(self, X: Any) -> Array:
        """Return the likelier class.

        Parameters
        ----------
        X : sequence of Recording
            Or anything else that `as_recordings` takes.

        Returns
        -------
        ndarray of shape (n_recordings,)
            Labels from `classes_`.
        """
        positive = self.decision_function(X) > 0
        return self.classes_[positive.astype(int)]

    def _measure(self, X: Any, fate: str) -> Array:
        """Return `(n_recordings, 2)` like `transform`, and say the `fate` of those that failed."""
        rows = self._map(self._transform_one, X)
        # A failed recording's row is the array from `_stand_in`.
        if n_failed := sum(not isinstance(row, tuple) for row in rows):
            warn(f"{n_failed} of {len(rows)} recordings failed, and {fate}.")
        return np.array(rows)

    def _transform_one(self, recording: Recording) -> tuple[float, float]:
        atrial = atrial_signal_in_af(recording, longest_cycle=self.lags[1])
        if atrial is None:
            return np.nan, np.nan
        fs, n = atrial.fs, self.n_components
        signal = atrial.signal if self.reference is None else wilson_referenced(atrial)
        kept = self.n_kept or n
        meter = PeriodicityMeter(n, kept, self.lags, self.band, self.cycle_rule, self.denoise)
        found = meter(cut_windows(signal, fs, self.window, self.band), fs)
        if found is None:
            return np.nan, np.nan
        if found.n_sources < n:
            warn(f"its leads hold only {found.n_sources} of the {n} sources. Lower n_components.")
        if np.isnan(found.cycle_length):
            warn("it has no periodic source, so the cycle length is NaN.")
        return found.cycle_length, found.aacf

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        tags.requires_fit = True
        return tags


def _platt(score: Array, positive: Array) -> tuple[float, float]:
    """Fit a logistic curve to targets a little inside 0 and 1, so that its slope stays finite."""
    n_negative, n_positive = np.bincount(positive)
    target = np.where(positive, (n_positive + 1) / (n_positive + 2), 1 / (n_negative + 2))
    centre, spread = score.mean(), score.std()
    if spread < 1e-9:  # a slope would be fitted to rounding errors
        return 0.0, float(logit(target.mean()))
    standard = np.tile((score - centre) / spread, 2)[:, None]
    # Heavy weights switch the penalty off, whose parameter differs between versions.
    model = LogisticRegression(tol=1e-10)
    model.fit(standard, np.repeat([1, 0], len(score)), 1e6 * np.r_[target, 1 - target])
    slope = float(model.coef_[0, 0] / spread)
    return slope, float(model.intercept_[0] - slope * centre)
