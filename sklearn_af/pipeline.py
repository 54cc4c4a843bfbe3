"""The recommended chain from a raw ECG to its atrial signal."""

from sklearn.pipeline import Pipeline

from ._checks import check_choice
from .beats import BeatDetector
from .cancellation import ABSCanceller, AdaptiveCanceller, EctopicPCACanceller, WienerCanceller
from .preprocessing import Preprocessor
from .separation import HOSBSSExtractor

__all__ = ["make_atrial_pipeline"]

METHODS: dict[str, dict[str, type]] = {
    "wiener": {"wiener": WienerCanceller},
    "abs": {"abs": ABSCanceller},
    "pca": {"ectopic": EctopicPCACanceller, "abs": ABSCanceller},
    "adaptive": {"adaptive": AdaptiveCanceller},
    "bss": {"bss": HOSBSSExtractor},
}


def make_atrial_pipeline(
    method: str = "wiener", *, fs: float | None = None, n_jobs: int | None = None
) -> Pipeline:
    """Return the chain that filters an ECG, finds its beats and extracts its atrial signal.

    Parameters
    ----------
    method : {"wiener", "abs", "pca", "adaptive", "bss"}, default="wiener"
        `WienerCanceller`; `ABSCanceller`; `EctopicPCACanceller` and then `ABSCanceller`;
        `AdaptiveCanceller`; or `HOSBSSExtractor`.
    fs : float, optional
        Sampling rate in Hz, needed only for bare arrays.
    n_jobs : int, optional
        Number of recordings processed in parallel.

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
    return Pipeline([(name, step(fs=fs, n_jobs=n_jobs)) for name, step in steps.items()])
