"""Formats that are not read, so that an error can name them."""

import re

from ._shared._head import Head

UNREAD_ECG_SUFFIXES = {
    ".adicht": "LabChart",
    ".atc": "AliveCor",
    ".fif": "Neuromag FIF",
    ".gdf": "GDF",
    ".mfer": "MFER",
    ".mwf": "MFER",
    ".smr": "Spike2",
    ".tdms": "LabVIEW TDMS",
    ".vhdr": "BrainVision",
    ".vital": "VitalDB",
    ".xdf": "XDF",
}
_SIGNATURES = {
    rb"%PDF-": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*": "an image",
    rb"PK\x03\x04": "a ZIP archive, such as an .xlsx workbook or an .npz file",
    rb"\xd0\xcf\x11\xe0": "an Office document, such as an .xls workbook",
    rb"\x1f\x8b\x08|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd|Rar!": "a compressed archive",
    rb"RIFF....WAVE": "WAV audio",
    rb"PAR1\x15": "a Parquet table",
    rb"SQLite format": "an SQLite database",
    rb"GDF \d": "a GDF file",
    rb"\x40\x20MFR": "an MFER file",
    rb"ALIVE\x00": "an AliveCor ATC file",
    rb"XDF:": "an XDF file",
    rb"TDSm": "a LabVIEW TDMS file",
    rb"Brain ?Vision Data Exchange": "a BrainVision file",
}
_JSON = re.compile(r'\s*(\[\s*)?\{\s*"|\s*\[\s*(\[\s*)?-?\d[\d.eE+-]*\s*,')


def name_unread_format(head: Head) -> str | None:
    """Say what kind of file this is, if its content shows a format that is not read."""
    for signature, name in _SIGNATURES.items():
        if re.match(signature, head.raw, re.DOTALL):
            return name
    if head.xml_root:
        return f"XML with the root element <{head.xml_root[:40]}>"
    return "JSON" if _JSON.match(head.text) else None
