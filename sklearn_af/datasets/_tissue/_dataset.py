"""The data set of simulated episodes, and its cache."""

from fractions import Fraction
from numbers import Integral
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np
import pandas as pd
from sklearn.utils import Bunch, check_random_state
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

from ..._core import check_choice, check_flag, check_number, warn
from ..._signal import resample
from ...io import replacing
from ...recording import MAX_LEADS, Recording
from .._cache import cache_folder
from ._anatomy import make_atria
from ._episode import Episode, simulate_episode
from ._torso import lead_matrix

# Rename the folders with any change to the model, or old episodes would pass for new ones.
_FOLDERS = {"matched": "tissue-1", "paper": "tissue-paper-1"}
_MECHANISMS = ("focus", "free", "anchored")
_SIDES = np.array(["left", "right"])


class _Case(NamedTuple):
    """All that decides an episode; so a small data set shares its episodes with a large one."""

    seed: int
    mechanism: str
    number: int
    acetylcholine: bool
    duration_ms: int
    protocol: str

    def generator(self, stream: int) -> np.random.Generator:
        key = [self.seed, _MECHANISMS.index(self.mechanism), self.number, stream]
        return np.random.default_rng(key)

    def simulate(self) -> Episode:
        rng, as_in_paper = self.generator(0), self.protocol == "paper"
        return simulate_episode(
            self.mechanism, self.acetylcholine, self.duration_ms, rng, as_in_paper
        )


def _obtain(case: _Case, cache: bool) -> tuple[Episode, OSError | None]:
    """Return the episode, and the error that kept it out of the cache."""
    if not cache:
        return case.simulate(), None
    file = cache_folder() / _FOLDERS[case.protocol] / ("-".join(map(str, case[:-1])) + ".npz")
    try:
        with file.open("rb") as source, np.load(source) as stored:
            return Episode(*(stored[name][()] for name in Episode._fields)), None
    except (OSError, ValueError, KeyError, EOFError, BadZipFile):
        episode = case.simulate()
    try:
        with replacing(file) as stream:
            np.savez(stream, **episode._asdict())
    except OSError as error:
        return episode, error
    return episode, None


