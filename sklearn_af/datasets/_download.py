"""Downloading a database's files with pooch, and checking them against PhysioNet's checksums."""

import hashlib
import logging
import os
import re
import uuid
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from http import HTTPStatus
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from .._core import warn
from ..io import replacing
from ._databases import Database

PHYSIONET = "https://physionet.org/files"
CHECKSUMS = "SHA256SUMS.txt"

_RETRIES = 3  # pooch waits 1, 2 and 3 s before them
_TIMEOUT_S = 30
_OPTIONAL_TIMEOUT_S = 5
_CHUNK_BYTES = 2**16
_CHECKSUM_LINE = re.compile(r"([0-9a-f]{64}) [ *]?(?:\./)?(\S.*)")
_PASSING_STATUSES = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)


class Published(NamedTuple):
    """A file as PhysioNet lists it."""

    path: str
    sha256: str | None


Listing = dict[str, Published]  # by the file's path within the folder on disk


class RefusedError(OSError):
    """The server does not have a file, or will not hand it out, so asking again is no use."""


def address(database: Database) -> str:
    """Return the URL of a database's folder, on PhysioNet or on `$SKLEARN_AF_MIRROR`."""
    mirror = os.environ.get("SKLEARN_AF_MIRROR") or PHYSIONET
    return f"{mirror.rstrip('/')}/{database.address}/"


def stored_listing(database: Database, folder: Path) -> Listing | None:
    """Return the checksums that an earlier download left in a folder, if they are readable."""
    try:
        published = _read_checksums(folder / CHECKSUMS)
    except (OSError, ValueError):
        return None
    if database.flattened:
        return {PurePosixPath(file.path).name: file for file in published}
    return {file.path: file for file in published}


def download_listing(database: Database, folder: Path, *, optional: bool = False) -> Listing:
    """Download the checksums into a folder. If they are `optional`, give up soon when offline."""
    draft = folder / f".{uuid.uuid4().hex}.part"
    try:
        _retrieve(address(database) + CHECKSUMS, draft, check=_read_checksums, optional=optional)
        draft.replace(folder / CHECKSUMS)
    finally:
        draft.unlink(missing_ok=True)
    return stored_listing(database, folder) or {}


def damaged_files(files: Sequence[str], folder: Path, listing: Listing) -> list[str]:
    """Return the files whose content is not the published one."""
    listed = [file for file in files if file in listing]
    return [file for file in listed if _sha256(folder / file) != listing[file].sha256]


def download(database: Database, files: Sequence[str], folder: Path, progress: bool) -> None:
    """Download those files that the folder lacks or holds damaged. Each appears whole or not."""
    from tqdm.auto import tqdm

    if database.archive:
        _download_archive(database, files, folder, progress)
        return
    listing = _listing_to_download_by(database, files, folder)
    with tqdm(files, f"Downloading {database.name}", unit="file", disable=not progress) as bar:
        for file in bar:
            published = listing[file]
            _retrieve(address(database) + published.path, folder / file, sha256=published.sha256)


def _listing_to_download_by(database: Database, files: Sequence[str], folder: Path) -> Listing:
    try:
        # A stored listing is not reused, since it may be the file that is damaged.
        listing = download_listing(database, folder)
    except RefusedError:
        if database.flattened:  # only the listing tells the subfolder of each file
            raise
        listing = stored_listing(database, folder) or {}
    if not listing:
        warn(f"{address(database)} has no {CHECKSUMS}, so its files are not checked.", UserWarning)
        return {file: Published(file, None) for file in files}
    if unlisted := [file for file in files if file not in listing]:
        raise OSError(f"{address(database)}{CHECKSUMS} does not list {unlisted[0]}")
    return listing


