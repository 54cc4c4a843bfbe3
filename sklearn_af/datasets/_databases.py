"""The PhysioNet databases that the package loads: their addresses, records and files."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Database(NamedTuple):
    """Where a database lies on PhysioNet and on disk."""

    name: str  # the folder on disk
    address: str  # the folder on PhysioNet
    records: Sequence[str]  # paths within the folder on disk, without extension
    extensions: Sequence[str]  # of the files that make up a record
    tables: Sequence[str] = ()  # files that describe all records
    flattened: bool = False  # whether PhysioNet's subfolders are left out on disk
    archive: str | None = None  # a zip file to take the records from

    def files(self, records: Iterable[str]) -> list[str]:
        """Return the paths of the records' files within the folder on disk."""
        return [f"{record}.{extension}" for record in records for extension in self.extensions]


def _numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number:02}" for number in range(1, count + 1)]


AFTDB_LEARNING = [record for group in "nst" for record in _numbered(f"learning-set/{group}", 10)]
AFTDB_TEST = _numbered("test-set-a/a", 30) + _numbered("test-set-b/b", 20)
AFTDB = Database("aftdb", "aftdb/1.0.0", AFTDB_LEARNING + AFTDB_TEST, ("hea", "dat", "qrs"))

_MITDB_UNUSED = {110, 120, 204, 206, 211, 216, 218, 224, 225, 226, 227, 229}
MITDB = Database(
    "mitdb",
    "mitdb/1.0.0",
    [str(number) for number in (*range(100, 125), *range(200, 235)) if number not in _MITDB_UNUSED],
    ("hea", "dat", "atr"),
)

IAFDB = Database(
    "iafdb",
    "iafdb/1.0.0",
    [f"iaf{patient}_{site}" for patient in range(1, 9) for site in ("afw", "ivc", "svc", "tva")],
    ("hea", "dat"),
)

_AFDB_NAMES = (
    "00735 03665 04015 04043 04048 04126 04746 04908 04936 05091 05121 05261 06426 06453 06995 "
    "07162 07859 07879 07910 08215 08219 08378 08405 08434 08455"
)
AFDB = Database("afdb", "afdb/1.0.0", _AFDB_NAMES.split(), ("hea", "atr", "qrs"))
AFDB_WITHOUT_SIGNALS = ("00735", "03665")

AFPDB = Database(
    "afpdb",
    "afpdb/1.0.0",
    [name + part for group in "np" for name in _numbered(group, 50) for part in ("", "c")],
    ("hea", "dat", "qrs"),
)

NSTDB = Database("nstdb", "nstdb/1.0.0", ("bw", "em", "ma"), ("hea", "dat"))

LUDB_LEADS = ("i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")
LUDB = Database(
    "ludb",
    "ludb/1.0.1",
    [f"data/{number}" for number in range(1, 201)],
    ("hea", "dat", *LUDB_LEADS),
)

CINC2017 = Database(
    "cinc2017",
    "challenge-2017/1.0.0",
    [f"A{number:05}" for number in range(1, 8529)],
    ("hea", "mat"),
    tables=("REFERENCE-v3.csv",),
    flattened=True,
    archive="training2017.zip",
)

# The database has 45,152 records. These are the ones that the package's figures come from.
_CHAPMAN_NUMBERS = (
    "1 8 16 29 36 38 40 42 46 48 50 52 58 60 64 68 70 72 74 76 78 80 92 105 109 119 125 129 131 "
    "137 141 145 154 158 172 174 176 178 188 190 202 208 210 215 219 223 231 243 245 250 252 256 "
    "258 260 266 270 272 277 283 289 293 299 307 315 317 319 321 325 333 335 351 379 381 383 389 "
    "393 401 403 405 407 413 430 442 455 457 459 464 466 472 482 486 495 503 506 512 518 530 532 "
    "536 541 556 560 562 566 576 580 582 589 591 598 600 602 605 611 617 624 637 639 641 643 645 "
    "649 659 661 665 667 669 673 675 679 693 705 709 712 714 719 723 727 741 759 763 773 775 777 "
    "779 781 785 794 796 803 819 823 841 845 849 851 856 860 865 867 872 893 905 907 912 914 918 "
    "928 934 938 940 944 946 950 956 959 963 969 971 973 975 977 981 983 985 987 989 994 996 998 "
    "1004 1006 1012 1017 1019 1021 1025 1028 1031 1041 1043 "
)
CHAPMAN = Database(
    "chapman",
    "ecg-arrhythmia/1.0.0",
    [f"JS{number:0>5}" for number in _CHAPMAN_NUMBERS.split()],
    ("hea", "mat"),
    flattened=True,
)

SVDB = Database(
    "svdb",
    "svdb/1.0.0",
    [str(number) for number in (*range(800, 813), *range(820, 830), *range(840, 895))],
    ("hea", "dat", "atr"),
)

# Its table lists its records.
PTBXL = Database("ptbxl", "ptb-xl/1.0.3", (), ("hea", "dat"), tables=("ptbxl_database.csv",))


def ptbxl_record(ecg_id: int, fs: int = 100) -> str:
    """Return the path of a record of PTB-XL, which keeps a thousand to a folder."""
    suffix = "lr" if fs == 100 else "hr"
    return f"records{fs:.0f}/{ecg_id // 1000:02}000/{ecg_id:05}_{suffix}"


DATABASES = {
    database.name: database
    for database in (AFDB, AFPDB, AFTDB, CHAPMAN, CINC2017, IAFDB, LUDB, MITDB, NSTDB, PTBXL, SVDB)
}
