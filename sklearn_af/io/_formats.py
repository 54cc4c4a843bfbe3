"""The table of formats. A new format is one module and one line here."""

import errno
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from .._core import RecordingError
from ._arrays._hdf5 import is_hdf5, open_hdf5
from ._arrays._matlab import is_matlab, open_matlab
from ._arrays._numpy import is_numpy, open_numpy
from ._binary._acq import is_acq, open_acq
from ._binary._edf import is_edf, open_edf
from ._binary._ishne import is_ishne, open_ishne
from ._carts._aecg import is_aecg, open_aecg
from ._carts._cardiosoft import is_cardiosoft, open_cardiosoft
from ._carts._dicom import is_dicom, open_dicom
from ._carts._mortara import is_mortara, open_mortara
from ._carts._muse import is_muse, open_muse
from ._carts._philips import is_philips, open_philips
from ._carts._schiller import is_schiller, open_schiller
from ._carts._scp import is_scp, open_scp
from ._shared._head import Head
from ._source import Collection, Source
from ._text._apple_watch import is_apple_watch, open_apple_watch
from ._text._bard import is_bard, open_bard
from ._text._biosppy import is_biosppy, open_biosppy
from ._text._opensignals import is_opensignals, open_opensignals
from ._text._plain import open_text
from ._unread import UNREAD_ECG_SUFFIXES, name_unread_format
from ._wfdb._record import is_wfdb, open_wfdb


class Format(NamedTuple):
    """A format, known by `recognises`. Its `suffixes` serve to find files, not to tell formats."""

    name: str
    suffixes: tuple[str, ...]
    recognises: Callable[[Head], bool]
    open: Callable[[Path], Source | Collection]
    may_hold_many: bool = False


# The first format that recognises a file reads it. Any other text is read as a table.
FORMATS = (
    Format("EDF", (".edf", ".bdf"), is_edf, open_edf),
    Format("ISHNE", (".ecg", ".ishne", ".ish"), is_ishne, open_ishne),
    Format("BIOPAC AcqKnowledge", (".acq",), is_acq, open_acq),
    Format("NumPy", (".npy",), is_numpy, open_numpy, may_hold_many=True),
    Format("MATLAB", (".mat",), is_matlab, open_matlab, may_hold_many=True),
    Format("HDF5", (".h5", ".hdf5"), is_hdf5, open_hdf5, may_hold_many=True),
    Format("GE MUSE XML", (".xml",), is_muse, open_muse),
    Format("Philips Sierra XML", (".xml",), is_philips, open_philips),
    Format("GE CardioSoft XML", (".xml",), is_cardiosoft, open_cardiosoft),
    Format("Mortara XML", (".xml",), is_mortara, open_mortara),
    Format("Schiller XML", (".xml",), is_schiller, open_schiller),
    Format("HL7 aECG", (".xml",), is_aecg, open_aecg),
    Format("DICOM", (".dcm", ".dicom"), is_dicom, open_dicom),
    Format("SCP-ECG", (".scp",), is_scp, open_scp),
    Format("WFDB", (".hea",), is_wfdb, open_wfdb),
    Format("Bard", (), is_bard, open_bard),
    Format("OpenSignals", (), is_opensignals, open_opensignals),
    Format("BioSPPy", (), is_biosppy, open_biosppy),
    Format("Apple Watch", (), is_apple_watch, open_apple_watch),
)
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
SUFFIXES = (*dict.fromkeys(suffix for each in FORMATS for suffix in each.suffixes), *TEXT_SUFFIXES)


def recognise(head: Head) -> Format | None:
    """Return the format that a file's content shows, if it is in the table."""
    return next((each for each in FORMATS if each.recognises(head)), None)


def open_source(file: Path, fs: float | None) -> Source | Collection:
    """Open a file with the reader for its content. `fs` helps a text file's unclear times."""
    head = Head(file)
    if not head.raw:
        raise RecordingError("it is empty.")
    if known := recognise(head):
        return known.open(file)
    if unread := name_unread_format(head):
        raise _not_read(f"it is {unread}, a format that sklearn_af does not read.")
    suggested = [each.name for each in FORMATS if head.suffix in each.suffixes]
    is_text = head.encoding is not None and ("\n" in head.text or not suggested)
    if is_text:
        return open_text(file, fs)
    if head.suffix == ".dat":
        message = f"The signal file {file.name} needs its WFDB header"
        raise FileNotFoundError(errno.ENOENT, message, str(file.with_suffix(".hea")))
    if suggested:
        raise _not_read(
            f"its extension suggests {' or '.join(suggested)}, but it does not begin as "
            f"{suggested[0] if len(suggested) == 1 else 'such'} files do, so it is damaged or in "
            "a format that sklearn_af does not read."
        )
    origin = UNREAD_ECG_SUFFIXES.get(head.suffix)
    hint = f" Its extension suggests {origin}." if origin else ""
    raise _not_read(f"it is in a format that sklearn_af does not read.{hint}")


def _not_read(cause: str) -> RecordingError:
    names = ", ".join(each.name for each in FORMATS)
    return RecordingError(f"{cause} The formats read are {names} and text tables.")
