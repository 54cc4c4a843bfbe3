"""The Recording: one ECG with all that a step needs to know about it."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ._beat_table import make_beat_table
from ._checks import check_number
from ._messages import RecordingError, about
from ._typing import Array

__all__ = ["Recording"]

MAX_LEADS = 4096
_PICKLE_FORMAT = 1
_KEEP: Any = object()


class Recording:
    """One ECG, with its rate, lead names and beats. It is immutable.

    Parameters
    ----------
    signal : array-like of shape (n_leads, n_times) or (n_times,)
        Samples in mV. NaN is a missing sample. The array is copied.
    fs : float
        Sampling rate in Hz.
    leads : sequence of str, optional
        Lead names. The default is ``"ECG1"``, ``"ECG2"`` and so on.
    beats : DataFrame or sequence of int, optional
        Sample indices, or a table with the column ``sample`` and, optionally, ``label``:
        ``N`` conducted, ``V`` ventricular, ``/`` paced, ``|`` artefact. Other WFDB beat symbols
        are mapped to these. A beat without a label shows ``?`` until a step labels it.
    name : str, optional
        Used in errors, warnings and reports.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_af import Recording
    >>> Recording(np.zeros((2, 5000)), 500, leads=["II", "V1"], beats=[400, 900], name="a")
    Recording(name='a', leads=('II', 'V1'), fs=500, duration=10 s, 2 beats)
    """

    __slots__ = ("_beats", "_fs", "_leads", "_name", "_signal", "_spikes", "_uncertainty")

    def __init__(
        self,
        signal: ArrayLike,
        fs: float,
        *,
        leads: Sequence[str] | None = None,
        beats: pd.DataFrame | ArrayLike | None = None,
        name: str | None = None,
    ) -> None:
        self._fill(signal, fs, leads, beats, name, copy=True)

    @classmethod
    def _adopt(
        cls, signal: Array, fs: float, *, leads: Any = None, beats: Any = None, name: Any = None
    ) -> "Recording":
        """Construct from an array that nobody else holds, which saves the copy."""
        recording = cls.__new__(cls)
        recording._fill(signal, fs, leads, beats, name, copy=False)
        return recording

    def _fill(self, signal: Any, fs: Any, leads: Any, beats: Any, name: Any, *, copy: bool) -> None:
        self._name = None if name is None else str(name)
        with about(self._name):
            try:
                check_number("fs, the sampling rate in Hz,", fs, above=0)
            except ValueError as error:
                raise RecordingError(str(error)) from None
            self._fs = float(fs)
            self._signal = _checked_signal(signal, copy)
            self._leads = _checked_leads(leads, self.n_leads)
            self._beats = None if beats is None else make_beat_table(beats, self.n_times)
            self._uncertainty: tuple[Array, float] | None = None
            # When the Preprocessor removed pacing spikes, in seconds: the labels need them.
            self._spikes: Array | None = None

    def _replace(
        self,
        *,
        signal: Array = _KEEP,
        fs: float = _KEEP,
        leads: Sequence[str] = _KEEP,
        beats: pd.DataFrame | None = _KEEP,
        name: str | None = _KEEP,
        spikes: Array | None = _KEEP,
        uncertainty: tuple[Array, float] | None = None,
    ) -> "Recording":
        """Return a changed recording. Nothing is checked or copied: steps own what they pass.

        `uncertainty` is `(values, step)`, a value every `step` samples; a new signal voids the old.
        """
        new = Recording.__new__(Recording)
        new._signal = self._signal if signal is _KEEP else _read_only(np.asarray(signal, float))
        new._fs = self._fs if fs is _KEEP else float(fs)
        new._leads = self._leads if leads is _KEEP else tuple(leads)
        new._beats = self._beats if beats is _KEEP else beats
        new._name = self._name if name is _KEEP else name
        new._spikes = self._spikes if spikes is _KEEP else spikes
        new._uncertainty = self._uncertainty if signal is _KEEP else uncertainty
        return new

    @property
    def signal(self) -> Array:
        """Read-only samples in mV, of shape ``(n_leads, n_times)``."""
        return self._signal

    @property
    def fs(self) -> float:
        """Sampling rate in Hz."""
        return self._fs

    @property
    def leads(self) -> tuple[str, ...]:
        """Lead names."""
        return self._leads

    @property
    def beats(self) -> pd.DataFrame | None:
        """A copy of the table with a row per beat, or None."""
        return None if self._beats is None else self._beats.copy()

    @property
    def name(self) -> str | None:
        """The recording's name, or None."""
        return self._name

    @property
    def uncertainty(self) -> Array | None:
        """Standard deviation of each sample's error in mV, where the last step gives one."""
        if self._uncertainty is None:
            return None
        values, step = self._uncertainty
        times, known = np.arange(self.n_times), np.arange(values.shape[1]) * step
        deviation = np.stack([np.interp(times, known, lead) for lead in values])
        deviation[np.isnan(self._signal)] = np.nan
        return deviation

    @property
    def n_leads(self) -> int:
        """Number of leads."""
        return self._signal.shape[0]

    @property
    def n_times(self) -> int:
        """Number of samples per lead."""
        return self._signal.shape[1]

    @property
    def duration(self) -> float:
        """Length in seconds."""
        return self.n_times / self._fs

    def lead_index(self, lead: str | int) -> int:
        """Return the row of `signal` that holds a lead.

        Parameters
        ----------
        lead : str or int
            A name, in any case, or an index.

        Returns
        -------
        int
            The row; the first, where leads share a name.
        """
        with about(self._name):
            return find_lead(self._leads, lead)

    def __repr__(self) -> str:
        leads = self._leads if self.n_leads <= 3 else self.n_leads
        beats = "" if self._beats is None else f", {len(self._beats)} beats"
        return (
            f"Recording(name={self._name!r}, leads={leads}, fs={self._fs:g}, "
            f"duration={self.duration:g} s{beats})"
        )

    def __getstate__(self) -> dict[str, Any]:
        # Plain arrays and lists outlive pandas' internals, and hash alike for Pipeline(memory=...).
        beats = None if self._beats is None else [_stored(c) for _, c in self._beats.items()]
        return {
            "format": _PICKLE_FORMAT,
            "signal": self._signal,
            "fs": self._fs,
            "leads": self._leads,
            "beats": beats,
            "name": self._name,
            "spikes": self._spikes,
            "uncertainty": self._uncertainty,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > _PICKLE_FORMAT:
            raise RecordingError(
                "This Recording comes from a later sklearn_af; upgrade to open it."
            )
        self._signal = _read_only(np.asarray(state["signal"]))
        self._fs, self._leads, self._name = state["fs"], state["leads"], state["name"]
        self._spikes, self._uncertainty = state["spikes"], state["uncertainty"]
        self._beats = None
        if state["beats"] is not None:
            self._beats = pd.DataFrame(
                {name: pd.Series(values, dtype=dtype) for name, dtype, values in state["beats"]}
            )


def find_lead(leads: Sequence[str], lead: str | int) -> int:
    """Return the position of a lead given by name, in any case, or by index."""
    if isinstance(lead, str):
        folded = [name.casefold() for name in leads]
        if lead in leads:
            return list(leads).index(lead)
        if lead.casefold() in folded:
            return folded.index(lead.casefold())
    elif isinstance(lead, Integral) and -len(leads) <= lead < len(leads):
        return int(lead) % len(leads)
    shown = ", ".join(leads[:20]) + (", ..." if len(leads) > 20 else "")
    raise RecordingError(f"there is no lead {lead!r}. Choose by name or index from: {shown}.")


def _stored(column: pd.Series) -> tuple[Any, str, Any]:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind != "O":
        return column.name, str(column.dtype), np.array(column)
    # pandas 2 reads "str" as an order to turn missing values into text, so inference decides.
    dtype: Any = None if str(column.dtype) == "str" else str(column.dtype)
    return column.name, dtype, column.tolist()


def _read_only(signal: Array) -> Array:
    view = signal.view()
    view.flags.writeable = False
    return view


def _checked_signal(signal: Any, copy: bool) -> Array:
    try:
        if np.iscomplexobj(signal):
            raise TypeError("it is complex")
        if np.ma.isMaskedArray(signal):
            signal = np.ma.filled(signal.astype(float), np.nan)
        samples = np.array(signal, dtype=float, order="C", ndmin=2, copy=copy or None)
    except (TypeError, ValueError) as error:
        raise RecordingError(f"the signal must be an array of real numbers ({error}).") from None
    if samples.ndim != 2 or samples.size == 0 or np.ndim(signal) == 0:
        raise RecordingError(
            f"the signal must have the shape (n_leads, n_times) or (n_times,), and not be empty; "
            f"got {np.shape(signal)}."
        )
    check_orientation(*samples.shape)
    if any(np.isinf(lead).any() for lead in samples):
        raise RecordingError("the signal holds infinite values. Mark missing samples with NaN.")
    return _read_only(samples)


def check_orientation(n_leads: int, n_times: int) -> None:
    """Refuse a shape that is most likely `(n_times, n_leads)`."""
    # More leads than samples is not enough: a body-surface map of one second has that shape.
    if n_leads > n_times and (n_times < 50 or n_leads > MAX_LEADS):
        raise RecordingError(
            f"the signal has {n_leads} leads of {n_times} samples, so it looks transposed. "
            "Time must be the last axis: pass signal.T."
        )
    if n_leads > MAX_LEADS:
        raise RecordingError(f"the signal has {n_leads} leads; the limit is {MAX_LEADS}.")


def _checked_leads(leads: Any, n_leads: int) -> tuple[str, ...]:
    if leads is None:
        return tuple(f"ECG{number}" for number in range(1, n_leads + 1))
    names = (leads,) if isinstance(leads, str) else tuple(map(str, leads))
    if len(names) != n_leads:
        raise RecordingError(f"{len(names)} lead names for {n_leads} leads; give one name per row.")
    return names
