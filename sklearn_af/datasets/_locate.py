"""Finding the records of a database on disk, and having those downloaded that are not there."""

import os
from collections.abc import Iterator, Sequence
from numbers import Integral
from pathlib import Path, PurePosixPath
from typing import Any

from .._core import check_flag, list_some, warn
from ._cache import cache_folder
from ._databases import Database
from ._download import (
    CHECKSUMS,
    address,
    damaged_files,
    download,
    download_listing,
    stored_listing,
)

_MOST_NAMES_SHOWN = 100


def locate(
    database: Database, records: Any, *, download_if_missing: bool, progress: bool
) -> list[Path]:
    """Return the path, without extension, of each record that was asked for."""
    check_flag("download_if_missing", download_if_missing)
    check_flag("progress", progress)
    wanted, cache = _chosen(database, records), cache_folder() / database.name
    given = records_in(database, wanted, _given_folder(database))
    cached = records_in(database, [record for record in wanted if record not in given], cache)
    found = given | cached
    missing = [record for record in wanted if record not in found]
    if missing and records is None and (given or (found and not download_if_missing)):
        warn(
            f"{len(found)} of the {len(wanted)} records of {database.name} are on disk, and only "
            "those are returned. Name the others in records, or pass records='all', to download "
            "them."
        )
        wanted, missing = [record for record in wanted if record in found], []
    if missing:
        # The cached records are passed too, so that the damaged among them are replaced.
        files = database.files(record for record in wanted if record not in given)
        problem = f"Records of {database.name} are not on disk ({list_some(missing)})"
        _obtain(database, files, problem, download_if_missing, progress)
    elif damaged := _damaged(database, database.files(cached), download_if_missing):
        problem = f"Cached files of {database.name} are damaged ({list_some(damaged)})"
        _obtain(database, damaged, problem, download_if_missing, progress)
    return [found.get(record, cache / record) for record in wanted]


def table_copies(database: Database, name: str, *, download_if_missing: bool) -> Iterator[Path]:
    """Yield the user's copy of a table, which may be a part, and then the published one."""
    given, cache = _given_folder(database), cache_folder() / database.name
    if given is not None and (given / name).is_file():
        yield given / name
    if not (cache / name).is_file():
        problem = f"{name} of {database.name} is not on disk, or lacks records"
        _obtain(database, [name], problem, download_if_missing, progress=False)
    yield cache / name


def listed_records(database: Database, *, download_if_missing: bool) -> list[str]:
    """Return every record that PhysioNet lists for a database whose names follow no rule."""
    cache = cache_folder() / database.name
    listing = stored_listing(database, _given_folder(database) or cache)
    listing = listing or stored_listing(database, cache)
    if listing is None:
        problem = f"The list of records of {database.name} is not on disk"
        _obtain(database, [], problem, download_if_missing, progress=False)
        listing = stored_listing(database, cache) or {}
    return [file.removesuffix(".hea") for file in listing if file.endswith(".hea")]


def _given_folder(database: Database) -> Path | None:
    """Return the database's folder in `$SKLEARN_AF_DATA`, if that is set. It may not exist."""
    root = os.environ.get("SKLEARN_AF_DATA")
    return Path(root).expanduser() / database.name if root else None


def record_names(records: Any) -> list[str]:
    """Return the argument `records`, which is one name or number or several, as a list of names."""
    return [str(name) for name in ([records] if isinstance(records, str | Integral) else records)]


def _chosen(database: Database, records: Any) -> list[str]:
    if records is None or (isinstance(records, str) and records == "all"):
        return list(database.records)
    by_name = {PurePosixPath(record).name: record for record in database.records}
    names = record_names(records)
    unknown = [name for name in names if name not in by_name]
    if unknown or not names:
        problem = f"{database.name} has no record {unknown[0]!r}" if unknown else "records is empty"
        raise ValueError(f"{problem}. Choose from: {list_some(list(by_name), _MOST_NAMES_SHOWN)}.")
    return [by_name[name] for name in names]


def records_in(database: Database, records: Sequence[str], folder: Path | None) -> dict[str, Path]:
    """Return the records that have all their files in a folder."""
    if folder is None or not records:
        return {}
    paths = {record: folder / record for record in records}
    if database.flattened and not all(_has_files(database, path) for path in paths.values()):
        # A user's own download keeps PhysioNet's subfolders.
        nested = {file.stem: file.with_suffix("") for file in sorted(folder.glob("*/**/*.hea"))}
        paths |= {record: nested[record] for record in records if record in nested}
    return {record: path for record, path in paths.items() if _has_files(database, path)}


def _has_files(database: Database, path: Path) -> bool:
    return all(os.path.isfile(file) for file in database.files([str(path)]))


def _damaged(database: Database, files: list[str], may_download: bool) -> list[str]:
    """Return the cached files that differ from their checksums."""
    cache = cache_folder() / database.name
    files = [file for file in files if (cache / file).is_file()]
    if not files or database.archive:
        return []
    listing = stored_listing(database, cache)
    if listing is None and may_download:
        # Release 0.1.0 kept no checksums, and neither does a user who puts files there.
        try:
            listing = download_listing(database, cache, optional=True)
        except OSError:
            warn(
                f"The files in {cache} are used unchecked, since {address(database)}{CHECKSUMS} "
                "cannot be downloaded. Pass download_if_missing=False to skip the attempt.",
                UserWarning,
            )
    return damaged_files(files, cache, listing or {})


def _obtain(
    database: Database, files: list[str], problem: str, may_download: bool, progress: bool
) -> None:
    """Download files into the cache, or raise an error that says how to get them by hand."""
    cache = cache_folder() / database.name
    advice = (
        f"Get the files ({list_some(files) or CHECKSUMS}) from {address(database)} and put them, "
        f"with any subfolders, in {cache} or in $SKLEARN_AF_DATA/{database.name}."
    )
    if not may_download:
        raise FileNotFoundError(f"{problem}, and download_if_missing is False. {advice}")
    try:
        download(database, files, cache, progress)
    except OSError as error:
        raise OSError(f"{problem}, and {error}. {advice}") from error
