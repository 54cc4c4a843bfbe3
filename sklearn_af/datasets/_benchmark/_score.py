"""Scoring a method on the benchmark, with confidence intervals over patients."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import t as student
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from ..._core import check_choice, check_flag, warn
from ...base import as_recordings
from ...metrics import atrial_correlation, atrial_rmse
from ...recording import Recording
from ._fetch import fetch_benchmark
from ._recipes import RECIPES

_CONFIDENCE = 0.95
_RANGES = {"r": (-1.0, 1.0), "rmse_uv": (0.0, np.inf)}

Extractor = Callable[[Recording], Any]


def score_benchmark(
    method: Any,
    kinds: Any = None,
    *,
    with_beats: bool = False,
    return_records: bool = False,
    download_if_missing: bool = True,
    progress: bool = True,
) -> Any:
    """Score a method of f-wave extraction on the sets of `fetch_benchmark`.

    The method gets one raw ECG at a time. Its output is compared with the true atrial signal by
    `~sklearn_af.metrics.atrial_correlation` and `~sklearn_af.metrics.atrial_rmse`.

    Parameters
    ----------
    method : estimator or callable
        An estimator or Pipeline whose ``transform`` returns atrial signals, or a function of one
        Recording. An atrial signal is a Recording with the ECG's leads, or an array of the shape of
        its ``signal``, in mV. An estimator that still needs fitting is fitted to each ECG alone.
    kinds : str or Bunch, or a sequence of them, optional
        The sets to score on; the default is all eight. A Bunch is a set of your own, with the
        fields ``kind``, ``data``, ``target`` and ``groups``, as `fetch_benchmark` returns them.
    with_beats : bool, default=False
        Give each ECG the set's ``beats``, for a method that has no beat detector. Such scores are
        not comparable with those from the raw ECG.
    return_records : bool, default=False
        Also return the scores of each recording.
    download_if_missing : bool, default=True
        If False, the network is never used.
    progress : bool, default=True
        Show a progress bar during a download.

    Returns
    -------
    table : DataFrame
        A row per set, with ``n_records``, ``n_patients`` and ``n_failed``; ``r``, the mean over the
        patients, with its 95% confidence interval from ``r_low`` to ``r_high``; and the same for
        the RMS error in µV: ``rmse_uv``, ``rmse_uv_low`` and ``rmse_uv_high``.
    records : DataFrame
        Only with `return_records`. A row per recording, with ``kind``, ``name``, ``patient``,
        ``r``, ``rmse_uv`` and ``failure``, which holds the error's message or is empty.

    Notes
    -----
    Nothing is left out of a score. Where the method raises an error or returns something else than
    an atrial signal, the recording counts as failed, with a warning, and is scored as a flat
    output, whose r is 0. Missing samples of an output are scored as 0 mV.

    Examples
    --------
    >>> from sklearn_af import make_atrial_pipeline
    >>> from sklearn_af.datasets import score_benchmark
    >>> table = score_benchmark(make_atrial_pipeline())  # doctest: +SKIP
    >>> untouched = score_benchmark(lambda ecg: ecg.signal, ["holter", "noisy"])  # doctest: +SKIP
    """
    check_flag("with_beats", with_beats)
    check_flag("return_records", return_records)
    extract = _as_function(method)
    fetch = partial(fetch_benchmark, download_if_missing=download_if_missing, progress=progress)
    sets = [fetch(kind) if isinstance(kind, str) else kind for kind in _listed(kinds)]
    scores = [_score_set(extract, _with_beats(each) if with_beats else each) for each in sets]
    index = pd.Index([each["kind"] for each in sets], name="kind")
    table = pd.DataFrame(map(_summary, scores), index=index)
    return (table, pd.concat(scores, ignore_index=True)) if return_records else table


def _listed(kinds: Any) -> list[Any]:
    if kinds is None:
        return list(RECIPES)
    listed = [kinds] if isinstance(kinds, str | Mapping) else list(kinds)
    if not listed:
        raise ValueError(f"kinds is empty. Choose from: {', '.join(RECIPES)}.")
    for kind in listed:
        if not isinstance(kind, Mapping):
            check_choice("kind", kind, RECIPES)
        elif "kind" not in kind or not _has_equal_lists(kind, ("data", "target", "groups")):
            raise ValueError(
                "A set of your own needs a name as kind, and data, target and groups with an entry "
                "for each recording."
            )
    return listed


def _has_equal_lists(fields: Mapping[str, Any], names: tuple[str, ...]) -> bool:
    lengths = {len(fields.get(name, ())) for name in names}
    return len(lengths) == 1 and lengths != {0}


def _with_beats(cases: Bunch) -> Bunch:
    if not _has_equal_lists(cases, ("data", "beats")):
        raise ValueError(f"with_beats needs beats for each recording of the set {cases['kind']}.")
    pairs = zip(as_recordings(cases["data"]), cases["beats"], strict=True)
    return Bunch(**{**cases, "data": [ecg.replace(beats=beats) for ecg, beats in pairs]})


def _as_function(method: Any) -> Extractor:
    if isinstance(method, type):
        raise TypeError(f"Pass an instance as method, such as {method.__name__}().")
    if hasattr(method, "transform"):
        return partial(_fit_transform if _needs_fit(method) else _transform, method)
    if not callable(method):
        raise TypeError(
            "method must be an estimator with transform, or a function of one Recording; got "
            f"{type(method).__name__}."
        )
    return method


def _needs_fit(estimator: Any) -> bool:
    """Tell whether an estimator, or any step within it, has yet to be fitted."""
    if hasattr(estimator, "steps"):
        return any(_needs_fit(step) for _, step in estimator.steps)
    if not isinstance(estimator, BaseEstimator):
        return False
    try:
        check_is_fitted(estimator)
    except NotFittedError:
        return True
    return False


def _transform(estimator: Any, ecg: Recording) -> Any:
    [atrial] = estimator.transform([ecg])
    return atrial


def _fit_transform(estimator: Any, ecg: Recording) -> Any:
    return _transform(clone(estimator).fit([ecg]), ecg)


def _score_set(extract: Extractor, cases: Bunch) -> pd.DataFrame:
    rows = []
    ecgs = as_recordings(cases["data"])
    for ecg, truth, patient in zip(ecgs, cases["target"], cases["groups"], strict=True):
        row = {"kind": cases["kind"], "name": ecg.name, "patient": patient}
        try:
            rows.append(row | _agreement(_as_atrial(extract(ecg), ecg), truth) | {"failure": ""})
        except Exception as error:  # The method is the caller's, and may raise anything.
            flat = ecg.replace(signal=np.zeros(ecg.signal.shape))
            failure = f"{type(error).__name__}: {error}"
            rows.append(row | _agreement(flat, truth) | {"failure": failure})
    if failed := [row for row in rows if row["failure"]]:
        warn(
            f"The method failed on {len(failed)} of the {len(rows)} {cases['kind']} recordings, "
            f"which are scored as flat outputs. The first was {failed[0]['name']}, with "
            f"{failed[0]['failure']}"
        )
    return pd.DataFrame(rows)


def _as_atrial(output: Any, ecg: Recording) -> Recording:
    """Return a method's output as a Recording with all the ECG's leads and no missing sample."""
    if not isinstance(output, Recording):
        if np.shape(np.atleast_2d(output)) != ecg.signal.shape:
            raise ValueError(
                f"the output has the shape {np.shape(output)}, but the ECG {ecg.signal.shape}."
            )
        output = Recording(output, ecg.fs, leads=ecg.leads, name=ecg.name)
    if output.error is not None:
        raise ValueError(output.error)
    if output.n_leads != ecg.n_leads or len(set(output.leads)) < len(set(ecg.leads)):
        raise ValueError(f"the output has the leads {output.leads}, but the ECG {ecg.leads}.")
    if np.isnan(output.signal).all():
        raise ValueError("all samples of the output are missing.")
    return output.replace(signal=np.nan_to_num(output.signal))


def _agreement(atrial: Recording, truth: Recording) -> dict[str, Any]:
    return {"r": atrial_correlation(atrial, truth), "rmse_uv": 1000 * atrial_rmse(atrial, truth)}


def _summary(records: pd.DataFrame) -> dict[str, Any]:
    """Return the means over patients, with Student's intervals."""
    patients = records.groupby("patient", dropna=False)[list(_RANGES)].mean()
    row: dict[str, Any] = {
        "n_records": len(records),
        "n_patients": len(patients),
        "n_failed": int((records["failure"] != "").sum()),
    }
    quantile = student.ppf((1 + _CONFIDENCE) / 2, len(patients) - 1)
    for score, limits in _RANGES.items():
        mean, margin = patients[score].mean(), quantile * patients[score].sem()
        low, high = np.clip([mean - margin, mean + margin], *limits)
        row |= {score: mean, f"{score}_low": low, f"{score}_high": high}
    return row
