"""Extraction of the atrial signal by higher-order statistics."""

from typing import Any, ClassVar

import numpy as np
from sklearn.decomposition import FastICA
from sklearn.utils import check_random_state

from .._core import (
    Array,
    RecordingError,
    check_choice,
    check_flag,
    check_number,
    check_range,
)
from ..base import PaperMixin, RecordingTransformer
from ..cancellation import check_lead_count, with_any_episodes
from ..preprocessing import check_units
from ..recording import Recording, all_cancelled_by
from ._atrial_sources import MIN_DURATION, Separator
from ._extraction import TOO_FEW_LEADS, USE_A_CANCELLER, extract_atrial
from ._rotations import independent_rotation
from ._sources import (
    LOWEST_RATE,
    Decomposition,
    decomposition,
    require_samples,
    usable_leads,
)


class HOSBSSExtractor(PaperMixin, RecordingTransformer):
    r"""Extract the atrial signal by blind source separation with higher-order statistics.

    The leads are whitened to their effective rank, and each pair :math:`z = z_1 + i z_2` is turned
    by :math:`\frac{1}{4} \arg(\operatorname{sign}(E|z|^4 - 8) \, E z^4)` in Jacobi sweeps. Sources
    of low kurtosis with power at 3-12 Hz are taken as atrial, and projected back on the leads.
    No beats are needed; those that the recording carries are marked as cancelled. The rhythm cannot
    be read once they are gone, so an ECG without episodes gets those of `AFDetector` first. A
    signal in which no beats are found gets none.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        Principal components to separate. "auto" is the effective rank, and at most 20.
    solver : {"zarzoso", "fastica"}, default="zarzoso"
        Zarzoso and Nandi's closed form, or scikit-learn's FastICA.
    output : {"leads", "source"}, default="leads"
        The atrial part of every lead, or one lead, ``atrial``: the source with the most
        concentrated spectrum, in mV as its strongest lead shows it.
    band : (float, float) or None, default=(5, 45)
        Band in Hz in which the matrices are estimated; the output is not filtered. None uses the
        signal as it is, like the paper.
    max_kurtosis : float, default=3
        Highest excess kurtosis of an atrial source. If none passes, the lowest is taken, with a
        warning.
    refine : bool, default=False
        Apply SOBI to the sources of low kurtosis before the choice by spectrum (Castells et al.).
    orthogonal : bool, default=False
        Keep the sources exactly uncorrelated, like the paper. By default, what that leaves of the
        other sources in the atrial ones is regressed out.
    projection : {"weighted", "mixing"}, default="weighted"
        Fit the sources to the leads between the beats, or use the mixing matrix like the paper.
    recover : bool, default=True
        Also recover the f-waves that stay in the other sources, by a spatial Wiener filter that is
        estimated in the ventricles' pauses and opens wider during them. It needs
        ``projection="weighted"``, and does not act on ``output="source"``.
    window : float, default=20
        Seconds per block; each has matrices of its own.
    overlap : float, default=2
        Seconds over which one block fades into the next; at most a third of `window`.
    max_iter : int, optional
        Most sweeps (default 12), or FastICA iterations (default 200).
    tol : float, optional
        Largest angle of a final sweep in radians (default 0.01), or FastICA's `tol` (1e-4).
    random_state : int, RandomState or None, default=0
        Seeds FastICA.
    fs : float, optional
        Sampling rate in Hz, for bare arrays.
    n_jobs : int, optional
        Recordings processed in parallel.
    progress : bool, default=False
        Whether to show a progress bar on a batch.
    on_error : {"raise", "warn"}, default="raise"
        With "warn", a recording that fails keeps its place; see `Recording.error`.

    Notes
    -----
    The ventricles fill three or more dimensions, so the method needs many leads; on a two-lead
    Holter the cancellers do far better. Baseline wander passes through unless a `Preprocessor`
    comes first.

    Departures from the paper: where a pair's kurtoses cancel, the angle comes from
    :math:`E |z|^2 z^2`; the sources are chosen automatically; and `band`, `orthogonal` and
    `projection` keep chance correlations between f-waves and QRST complexes out of the matrices.
    The paper has nothing like `recover`. `from_paper` switches these four off.
    At most 512 leads are taken.

    References
    ----------
    Rieta, Zarzoso, Millet-Roig, García-Civera and Ruiz-Granell, "Atrial activity extraction based
    on blind source separation as an alternative to QRST cancellation for atrial fibrillation
    analysis", Computers in Cardiology.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_af import HOSBSSExtractor, Recording
    >>> time = np.arange(2500) / 250
    >>> waves, spikes = 0.05 * np.sin(2 * np.pi * 6.3 * time), np.cos(np.pi * 1.1 * time) ** 400
    >>> ecg = Recording([spikes + waves, 0.5 * spikes - waves], 250)
    >>> [atrial] = HOSBSSExtractor().transform(ecg)
    >>> print(np.corrcoef(atrial.signal[0], waves)[0, 1].round(2))
    1.0
    >>> HOSBSSExtractor().decompose(ecg).atrial
    array([ True, False])
    """

    recover = False  # an estimator pickled by release 0.1.0 keeps its results
    _paper_settings: ClassVar = {
        "band": None,
        "orthogonal": True,
        "projection": "mixing",
        "recover": False,
    }

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        solver: str = "zarzoso",
        output: str = "leads",
        band: tuple[float, float] | None = (5.0, 45.0),
        max_kurtosis: float = 3.0,
        refine: bool = False,
        orthogonal: bool = False,
        projection: str = "weighted",
        recover: bool = True,
        window: float = 20.0,
        overlap: float = 2.0,
        max_iter: int | None = None,
        tol: float | None = None,
        random_state: Any = 0,
        fs: float | None = None,
        n_jobs: int | None = None,
        progress: bool = False,
        on_error: str = "raise",
    ) -> None:
        self.n_components = n_components
        self.solver = solver
        self.output = output
        self.band = band
        self.max_kurtosis = max_kurtosis
        self.refine = refine
        self.orthogonal = orthogonal
        self.projection = projection
        self.recover = recover
        self.window = window
        self.overlap = overlap
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.fs = fs
        self.n_jobs = n_jobs
        self.progress = progress
        self.on_error = on_error

    def _check_parameters(self) -> None:
        check_number("n_components", self.n_components, at_least=2, integer=True, also=["auto"])
        check_choice("solver", self.solver, ["zarzoso", "fastica"])
        check_choice("output", self.output, ["leads", "source"])
        if self.band is not None:
            check_range("band", self.band)
        check_number("max_kurtosis", self.max_kurtosis)
        check_flag("refine", self.refine)
        check_flag("orthogonal", self.orthogonal)
        check_choice("projection", self.projection, ["weighted", "mixing"])
        check_flag("recover", self.recover)
        check_number("window", self.window, at_least=2 * MIN_DURATION)
        check_number("overlap", self.overlap, above=0, at_most=self.window / 3)
        check_number("max_iter", self.max_iter, at_least=1, integer=True, also=[None])
        check_number("tol", self.tol, above=0, also=[None])
        check_random_state(self.random_state)

    def decompose(self, recording: Any) -> Decomposition:
        """Return the sources of one recording, with the matrices that link them to its leads.

        Parameters
        ----------
        recording : Recording, path or array
            An array needs the estimator's `fs`. It is taken as one block, whatever `window` is.

        Returns
        -------
        Decomposition
            The atrial sources come first, and are flagged in `atrial`.
        """
        return self._apply(self._decompose, recording)

    def _decompose(self, recording: Recording) -> Decomposition:
        separate = self._separator(recording)
        usable = usable_leads(recording.signal)
        found = separate(recording.signal[usable], recording.fs) if usable.sum() > 1 else None
        if found is None:
            raise RecordingError(TOO_FEW_LEADS)
        atrial = np.arange(len(found.unmixing)) < found.n_atrial
        return decomposition(recording.signal, usable, found.unmixing, found.mixing, atrial)

    def _transform_one(self, recording: Recording) -> Recording:
        recording = check_units(recording)
        separate, source = self._separator(recording), self.output == "source"
        atrial = extract_atrial(
            recording.signal, recording.fs, separate, self.window, self.overlap, source=source
        )
        recording = with_any_episodes(recording)
        beats = all_cancelled_by(recording.beats, "bss")
        leads = ["atrial"] if source else recording.leads
        return recording.replace(signal=atrial, leads=leads, beats=beats, copy=False)

    def _separator(self, recording: Recording) -> Separator:
        check_lead_count(recording.n_leads)
        if recording.n_leads == 1:
            raise RecordingError(f"source separation needs two or more leads. {USE_A_CANCELLER}")
        present = ~np.isnan(recording.signal).all(axis=0)
        require_samples(int(present.sum()), recording.fs, MIN_DURATION)
        if recording.fs < max(LOWEST_RATE, 2.5 * self.band[0] if self.band is not None else 0):
            raise RecordingError(f"{recording.fs:g} Hz is too low for f-waves in band={self.band}.")
        weighted = self.projection == "weighted"
        return Separator(
            self._rotation,
            self.n_components,
            self.band,
            self.max_kurtosis,
            self.refine,
            self.orthogonal,
            weighted,
            self.recover and self.output == "leads",
        )

    def _rotation(self, white: Array) -> Array:
        if self.solver == "zarzoso":
            return independent_rotation(white, self.max_iter or 12, self.tol or 1e-2)
        solver = FastICA(
            whiten=False,
            max_iter=self.max_iter or 200,
            tol=self.tol or 1e-4,
            random_state=self.random_state,
        )
        return solver.fit(white.T).components_
