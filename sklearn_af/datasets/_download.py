"""Finding the records of a PhysioNet set on disk, and downloading those that are not there."""

import os
import shutil
import uuid
from collections.abc import Sequence
from http.client import HTTPException, IncompleteRead
from numbers import Integral
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple
from urllib.request import urlopen

from .._checks import check_flag
from .._messages import warn
from ._cache import cache_folder

PHYSIONET = "https://physionet.org/files"
_VERSION = "1.0.0"
_TIMEOUT = 30  # s without an answer


class Database(NamedTuple):
    """A set's folder name, its records' paths within it, and the files that make up a record."""

    name: str
    records: Sequence[str]
    extensions: Sequence[str]


def locate(
    database: Database, records: Any, *, download_if_missing: bool, progress: bool
) -> list[Path]:
    """Return the path, without extension, of each record that was asked for."""
    check_flag("download_if_missing", download_if_missing)
    check_flag("progress", progress)
    root, cache = os.environ.get("SKLEARN_AF_DATA"), cache_folder() / database.name
    wanted = _chosen(database, records)
    given = _complete(database, wanted, Path(root).expanduser() / database.name) if root else {}
    found = _complete(database, wanted, cache) | given
    missing = [record for record in wanted if record not in found]
    if missing and records is None and (given or (found and not download_if_missing)):
        warn(
            f"{len(found)} of the {len(wanted)} records of {database.name} are on disk, and only "
            "those are returned. Pass records='all' to download the others."
        )
        return [found[record] for record in wanted if record in found]
    if missing and not download_if_missing:
        raise FileNotFoundError(_advice(database, missing, "download_if_missing is False"))
    if missing:
        _download_records(database, missing, cache, progress)
    return [found.get(record, cache / record) for record in wanted]


def _chosen(database: Database, records: Any) -> list[str]:
    if records is None or (isinstance(records, str) and records == "all"):
        return list(database.records)
    by_name = {PurePosixPath(record).name: record for record in database.records}
    names = [str(name) for name in ([records] if isinstance(records, str | Integral) else records)]
    unknown = [name for name in names if name not in by_name]
    if unknown or not names:
        problem = f"{database.name} has no record {unknown[0]!r}" if unknown else "records is empty"
        raise ValueError(f"{problem}. Choose from: {', '.join(by_name)}.")
    return [by_name[name] for name in names]


def _complete(database: Database, records: Sequence[str], folder: Path) -> dict[str, Path]:
    """Return the records that have all their files in a folder."""
    return {
        record: folder / record
        for record in records
        if all((folder / f"{record}.{extension}").is_file() for extension in database.extensions)
    }


def _address(database: Database) -> str:
    mirror = os.environ.get("SKLEARN_AF_MIRROR") or PHYSIONET
    return f"{mirror.rstrip('/')}/{database.name}/{_VERSION}/"


def _advice(database: Database, missing: Sequence[str], cause: str) -> str:
    shown = ", ".join(missing[:3]) + (f" and {len(missing) - 3} more" if len(missing) > 3 else "")
    return (
        f"Records of {database.name} are not on disk ({shown}), and {cause}. Get their "
        f"{', '.join('.' + extension for extension in database.extensions)} files from "
        f"{_address(database)} and put them, with any subfolders, in "
        f"{cache_folder() / database.name} or in $SKLEARN_AF_DATA/{database.name}."
    )


def _download_records(database: Database, missing: list[str], cache: Path, progress: bool) -> None:
    from tqdm.auto import tqdm

    with tqdm(missing, f"Downloading {database.name}", unit="record", disable=not progress) as bar:
        for position, record in enumerate(bar):
            for file in (f"{record}.{extension}" for extension in database.extensions):
                try:
                    if not (cache / file).is_file():
                        _download(_address(database) + file, cache / file)
                except (OSError, HTTPException) as error:
                    cause = f"the download of {file} failed ({error})"
                    raise OSError(_advice(database, missing[position:], cause)) from error


def _download(url: str, path: Path) -> None:
    """Fetch a file. It appears under its name whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with urlopen(url, timeout=_TIMEOUT) as response, partial.open("wb") as file:
            if response.headers.get_content_type() == "text/html":
                raise OSError("the server sent a web page, perhaps a network's login page")
            shutil.copyfileobj(response, file)
            # Reading in pieces does not complain when the connection closes early.
            lacking = int(response.headers.get("Content-Length") or file.tell()) - file.tell()
            if lacking:
                raise IncompleteRead(b"", lacking)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