def _download_archive(
    database: Database, files: Sequence[str], folder: Path, progress: bool
) -> None:
    """Unpack files from a zip file, whose own checksums stand in for those that PhysioNet lacks."""
    missing = [file for file in files if not (folder / file).is_file()]
    for table in set(missing) & set(database.tables):
        _retrieve(address(database) + table, folder / table, check=_check_table)
    members = [file for file in missing if file not in database.tables]
    if not members:
        return
    archive = folder / str(database.archive)
    if archive.exists() and not _is_whole_archive(archive):
        archive.unlink()
    _retrieve(address(database) + archive.name, archive, check=_check_archive, progress=progress)
    with zipfile.ZipFile(archive) as packed:
        by_name = {PurePosixPath(member).name: member for member in packed.namelist()}
        for file in members:
            if file not in by_name:
                raise OSError(f"{archive} does not hold {file}")
            with replacing(folder / file) as stream:
                stream.write(packed.read(by_name[file]))


def _retrieve(
    url: str,
    file: Path,
    *,
    sha256: str | None = None,
    check: Callable[[Path], Any] | None = None,
    optional: bool = False,
    progress: bool = False,
) -> None:
    """Let pooch fetch a file, unless it is there and has the checksum. Raise OSError if that fails.

    `check` raises ValueError for content that is damaged, which makes pooch try again.
    """
    import pooch

    store = pooch.Pooch(
        file.parent,
        base_url="",
        registry={file.name: sha256},
        urls={file.name: url},
        retry_if_failed=_RETRIES,
    )
    transfer = partial(_transfer, check=check, optional=optional, progress=progress)
    try:
        with _silenced(pooch.get_logger()):
            store.fetch(file.name, downloader=transfer)
    except RefusedError:
        raise
    except (OSError, ValueError) as error:
        raise OSError(f"the download of {PurePosixPath(url).name} failed ({error})") from error


def _transfer(
    url: str,
    draft: str,
    store: Any,
    *,
    check: Callable[[Path], Any] | None,
    optional: bool,
    progress: bool,
) -> None:
    """Make one attempt. pooch repeats it after a ValueError or an error of requests."""
    import pooch
    import requests

    downloader = pooch.HTTPDownloader(
        progressbar=bool(progress),
        chunk_size=_CHUNK_BYTES,
        timeout=_OPTIONAL_TIMEOUT_S if optional else _TIMEOUT_S,
        hooks={"response": _check_response},
    )
    # pooch makes its draft readable by the owner alone. A new one gets the user's usual mode.
    Path(draft).unlink(missing_ok=True)
    try:
        downloader(url, draft, store)
    except (requests.ConnectionError, requests.Timeout) as error:
        if optional:
            raise OSError(error) from error
        raise
    if check is not None:
        check(Path(draft))


def _check_response(response: Any, **options: Any) -> None:
    """Stop at the answers that would be the same on a second attempt."""
    status = response.status_code
    if status == HTTPStatus.OK and response.headers.get("Content-Type", "").startswith("text/html"):
        response.close()
        raise OSError("the server sent a web page, perhaps a network's login page")
    if status < HTTPStatus.BAD_REQUEST:
        return
    response.close()
    if status < HTTPStatus.INTERNAL_SERVER_ERROR and status not in _PASSING_STATUSES:
        name = PurePosixPath(response.url).name
        raise RefusedError(f"the download of {name} failed ({status} {response.reason})")


@contextmanager
def _silenced(logger: logging.Logger) -> Iterator[None]:
    """Keep pooch from printing a line for each of thousands of files."""
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(level)


def _read_checksums(file: Path) -> list[Published]:
    text = file.read_text(encoding="utf-8")
    lines = [_CHECKSUM_LINE.fullmatch(line) for line in text.splitlines() if line]
    if not lines or not all(lines):
        raise ValueError("it is not a list of checksums")
    return [Published(line[2], line[1]) for line in lines if line]


def _sha256(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _is_whole_archive(file: Path) -> bool:
    try:
        with zipfile.ZipFile(file) as packed:
            return packed.testzip() is None
    except (zipfile.BadZipFile, zlib.error, EOFError):
        return False


def _check_archive(file: Path) -> None:
    if not _is_whole_archive(file):
        raise ValueError("the archive is damaged")


def _check_table(file: Path) -> None:
    """Require lines of equally many cells, which a table that is cut or garbled does not have."""
    rows = [line.split(",") for line in file.read_text(encoding="ascii").splitlines()]
    if len(set(map(len, rows))) != 1 or not all(map(all, rows)):
        raise ValueError("the table is damaged")
