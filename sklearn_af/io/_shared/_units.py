"""From a file's units to mV."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from ..._core import Array, warn

_MILLIVOLTS = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "nv": 1e-6, "мв": 1.0, "мкв": 1e-3}
_PREFIXES = {"milli": "m", "micro": "u", "mikro": "u", "mc": "u", "nano": "n"}
# Greek mu, and the micro sign of DOS code pages and Shift JIS as Western encodings show it.
_MICRO = re.compile("^(\u03bc|â\u03bc|æ|\x83ê|ƒê)")
_ARBITRARY = {"", "-", "adu", "adc", "au", "a.u.", "count", "counts", "lsb", "raw", "no_units"}
_OTHER_QUANTITY = re.compile(
    r"""mm\ ?hg | cm\ ?h2o | k?pa | mbar | % | bpm | 1?/min | hz | m?g | m/s.* | (deg|°|rad).* | dps
    | [mun]?s | sec | k?ohms? | m?l(/.*)? | [mu]t | samples? | bool(ean)?
    | (micro|u)?siemens?""",
    re.VERBOSE,
)

# The height of an ECG within a few seconds is 0.05 to 10 mV. The limits leave room on both sides,
# and still catch values in µV or V, which are a thousand times off.
_MIN_HEIGHT_MV, _MAX_HEIGHT_MV = 0.008, 30.0
_HEIGHT_WINDOW_S, _N_HEIGHT_WINDOWS = 2.0, 25


def millivolts(unit: str) -> float | None:
    """Return how many mV one `unit` is, or None if it is not a voltage."""
    short = _MICRO.sub("u", _plain(unit).replace(" ", ""))
    for long, prefix in _PREFIXES.items():
        short = short.replace(long, prefix)
    return _MILLIVOLTS.get(re.sub("volts?$", "v", short))


def is_arbitrary(unit: str) -> bool:
    """Tell whether a unit is missing or says that the values are not calibrated."""
    return _plain(unit) in _ARBITRARY


def is_other_quantity(unit: str) -> bool:
    """Tell whether a unit is known to measure something other than a voltage."""
    return bool(_OTHER_QUANTITY.fullmatch(_plain(unit).replace("\u03bc", "u")))


def _plain(unit: str) -> str:
    return unicodedata.normalize("NFKC", unit).strip().lower()


def check_units(units: object) -> None:
    """Require None, a unit of voltage, or a sequence of them."""
    listed = np.atleast_1d(np.array(units, dtype=object)).tolist()
    are_voltages = listed and all(isinstance(unit, str) and millivolts(unit) for unit in listed)
    if units is not None and not are_voltages:
        raise ValueError(f"units must be 'V', 'mV', 'uV' or 'nV', or one per lead; got {units!r}.")


def warn_of_impossible_heights(
    leads: Sequence[Array] | Array,
    names: Sequence[str],
    fs: float,
    remedy: str = "Convert the signal to mV.",
) -> None:
    """Warn where ECG leads, each of shape `(n_times,)`, are too tall or too faint to be in mV."""
    quartiles = np.array([_quartiles_of_height(lead, fs) for lead in leads]).reshape(-1, 2)
    heights, upper = quartiles.T
    too_tall = heights > _MAX_HEIGHT_MV
    # One faint lead beside normal ones is merely loose.
    is_too_faint = 0 < upper.max(initial=0) < _MIN_HEIGHT_MV
    if too_tall.any() or is_too_faint:
        tallest = int(heights.argmax())
        likely = "V" if is_too_faint else "µV or uncalibrated"
        warn(
            f"its amplitudes cannot be millivolts: lead {names[tallest]} spans "
            f"{heights[tallest]:.3g} from peak to peak, so the values are probably {likely}, and "
            f"so are the amplitudes measured from them. {remedy}"
        )


def _quartiles_of_height(lead: Array, fs: float) -> Array:
    """Return the lower and upper quartile of the peak-to-peak heights of short windows.

    Noise in most of a recording spares the first, and a loose electrode the second.
    """
    width = int(np.clip(_HEIGHT_WINDOW_S * fs, 1, len(lead)))
    windows = lead[: len(lead) // width * width].reshape(-1, width)
    windows = windows[:: max(1, len(windows) // _N_HEIGHT_WINDOWS)]
    heights = np.fmax.reduce(windows, axis=1) - np.fmin.reduce(windows, axis=1)
    heights = heights[heights > 0]
    return np.quantile(heights, [0.25, 0.75]) if len(heights) else np.zeros(2)