def make_atrial_sources(
    n_foci: int = 58,
    n_reentries: int = 31,
    *,
    n_leads: int = 12,
    duration: float = 2.0,
    fs: float = 1000,
    noise: float = 0.0,
    acetylcholine: float = 0.5,
    random_state: Any = 0,
    cache: bool = True,
    progress: bool = True,
    n_jobs: int | None = None,
    protocol: str = "matched",
) -> Bunch:
    """Simulate the surface potentials of atria that a focus or a re-entry drives.

    The monodomain equation is solved on two coupled shells with vein and valve openings. Every
    case has a tissue of its own. A focus fires regularly at a random site of either atrium. A
    re-entry lies in the left atrium; half are free rotors and half circle a line of block. A case
    is kept only if its activation times bear out its label. The signals hold no QRST complexes.

    A case takes a second or two, and needs ``pip install ".[tissue]"``. Changing `n_leads`,
    `fs` or `noise` reuses the cached cases.

    Parameters
    ----------
    n_foci, n_reentries : int, default=58 and 31
        Number of cases. A smaller set is a part of a larger one.
    n_leads : int, default=12
        12 is the standard ECG. More is a body-surface map, such as 252 or 2835: the electrodes RA,
        LA, LL and V1 to V6 and others spread over the torso, all against Wilson's terminal. The
        default cases take 4 GB with 2835 leads; lower `fs` to save memory.
    duration : float, default=2.0
        Seconds recorded, at most 10, after 1.5 s in which the rhythm settles.
    fs : float, default=1000
        Sampling rate in whole Hz.
    noise : float, default=0.0
        Standard deviation in mV of white noise on each lead. The signals have about 0.05 mV.
    acetylcholine : float, default=0.5
        Share of each class with islands of short refractoriness in the left atrium.
    random_state : int, RandomState or None, default=0
        Seed. With None, nothing is cached.
    cache : bool, default=True
        Keep the cases, at 1 MB each, in ``$SKLEARN_AF_CACHE`` (by default ``~/.cache/sklearn_af``).
    progress : bool, default=True
        Show a progress bar if the work takes more than a second.
    n_jobs : int, optional
        Number of cases simulated in parallel.
    protocol : {"matched", "paper"}, default="matched"
        "matched" gives the foci the re-entries' range of cycle lengths, so that the rate does not
        give the class away. "paper" follows Feng et al.: all cases share one tissue, every re-entry
        circles a line of block, and every focus fires each 100 ms and is kept however the atria
        respond. This tissue follows only every second of those stimuli.

    Returns
    -------
    Bunch
        ``data``: a list of Recordings, foci first. ``target``: 1 for a focus and 0 for a re-entry,
        as in ``target_names``. ``cases``: a DataFrame with ``mechanism`` (``"focus"``, ``"free"``
        or ``"anchored"``), ``atrium``, ``acetylcholine``, the ``cycle_length`` measured around the
        source (s), its place ``x``, ``y``, ``z`` (mm), the tissue's ``diffusivity`` (mm²/ms) and
        ``tau_close`` (ms), and the ``attempts`` that it took. ``nodes``, ``triangles`` and each
        node's ``atrium``: the mesh, in mm, with x to the left, y to the back and z up.
        ``activation``: per case and node, the seconds from its last activation to the recording's
        end; NaN in openings and scars.

    Notes
    -----
    The cases follow those of Feng et al., but the model is simpler: ellipsoids without fibres,
    two-variable kinetics and a uniform body. Rotors are chaotic, so another processor may give
    other waveforms for the same seed.

    References
    ----------
    Feng, Roney, Hocini, Niederer and Vigmond, "Robust atrial ectopic beat classification from
    surface ECG using second-order blind source separation", Computing in Cardiology.

    Examples
    --------
    >>> from sklearn_af.datasets import make_atrial_sources
    >>> sources = make_atrial_sources(1, 0, duration=1, cache=False, progress=False)
    >>> [focus] = sources.data
    >>> focus.name, focus.signal.shape
    ('focus00', (12, 1000))
    """
    check_number("n_foci", n_foci, at_least=0, integer=True)
    check_number("n_reentries", n_reentries, at_least=0 if n_foci else 1, integer=True)
    check_number("n_leads", n_leads, at_least=12, at_most=MAX_LEADS, integer=True)
    check_number("duration", duration, at_least=0.6, at_most=10)
    check_number("fs", fs, at_least=100, at_most=10_000)
    if fs != round(fs):
        raise ValueError(f"fs must be a whole number of Hz; got {fs!r}.")
    check_number("noise", noise, at_least=0)
    check_number("acetylcholine", acetylcholine, at_least=0, at_most=1)
    check_choice("protocol", protocol, _FOLDERS)
    check_flag("cache", cache)
    check_flag("progress", progress)
    drawn = check_random_state(random_state).randint(2**31)
    seed = int(random_state if isinstance(random_state, Integral) else drawn)

    def case(mechanism: str, number: int) -> _Case:
        islands = int((number + 1) * acetylcholine) > int(number * acetylcholine)
        return _Case(seed, mechanism, number, islands, round(1000 * duration), protocol)

    cases = [case("focus", number) for number in range(n_foci)]
    # In this order, each kind comes with and without islands.
    kinds = ["free", "anchored", "anchored", "free"] if protocol == "matched" else ["anchored"]
    cases += [case(kinds[number % len(kinds)], number) for number in range(n_reentries)]
    pending = Parallel(n_jobs, prefer="threads", return_as="generator")(
        delayed(_obtain)(each, cache and random_state is not None) for each in cases
    )
    bar = tqdm(pending, "Simulating atria", len(cases), unit="case", delay=1, disable=not progress)
    episodes, errors = zip(*bar, strict=True)
    if error := next(filter(None, errors), None):
        warn(f"The cases are not cached ({error}). Set SKLEARN_AF_CACHE to a folder.", UserWarning)

    atria = make_atria()
    return Bunch(
        data=_recordings(cases, episodes, n_leads, round(fs), noise),
        target=np.repeat([1, 0], [n_foci, n_reentries]),
        target_names=np.array(["reentry", "focus"]),
        cases=pd.DataFrame(map(_describe, cases, episodes)),
        nodes=atria.nodes.copy(),
        triangles=atria.triangles.copy(),
        atrium=_SIDES[atria.side],
        activation=np.array([episode.activation for episode in episodes]) / 1000,
    )


def _recordings(
    cases: list[_Case], episodes: tuple[Episode, ...], n_leads: int, fs: int, noise: float
) -> list[Recording]:
    leads, matrix = lead_matrix(n_leads)
    ratio, recordings = Fraction(fs, 1000), []
    for case, episode in zip(cases, episodes, strict=True):
        signal = matrix @ resample(episode.moments, ratio)
        if noise:
            signal += case.generator(1).normal(0, noise, signal.shape)
        name = f"{'focus' if case.mechanism == 'focus' else 'reentry'}{case.number:02}"
        recordings.append(Recording(signal, fs, leads=leads, name=name, copy=False))
    return recordings


def _describe(case: _Case, episode: Episode) -> dict[str, Any]:
    return {
        "mechanism": case.mechanism,
        "atrium": str(_SIDES[episode.side]),
        "acetylcholine": case.acetylcholine,
        "cycle_length": episode.cycle_length / 1000,
        **dict(zip("xyz", episode.site, strict=True)),
        "diffusivity": episode.diffusivity,
        "tau_close": episode.tau_close,
        "attempts": episode.attempts,
    }
