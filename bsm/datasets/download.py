"""Download a database from PhysioNet or a mirror: checked, retried and resumable."""

import os
import re
import threading
import time
import zipfile
import zlib
from concurrent.futures import ThreadPoolExecutor, as_completed
from http import HTTPStatus
from pathlib import Path

import pooch
import requests
from filelock import FileLock
from rich import progress
from rich.console import Console

from bsm.datasets.database import databases
from bsm.errors import InputError
from bsm.io.atomic import atomic_path

UNFINISHED = ".unfinished"
"""A file in a database's folder from the start of a download until it has succeeded."""

_PHYSIONET = "https://physionet.org/files"
_CHECKSUMS = "SHA256SUMS.txt"
_TIMEOUT_S = (5, 30)  # To connect, and between two reads.
_RETRIES = 3
_CONNECTIONS = 4
_MAX_FAILED_FILES = 5
_ZIPPED_RECORD = re.compile(r"A[0-9]{5}\.(hea|mat)")
_MAX_ZIPPED_BYTES = 2**20  # The longest CinC record has 37 kB.


class _Abandoned(Exception):
    """A transfer that another try would not help."""


def download_database(name: str, root: Path) -> Path:
    """Make ``root/name`` match the publisher's checksums, and return that folder.

    Files that already match are kept, so this also resumes a download and repairs a copy.
    ``$BSM_MIRROR`` replaces ``https://physionet.org/files``.
    """
    if name not in databases():
        raise InputError(f"{name}: no such database. Choose one of {', '.join(databases())}.")
    database = databases()[name]
    if not database.files:
        raise InputError(
            f"{name}: is not on PhysioNet. Put the files of {database.location} "
            f"in {Path(root) / name}."
        )
    mirror = os.environ.get("BSM_MIRROR") or _PHYSIONET
    url, folder = f"{mirror.rstrip('/')}/{database.location}/", Path(root) / name
    try:
        with requests.Session() as session:
            # Offsets in a compressed answer would not be offsets in the file.
            session.headers["Accept-Encoding"] = "identity"
            listing = _get_listing(session, url, folder)
            checksums = _wanted_checksums(listing, database.files)
            if not checksums.keys() - {"LICENSE.txt"}:
                raise _refusal(url, f"{_CHECKSUMS} lists none of its files", folder)
            folder.mkdir(parents=True, exist_ok=True)
            # The jobs of a sweep all find the database missing at the same moment.
            with FileLock(folder / ".lock"):
                (folder / UNFINISHED).touch()
                _fetch_files(session, url, checksums, folder)
                for archive in (file for file in checksums if file.endswith(".zip")):
                    _unpack_records(folder / archive)
                (folder / UNFINISHED).unlink()
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written ({error.strerror or error}). "
            "Free some space or choose another data root; finished files are kept."
        ) from error
    return folder


def _get_listing(session: requests.Session, url: str, folder: Path, retries: int = 2) -> str:
    """The list of checksums. As the first request, it must find out quickly that we are offline."""
    try:
        response = session.get(url + _CHECKSUMS, timeout=_TIMEOUT_S)
        _check_status(response)
        return response.content.decode("utf-8-sig", "replace")
    except ValueError as error:
        raise _refusal(url, "BSM_MIRROR is not an http or https address", folder) from error
    except (_Abandoned, requests.Timeout) as error:
        raise _refusal(url, f"{_CHECKSUMS}: {_cause(error)}", folder) from error
    except requests.RequestException as error:
        if not retries:
            raise _refusal(url, _cause(error), folder) from error
    time.sleep(0.5)
    return _get_listing(session, url, folder, retries - 1)


def _wanted_checksums(listing: str, files: str) -> dict[str, str]:
    line = re.compile(rf"([0-9a-fA-F]{{64}})\s+\*?(?:\./)?({files}|LICENSE\.txt)", re.ASCII)
    matches = (line.fullmatch(text.strip()) for text in listing.splitlines())
    return {match[2]: f"sha256:{match[1].lower()}" for match in matches if match}


