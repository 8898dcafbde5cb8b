"""Downloads maps from http(s) URLs into a cache folder."""

import hashlib
import json
import logging
import os
import re
import uuid
from pathlib import Path
from urllib.parse import unquote

import httpx

from engine.core.base.progress import Progress, silent
from engine.errors import InputError
from engine.importers.formats import format_of

_RECORD = ".download.json"
_RECORD_VERSION = 1
_TIMEOUT = httpx.Timeout(60, connect=10)
_VALIDATORS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}
_SUFFIX_BY_CONTENT = {b"OSMHeader": ".osm.pbf", b"<osm": ".osm"}
_SUFFIX_BY_MAGIC = {b"\x1f\x8b": ".osm.gz", b"BZh": ".osm.bz2"}

logger = logging.getLogger(__name__)


class _UnavailableError(Exception):
    """The download failed in a way that may pass, so an earlier copy can stand in."""


def download(url: str, cache_dir: Path, progress: Progress = silent) -> Path:
    """Returns the path of the URL's content in the cache, downloading it if need be.

    An earlier copy is used while the server says that it is current, or does not answer.
    """
    address = _parse(url)
    # Credentials and signed queries stay out of messages.
    shown = str(address.copy_with(userinfo=b"", query=None, fragment=None))
    folder = cache_dir / "downloads" / hashlib.sha256(str(address).encode()).hexdigest()[:16]
    earlier, conditions = _earlier_copy(folder)
    try:
        with httpx.stream(
            "GET", address, headers=conditions, follow_redirects=True, timeout=_TIMEOUT
        ) as response:
            if earlier and response.status_code == httpx.codes.NOT_MODIFIED:
                return earlier
            _check_answer(response, shown)
            path = _save(response, address, folder, progress)
            if earlier and earlier != path:
                earlier.unlink(missing_ok=True)
            return path
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError, _UnavailableError) as error:
        cause = str(error).rstrip(".") or type(error).__name__
        if earlier is None:
            raise InputError(
                f"{shown} cannot be downloaded: {cause}. Check the address and the connection."
            ) from None
        logger.warning("%s cannot be downloaded (%s). Using the earlier copy.", shown, cause)
        return earlier
    except OSError as error:
        raise InputError(
            f"{shown} cannot be saved in {folder}: {error.strerror or error}. "
            "Make room there, or use another folder."
        ) from None


def _parse(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url)
        if address.host and (address.port or 0) < 2**16:
            return address
    except (httpx.InvalidURL, UnicodeError):
        pass
    raise InputError("The source is not a valid URL. Write it as https://HOST/PATH.")


def _earlier_copy(folder: Path) -> tuple[Path | None, dict[str, str]]:
    """Returns the cached file, if any, and the request headers that ask whether it has changed."""
    try:
        record = json.loads((folder / _RECORD).read_bytes())
        path = folder / Path(record["file"]).name
        if record["version"] == _RECORD_VERSION and path.stat().st_size == record["size"]:
            return path, dict(record["conditions"])
    except (OSError, ValueError, KeyError, TypeError):
        pass
    return None, {}


def _check_answer(response: httpx.Response, shown: str) -> None:
    status = f"{response.status_code} {httpx.codes.get_reason_phrase(response.status_code)}".strip()
    if response.is_server_error or response.status_code == httpx.codes.TOO_MANY_REQUESTS:
        raise _UnavailableError(f"the server answered {status}")
    if response.status_code != httpx.codes.OK:
        raise InputError(f"{shown} answered {status}. Check the address.")


def _save(response: httpx.Response, address: httpx.URL, folder: Path, progress: Progress) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    partial = folder / f".{uuid.uuid4().hex}.partial"
    names = [_file_name(address), _file_name(response.url)]
    try:
        _receive(response, partial, f"Downloading {names[0]}", progress)
        path = folder / _choose_name(names, partial)
        partial.replace(path)
        conditions = {
            condition: response.headers[header]
            for header, condition in _VALIDATORS.items()
            if header in response.headers and response.headers[header].isascii()
        }
        record = {"file": path.name, "size": path.stat().st_size, "conditions": conditions}
        partial.write_text(json.dumps({"version": _RECORD_VERSION, **record}))
        partial.replace(folder / _RECORD)
    finally:
        partial.unlink(missing_ok=True)
    return path


def _receive(response: httpx.Response, path: Path, title: str, progress: Progress) -> None:
    length = response.headers.get("content-length", "")
    total, done = int(length) if length.isdecimal() else None, 0
    with path.open("wb") as file, progress(title, total=total, unit="B") as advance:
        for chunk in response.iter_bytes():
            file.write(chunk)
            advance(response.num_bytes_downloaded - done)
            done = response.num_bytes_downloaded
        file.flush()
        os.fsync(file.fileno())


def _file_name(address: httpx.URL) -> str:
    name = unquote(address.path).rpartition("/")[2]
    return re.sub(r"[^A-Za-z0-9._-]", "_", name)[-100:].lstrip(".") or "map"


def _choose_name(names: list[str], content: Path) -> str:
    """Returns a file name whose suffix fits the content, and refuses what is no map.

    Importers are chosen by the suffix, which an export service's address may lack.
    """
    with content.open("rb") as file:
        start = file.read(1024)
    # Sign-in pages answer 200 too, and must not replace a good copy.
    if not start or re.match(rb"\s*<(!doctype html|html)", start, re.IGNORECASE):
        raise _UnavailableError("the server sent a web page or nothing, and not a map")
    suffixes = [suffix for magic, suffix in _SUFFIX_BY_MAGIC.items() if start.startswith(magic)]
    suffixes += [suffix for mark, suffix in _SUFFIX_BY_CONTENT.items() if mark in start]
    for name in names:
        if format_of(name):
            # A server that labels a .gz file as encoded has had it unpacked on the way.
            return name if start.startswith(b"\x1f\x8b") else name.removesuffix(".gz")
    if not suffixes:
        raise _UnavailableError("the server sent something that is not an OpenStreetMap file")
    return names[0] + suffixes[0]
