"""The AtrialFeatures."""

from collections.abc import Sequence
from typing import Any

from .._core import check_flag, check_number
from ..base import TableTransformer
from ..frequency import WelchFF
from ..recording import Recording
from ._filtering import HIGHEST
from ._names import ALL, ALL_OF_0_2, list_columns
from ._row import measure_recording


class AtrialFeatures(TableTransformer):
    """Named features of the f-waves and the rhythm: the same columns for any number of leads.

    Beats that are still in the signal are cancelled first, by `WienerCanceller`, and episodes are
    found unless the recording has them. These features belong to a lead; the first nine are part
    of the default:

    ========================== ================================================================
    ``ff_hz``                  The fibrillatory frequency, as `WelchFF` gives it.
    ``reliable_fraction``      Share of the 10 s windows in which that frequency is reliable.
    ``spectral_concentration`` Share of the power within 0.82 to 1.17 times that frequency.
    ``harmonic_decay``         Log of the amplitude at that frequency over that at twice it.
    ``f_wave_amplitude_mv``    Root mean square of the f-waves.
    ``sample_entropy``         At 64 Hz, for two samples and 0.2 standard deviations.
    ``cycle_correlation``      Autocorrelation after one cycle: 1 if each wave repeats the last.
    ``ff_sd_hz``               Standard deviation of the frequency between windows of 2 s.
    ``qrs_residue``            Root mean square inside the QRS complexes over that outside.
    ``f_wave_quality``         Expected correlation with the true atrial signal, from 0 to 1.
    ``f_wave_peak_to_peak_mv`` Median range of one f-wave.
    ``spectral_entropy``       Entropy of the spectrum up to 25 Hz: 1 if it is flat.
    ``organization_index``     Share of the power in the main peak and three harmonics.
    ``main_wave_entropy``      Sample entropy of the 3 Hz around the frequency.
    ``harmonic_fit``           How well two harmonics along the frequency's track fit, up to 1.
    ``ff_track_sd_hz``         Standard deviation of that track.
    ``ff_end_change_hz``       The track's last values less its median over the last 10 s of AF.
    ========================== ================================================================

    These belong to the recording; the first five are part of the default:

    ========================== ================================================================
    ``heart_rate_bpm``         From the mean RR interval.
    ``rr_sd_s``                Standard deviation of the intervals between conducted beats.
    ``rr_rmssd_s``             Root mean square of their successive differences.
    ``rr_irregularity``        Their median relative change, repeating patterns aside.
    ``ectopic_fraction``       Share of the beats that are ventricular ectopics.
    ``nondipolar_index``       Share of the energy beyond three principal components.
    ``af_burden``              Share of the readable time in AF or flutter.
    ``n_episodes``             Number of episodes of AF or flutter.
    ``mean_episode_s``         Their mean length; NaN if there are none.
    ``longest_episode_s``      The length of the longest; 0 if there are none.
    ``flutter_burden``         Share of the readable time in flutter.
    ``atrial_rate_hz``         The trusted rate of AF or flutter, whichever lasts longer, or NaN.
    ``af_heart_rate_bpm``      The heart rate in AF or flutter; NaN if there is none.
    ``readable_fraction``      Share of the time that is not noise.
    ``rhythm_certainty``       Probability that the time behind the burden is called rightly.
    ========================== ================================================================

    Parameters
    ----------
    features : list of str or "all", optional
        The features, in the order wanted. The default is the 14 that are marked above.
    lead : "auto", str, int or list of these, default="auto"
        The lead to measure. ``"auto"`` averages the leads with the weights of `WelchFF`. A list
        gives the columns ``<feature>_<lead>``, as in ``ff_hz_V1``. Where a recording lacks a named
        lead, or a feature cannot be trusted in it, the result is NaN, with one warning.
    band : (float, float), default=(3.0, 12.0)
        Where the fibrillatory frequency is sought, in Hz. It must end at 12.5 Hz or lower.
    debias : bool, default=True
        Estimate the amplitudes of the true f-waves: add the variance that `Recording.uncertainty`
        states or, without one, leave out what the beats left. If False, they are those of the
        signal as it is.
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
    The f-waves are filtered from two thirds of the band's lower edge to 25 Hz. Each of their
    features is a median over the 10 s stretches in AF, or over all if there are none, in which a
    stretch counts by its quality. The manual's page on features gives the definitions in full, with
    their sources.

    Examples
    --------
    >>> from sklearn_af import AtrialFeatures
    >>> from sklearn_af.datasets import make_af_ecg
    >>> X = [make_af_ecg(20, frequency=hz, random_state=3)[0] for hz in (5, 7)]
    >>> features = AtrialFeatures(features=["ff_hz", "af_burden"], lead=["II", "V1"])
    >>> features.set_output(transform="pandas").fit_transform(X).round()
       ff_hz_II  ff_hz_V1  af_burden
    0       5.0       5.0        1.0
    1       7.0       7.0        1.0
    """

    # Estimators that were pickled before these parameters existed get these values.
    features: Sequence[str] | str | None = None
    debias: bool = True

    def __init__(
        self,
        *,
        features: Sequence[str] | str | None = None,
        lead: str | int | Sequence[str | int] = "auto",
        band: tuple[float, float] = (3.0, 12.0),
        debias: bool = True,
        fs: float | None = None,
        n_jobs: int | None = None,
        progress: bool = False,
        on_error: str = "raise",
    ) -> None:
        self.features = features
        self.lead = lead
        self.band = band
        self.debias = debias
        self.fs = fs
        self.n_jobs = n_jobs
        self.progress = progress
        self.on_error = on_error

    def __getstate__(self) -> dict[str, Any]:
        return {"_n_all": len(ALL)} | super().__getstate__()

    def __setstate__(self, state: dict[str, Any]) -> None:
        n_all = state.get("_n_all", len(ALL_OF_0_2))
        super().__setstate__(state | {"_n_all": n_all})

    @property
    def _features(self) -> Any:
        """`features`, where "all" means those that there were when this estimator was pickled."""
        is_all = isinstance(self.features, str) and self.features == "all"
        return ALL[: vars(self).get("_n_all")] if is_all else self.features

    @property
    def _columns(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(column.name for column in list_columns(self._features, self.lead))

    def _check_parameters(self) -> None:
        list_columns(self.features, self.lead)
        WelchFF(band=self.band)._check_parameters()
        check_number("The upper end of band", self.band[1], at_most=HIGHEST / 2)
        check_flag("debias", self.debias)

    def _transform_one(self, recording: Recording) -> list[float]:
        _, row = measure_recording(
            recording, self._features, self.lead, self.band, debias=self.debias
        )
        return list(row.values())