def _fetch_files(
    session: requests.Session, url: str, checksums: dict[str, str], folder: Path
) -> None:
    pooch.get_logger().setLevel("WARNING")  # It would print a line for each file.
    store = pooch.Pooch(folder, url, dict(checksums), retry_if_failed=_RETRIES)
    transfer = _Transfer(session, folder)
    columns = ("{task.description}", progress.BarColumn(), progress.MofNCompleteColumn(), "files,")
    console = Console(stderr=True)
    bar = progress.Progress(*columns, transfer, progress.TimeRemainingColumn(), console=console)
    failures: dict[str, BaseException] = {}
    pool = ThreadPoolExecutor(_CONNECTIONS)
    try:
        with bar:
            task = bar.add_task(f"Downloading {folder.name}", total=len(checksums))
            jobs = {pool.submit(transfer.fetch, store, file): file for file in checksums}
            for job in as_completed(jobs):
                try:
                    job.result()
                    bar.advance(task)
                except (_Abandoned, requests.RequestException, ValueError) as error:
                    # One bad file should not hold up the rest; several mean that the line is down.
                    failures[jobs[job]] = error
                    if len(failures) == _MAX_FAILED_FILES:
                        break
    finally:
        transfer.stopped.set()
        pool.shutdown(cancel_futures=True)
    if failures:
        file = min(failures)
        others = f" and {len(failures) - 1} more" if len(failures) > 1 else ""
        raise _refusal(url, f"{file}{others}: {_cause(failures[file])}", folder)


class _Transfer(progress.ProgressColumn):
    """Moves bytes for pooch, and shows how many.

    pooch's own downloader starts a broken file anew and opens a connection for each of up to
    87,000 files. pooch still skips, checks, retries and moves each file into place.
    """

    def __init__(self, session: requests.Session, folder: Path) -> None:
        super().__init__()
        self.session, self.folder = session, folder
        self.stopped = threading.Event()
        self.n_bytes = 0

    def render(self, task: progress.Task) -> str:
        return f"{self.n_bytes / 1e6:,.1f} MB"

    def fetch(self, store: pooch.Pooch, file: str) -> None:
        part = self.folder / f"{file}.part"
        part.parent.mkdir(parents=True, exist_ok=True)

        def download(url: str, output: str, _: object) -> None:
            self._complete(part, url)
            os.replace(part, output)

        store.fetch(file, downloader=download)

    def _complete(self, part: Path, url: str) -> None:
        if self.stopped.is_set():
            raise _Abandoned("stopped")
        headers = {"Range": f"bytes={part.stat().st_size}-"} if part.exists() else {}
        with self.session.get(url, headers=headers, stream=True, timeout=_TIMEOUT_S) as response:
            if headers and response.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                return  # Whole already, or too long: the checksum decides.
            _check_status(response)
            resumed = response.status_code == HTTPStatus.PARTIAL_CONTENT
            with part.open("ab" if resumed else "wb") as stream:
                for chunk in response.iter_content(2**16):
                    self.n_bytes += stream.write(chunk)
                    if self.stopped.is_set():
                        raise _Abandoned("stopped")


def _unpack_records(path: Path) -> None:
    """Write a zip's records beside it, by their last name alone: its paths are not trusted."""
    try:
        with zipfile.ZipFile(path) as archive:
            for member in archive.infolist():
                name = member.filename.rpartition("/")[2]
                if not _ZIPPED_RECORD.fullmatch(name):
                    continue
                if member.file_size > _MAX_ZIPPED_BYTES:
                    raise zipfile.BadZipFile(f"{name} is too large")
                with archive.open(member) as stream, atomic_path(path.parent / name) as temporary:
                    temporary.write_bytes(stream.read(_MAX_ZIPPED_BYTES))
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"{path}: not the publisher's archive ({error}). Try another BSM_MIRROR."
        ) from error


def _check_status(response: requests.Response) -> None:
    transient = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
    if 400 <= response.status_code < 500 and response.status_code not in transient:
        raise _Abandoned(f"HTTP {response.status_code}")
    response.raise_for_status()


def _cause(error: BaseException) -> str:
    if isinstance(error, _Abandoned):
        return str(error)
    if not isinstance(error, requests.RequestException):
        return "wrong checksum"
    if isinstance(error, requests.exceptions.SSLError):
        return "no trusted connection"
    if error.response is not None:
        return f"HTTP {error.response.status_code}"
    return "no connection"


def _refusal(url: str, cause: str, folder: Path) -> InputError:
    shown = re.sub(r"//[^/]*@", "//", url)  # A mirror's address can hold a password.
    return InputError(
        f"Cannot download {folder.name} from {shown} ({cause}).\n"
        f"Run it again, which keeps finished files, or put a copy in {folder}."
    )
