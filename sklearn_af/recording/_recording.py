"""The Recording: one ECG with all that a step needs to know about it."""

from collections.abc import Sequence
from datetime import datetime, time
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core import Array, RecordingError, about, listed_leads
from . import _display
from ._beat_table import make_beat_table, retime
from ._episode_table import crop_episodes, make_episode_table, stretch_episodes
from ._episodes import without_brief_episodes
from ._naming import checked_start_time, later, name_of_part
from ._signal_checks import (
    checked_leads,
    checked_rate,
    checked_signal,
    find_lead,
    read_only,
    samples_between,
)
from ._storage import PICKLE_FORMAT, in_current_format, restored_table, stored_table
from ._tracks import Track, uncertainty_tracks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AS_READ = "as read"
_FIELDS = (
    "signal",
    "fs",
    "leads",
    "beats",
    "episodes",
    "name",
    "pacing_spikes",
    "uncertainty",
    "start_time",
)


class Recording:
    """One ECG, with its rate, lead names, beats and episodes. It is immutable.

    Parameters
    ----------
    signal : array-like of shape (n_leads, n_times) or (n_times,)
        Samples in mV. NaN is a missing sample.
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
    episodes : DataFrame, optional
        A table with the columns ``start_s``, ``stop_s``, ``rhythm`` (``"AF"``, ``"flutter"``,
        ``"other"`` or ``"noise"``) and, optionally, ``probability``. Time that it leaves out
        becomes ``"other"``.
    start_time : datetime or time, optional
        The clock time of the first sample.
    copy : bool, default=True
        False saves copying an array of floats. You must then not change that array afterwards.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_af import Recording
    >>> ecg = Recording(np.zeros((2, 5000)), 500, leads=["II", "V1"], beats=[400, 900], name="a")
    >>> ecg
    Recording(name='a', leads=('II', 'V1'), fs=500, duration=10 s, 2 beats)
    >>> ecg.crop(1, 5).pick("V1")
    Recording(name='a from 1 to 5 s', leads=('V1',), fs=500, duration=4 s, 1 beat)
    """

    __slots__ = (
        "_beats",
        "_beats_checked",
        "_episodes",
        "_error",
        "_found",
        "_fs",
        "_leads",
        "_name",
        "_signal",
        "_spikes",
        "_start_time",
        "_tracks",
        "_units_checked",
    )

    _beats: pd.DataFrame | None
    _episodes: pd.DataFrame | None
    _error: str | None
    _found: pd.DataFrame | None  # see `found_episodes`
    _spikes: Array | None
    _tracks: dict[str, Track]
    _units_checked: bool | str  # or `_AS_READ`

    def __init__(
        self,
        signal: ArrayLike,
        fs: float,
        *,
        leads: Sequence[str] | None = None,
        beats: pd.DataFrame | ArrayLike | None = None,
        name: str | None = None,
        episodes: pd.DataFrame | None = None,
        start_time: datetime | time | None = None,
        copy: bool = True,
    ) -> None:
        self._name = None if name is None else str(name)
        with about(self._name):
            self._fs = checked_rate(fs)
            self._signal = checked_signal(signal, copy)
            self._leads = checked_leads(leads, self.n_leads)
            self._annotate({"beats": beats, "episodes": episodes, "pacing_spikes": None})
            self._start_time = checked_start_time(start_time)
            self._tracks, self._beats_checked, self._error = {}, False, None
            self._units_checked = False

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
    def episodes(self) -> pd.DataFrame | None:
        """A copy of the table of rhythms, which covers the recording in order, or None."""
        return None if self._episodes is None else self._episodes.copy()

    @property
    def name(self) -> str | None:
        """The recording's name, or None."""
        return self._name

    @property
    def start_time(self) -> datetime | time | None:
        """The clock time of the first sample; a `time` if the date is not known, or None."""
        return self._start_time

    @property
    def error(self) -> str | None:
        """Why a step with ``on_error="warn"`` failed on this recording, or None.

        A recording that failed holds its name and no signal. Later steps pass it on, and its row
        in a table is NaN.
        """
        return self._error

    @property
    def pacing_spikes(self) -> Array | None:
        """Times in seconds of the pacing spikes that `Preprocessor` removed; None before it ran."""
        return self._spikes

    @property
    def uncertainty(self) -> Array | None:
        """Standard deviation of each sample's error in mV, where the last step gives one."""
        if "uncertainty" not in self._tracks:
            return None
        deviation = self._tracks["uncertainty"].at(np.arange(self.n_times))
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

    @property
    def times(self) -> Array:
        """Time of each sample in seconds, from 0."""
        return np.arange(self.n_times) / self._fs

    def lead_index(self, lead: str | int) -> int:
        """Return the row of `signal` that holds a lead.

        Parameters
        ----------
        lead : str or int
            A name, in any case, or an index. ``"V1"`` also finds ``"ECG V1"``.

        Returns
        -------
        int
            The row; the first, where leads share a name.
        """
        with about(self._name):
            return find_lead(self._leads, lead)

    def crop(self, start: float | None = None, stop: float | None = None) -> "Recording":
        """Return a part of the recording, whose clock begins at 0.

        Parameters
        ----------
        start, stop : float, optional
            The part to keep, in seconds. The sample at `stop` is left out, and a `stop` past the
            end means the end.

        Returns
        -------
        Recording
            Its signal is a view, not a copy. Beats with their boundaries, episodes, pacing spikes,
            uncertainty and start time follow, and its name says which part it is.
        """
        if self._error is not None:
            return self
        with about(self._name):
            first, last = samples_between(start, stop, self._fs, self.n_times)
        new = self._twin()
        new._signal = self._signal[:, first:last]
        new._tracks = {name: each.cropped(first, last - 1) for name, each in self._tracks.items()}
        if self._beats is not None:
            new._beats = retime(self._beats, new.n_times, start=first)
        if self._episodes is not None:
            new._episodes = crop_episodes(self._episodes, first / self._fs, new.duration)
        if self._found is not None:
            new._found = crop_episodes(self._found, first / self._fs, new.duration)
        if self._name is not None and new.n_times < self.n_times:
            new._name = name_of_part(self._name, first / self._fs, last / self._fs)
        new._start_time = later(self._start_time, first / self._fs)
        if self._spikes is not None:
            inside = (self._spikes >= first / self._fs) & (self._spikes < last / self._fs)
            new._spikes = read_only(self._spikes[inside] - first / self._fs)
        return new

    def pick(self, leads: Sequence[str | int] | str | int) -> "Recording":
        """Return some leads of the recording.

        Parameters
        ----------
        leads : str, int or sequence of these
            Names or indices, in the order wanted.

        Returns
        -------
        Recording
            With the same beats, episodes and pacing spikes, and those leads' uncertainty.
        """
        if self._error is not None:
            return self
        chosen = listed_leads("leads", leads) or range(self.n_leads)
        rows = [self.lead_index(lead) for lead in chosen]
        are_adjacent = rows == list(range(rows[0], rows[-1] + 1))
        new = self._twin()
        new._signal = read_only(
            self._signal[slice(rows[0], rows[-1] + 1) if are_adjacent else rows]
        )
        new._leads = tuple(self._leads[row] for row in rows)
        new._tracks = {name: track.picked(rows) for name, track in self._tracks.items()}
        return new

    def replace(self, *, copy: bool = True, **fields: Any) -> "Recording":
        """Return a recording in which some fields differ. They are checked as in the constructor.

        Parameters
        ----------
        copy : bool, default=True
            False saves copying a new signal. You must then not change that array afterwards.
        **fields
            Any of `signal`, `fs`, `leads`, `beats`, `episodes`, `name`, `pacing_spikes`,
            `uncertainty` and `start_time`. None removes a field that is optional.

        Returns
        -------
        Recording
            The fields that you leave out follow. A new `signal` has no uncertainty, and must
            span the same time: pass `fs` with it if you resampled it, and use `crop` to cut. A new
            `fs` alone corrects the rate, so beats keep their samples and episodes are stretched.
        """
        if unknown := sorted(set(fields) - set(_FIELDS)):
            raise TypeError(f"A Recording has no field {unknown[0]!r}. Choose from {_FIELDS}.")
        new = self._twin()
        if "name" in fields:
            new._name = None if fields["name"] is None else str(fields["name"])
        with about(new._name):
            new._fs = checked_rate(fields.get("fs", self._fs))
            if "signal" in fields:
                new._signal, new._tracks = checked_signal(fields["signal"], copy), {}
                new._units_checked = self._units_checked is True
            new._leads = checked_leads(fields.get("leads", self._leads), new.n_leads)
            new._start_time = checked_start_time(fields.get("start_time", self._start_time))
            keeps_found = self._found is not None and "episodes" not in fields
            if (new._fs, new.n_times) != (self._fs, self.n_times):
                fields = self._annotations_for(new, replaced=set(fields)) | fields
            new._annotate(fields)
            if keeps_found and new._found is None:
                new._found = stretch_episodes(self._found, self._stretch_to(new), new.duration)
            new._beats_checked &= fields.keys().isdisjoint(("signal", "fs", "beats"))
            if "uncertainty" in fields:
                new._tracks = uncertainty_tracks(fields["uncertainty"], new._signal.shape)
        return new

    def _annotations_for(self, new: "Recording", replaced: set[str]) -> dict[str, Any]:
        """Move the beats, episodes and spikes that are not `replaced` to the clock of `new`."""
        held = {"beats": self._beats, "episodes": self._episodes, "pacing_spikes": self._spikes}
        moved = {
            key: each for key, each in held.items() if each is not None and key not in replaced
        }
        is_resampled = new.n_times != self.n_times
        ratio, stretch = new._fs / self._fs if is_resampled else 1.0, self._stretch_to(new)
        if moved and is_resampled and abs(new.n_times - self.n_times * ratio) > _slack(new, ratio):
            raise RecordingError(
                f"the new signal lasts {new.duration:g} s and the old one {self.duration:g} s, so "
                f"its {' and '.join(moved)} would be misplaced. Use crop to cut a recording, pass "
                "fs if you resampled it, or replace those fields too."
            )
        if "beats" in moved and is_resampled:
            moved["beats"] = retime(moved["beats"], new.n_times, ratio=ratio)
        if "episodes" in moved:
            moved["episodes"] = stretch_episodes(moved["episodes"], stretch, new.duration)
        if "pacing_spikes" in moved:
            moved["pacing_spikes"] = moved["pacing_spikes"] * stretch
        return moved

    def _stretch_to(self, new: "Recording") -> float:
        """Return the factor on times: a corrected rate changes them, and resampling does not."""
        return self._fs / new._fs if new.n_times == self.n_times else 1.0

    def _annotate(self, fields: dict[str, Any]) -> None:
        """Check and store those of the beats, episodes and pacing spikes that `fields` holds."""
        if "beats" in fields:
            beats = fields["beats"]
            self._beats = None if beats is None else make_beat_table(beats, self.n_times)
        if "episodes" in fields:
            episodes, limits = fields["episodes"], (self.duration, 1 / self._fs)
            self._episodes = None if episodes is None else make_episode_table(episodes, *limits)
            self._found = None
        if "pacing_spikes" in fields:
            spikes = fields["pacing_spikes"]
            self._spikes = None if spikes is None else read_only(np.sort(np.ravel(spikes) * 1.0))

    def _twin(self) -> "Recording":
        """Return a recording that shares every field, for a method to change before it leaves."""
        new = Recording.__new__(Recording)
        for slot in Recording.__slots__:
            setattr(new, slot, getattr(self, slot))
        return new

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of the signal as a table.

        Returns
        -------
        DataFrame
            A column per lead, in mV, indexed by the time in seconds.
        """
        index = pd.Index(self.times, name="time_s")
        return pd.DataFrame(self._signal.T, index=index, columns=list(self._leads), copy=True)

    def plot(self, atrial: "Recording | None" = None, **options: Any) -> "Axes":
        """Draw a strip with its beats and episodes, as `plotting.plot_ecg` does.

        Parameters
        ----------
        atrial : Recording, optional
            Its atrial signal, to draw over it.
        **options
            The other arguments of `plotting.plot_ecg`, such as `leads`, `start`, `stop` and `ax`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from ..plotting import plot_ecg  # a later layer, and slow to import

        return plot_ecg(self, atrial, **options)

    def _shown(self) -> tuple[Any, ...]:
        return self._name, self._leads, self._fs, self.duration, self._beats, self._episodes

    def __repr__(self) -> str:
        if self._error is not None:
            return f"Recording(name={self._name!r}, error={self._error!r})"
        return _display.as_text(*self._shown())

    def _repr_html_(self) -> str | None:
        return None if self._error is not None else _display.as_html(*self._shown())

    def __getstate__(self) -> dict[str, Any]:
        # Plain arrays and lists outlive pandas' internals, and hash alike for Pipeline(memory=...).
        return {
            "format": PICKLE_FORMAT,
            "signal": self._signal,
            "fs": self._fs,
            "leads": self._leads,
            "beats": stored_table(self._beats),
            "beats_checked": self._beats_checked,
            "episodes": stored_table(self._episodes),
            "found": stored_table(self._found),
            "units_checked": self._units_checked,
            "start_time": self._start_time,
            "error": self._error,
            "name": self._name,
            "spikes": self._spikes,
            "tracks": {name: tuple(track) for name, track in self._tracks.items()},
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = in_current_format(state)
        self._units_checked = state["units_checked"]
        self._found = restored_table(state["found"])
        self._start_time, self._error = state["start_time"], state["error"]
        self._signal = read_only(np.asarray(state["signal"]))
        self._fs, self._leads, self._name = state["fs"], state["leads"], state["name"]
        self._beats = restored_table(state["beats"])
        self._beats_checked = state["beats_checked"]
        self._episodes = restored_table(state["episodes"])
        self._spikes = None if state["spikes"] is None else read_only(np.asarray(state["spikes"]))
        self._tracks = {name: Track(*track) for name, track in state["tracks"].items()}


def track_of(recording: Recording, name: str) -> Track | None:
    """Return a track that the last step left, such as ``"uncertainty"``, at its own rate."""
    return recording._tracks.get(name)


def with_tracks(recording: Recording, **tracks: Track) -> Recording:
    """Attach tracks. They follow `crop`, `pick` and pickling, and a new signal voids them."""
    new = recording._twin()
    new._tracks = recording._tracks | tracks
    return new


def beats_are_checked(recording: Recording) -> bool:
    """Tell whether the beats are known to fit the signal, so that no step need check them again."""
    return recording._beats_checked


def with_checked_beats(recording: Recording) -> Recording:
    """Note that the beats fit the signal. A new signal, rate or table of beats voids the note."""
    new = recording._twin()
    new._beats_checked = True
    return new


def units_are_checked(recording: Recording) -> bool:
    """Tell whether a step has judged if the signal can be in mV, so that it is said only once."""
    return bool(recording._units_checked)


def with_checked_units(recording: Recording, *, as_read: bool = False) -> Recording:
    """Note that the signal's size has been judged.

    A step's note follows all changes. A reader's ends with its signal, which a user may rescale.
    """
    new = recording._twin()
    new._units_checked = _AS_READ if as_read else True
    return new


def found_episodes(recording: Recording) -> pd.DataFrame | None:
    """Return the episodes as a step found them; None if the user supplied them, or there are none.

    They may hold brief episodes that `Recording.episodes` leaves out.
    """
    return None if recording._found is None else recording._found.copy()


def with_found_episodes(recording: Recording, found: Any, min_duration: float) -> Recording:
    """Attach episodes that a step found, without those of under `min_duration` seconds.

    A later step can apply another limit to `found`. Any episodes that the user sets void it.
    """
    new = recording.replace(episodes=found)
    new._found, new._episodes = new._episodes, without_brief_episodes(new._episodes, min_duration)
    return new


def failed_recording(name: str | None, reason: str) -> Recording:
    """Return what keeps the place of a recording that failed: one missing sample, and why."""
    new = Recording([np.nan], 1.0, name=name)
    new._error = reason
    return new


def _slack(resampled: Recording, ratio: float) -> float:
    """Return by how many samples a resampler may miss the exact length, as it rounds its ratio."""
    relative_error = 1e-4
    return 0 if ratio == 1 else max(1, ratio) + 1 + relative_error * resampled.n_times
