"""The recommended chain from a raw ECG to its atrial signal."""

from sklearn.pipeline import Pipeline

from ._core import check_choice
from .beats import BeatDetector
from .cancellation import (
    ABSCanceller,
    AdaptiveCanceller,
    EctopicPCACanceller,
    SpatiotemporalCanceller,
    SVDCanceller,
    WienerCanceller,
)
from .preprocessing import Preprocessor
from .separation import HOSBSSExtractor

__all__ = ["make_atrial_pipeline"]

METHODS: dict[str, dict[str, type]] = {
    "wiener": {"wiener": WienerCanceller},
    "abs": {"abs": ABSCanceller},
    "pca": {"ectopic": EctopicPCACanceller, "abs": ABSCanceller},
    "adaptive": {"adaptive": AdaptiveCanceller},
    "bss": {"bss": HOSBSSExtractor},
    "svd": {"svd": SVDCanceller},
    "spatiotemporal": {"spatiotemporal": SpatiotemporalCanceller},
}


def make_atrial_pipeline(
    method: str = "wiener",
    *,
    fs: float | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
    on_error: str = "raise",
) -> Pipeline:
    """Return the chain that filters an ECG, finds its beats and extracts its atrial signal.

    Parameters
    ----------
    method : {"wiener", "abs", "pca", "adaptive", "bss", "svd", "spatiotemporal"}, default="wiener"
        `WienerCanceller`; `ABSCanceller`; `EctopicPCACanceller` and then `ABSCanceller`;
        `AdaptiveCanceller`; `HOSBSSExtractor`; `SVDCanceller`; or `SpatiotemporalCanceller`.
    fs : float, optional
        Sampling rate in Hz, needed only for bare arrays.
    n_jobs : int, optional
        Number of recordings processed in parallel.
    progress : bool, default=False
        Whether each step shows a progress bar on a batch.
    on_error : {"raise", "warn"}, default="raise"
        With "warn", a recording that fails keeps its place; see `Recording.error`.

    Returns
    -------
    sklearn.pipeline.Pipeline
        The steps ``filter``, ``beats`` and one named after the method; for ``"pca"``, the two steps
        ``ectopic`` and ``abs``.

    Examples
    --------
    >>> from sklearn_af import make_atrial_pipeline
    >>> list(make_atrial_pipeline().named_steps)
    ['filter', 'beats', 'wiener']
    """
    check_choice("method", method, METHODS)
    steps = {"filter": Preprocessor, "beats": BeatDetector, **METHODS[method]}
    shared = {"fs": fs, "n_jobs": n_jobs, "progress": progress, "on_error": on_error}
    return Pipeline([(name, step(**shared)) for name, step in steps.items()])
