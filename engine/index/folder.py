"""Writes and reads an index on disk: a folder of .npy files, and a manifest of checksums."""

import hashlib
import json
import math
import mmap
import os
import re
import tempfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from engine.errors import BadIndexError, InputError
from engine.index.atomic_replace import replacing
from engine.index.mapped_files import note_mapping

FORMAT_VERSION = 3
BUILD_DIGEST = "build_digest"  # In the meta data: identifies the inputs, for `build --if-changed`

_FORMAT = "tideroute-index"
_MANIFEST = "manifest.json"
_ARRAYS = "tideroute-arrays"  # Marks the folder as an index even once its manifest is lost
_HARMLESS = {".DS_Store", "Thumbs.db"}
_ARRAY_NAME = re.compile(r"\w[\w.-]*(/\w[\w.-]*)*", re.ASCII)


@dataclass(frozen=True)
class Manifest:
    meta: dict[str, Any]
    identity: str  # Depends on the arrays alone
    size_bytes: int


@dataclass(frozen=True)
class StoredIndex:
    arrays: dict[str, np.ndarray]
    meta: dict[str, Any]
    identity: str
    size_bytes: int


def is_index(path: Path) -> bool:
    """Returns whether the folder is meant as an index, even a damaged one or of another version."""
    try:
        return (path / _ARRAYS).is_dir() or _is_ours(json.loads((path / _MANIFEST).read_bytes()))
    except (OSError, ValueError):
        return False


def check_target(target: Path) -> None:
    """Raises unless an index can be written there without deleting anything else."""
    place = Path(os.path.realpath(target))
    try:
        if place.exists():
            _check_replaceable(target, place)
        tempfile.TemporaryDirectory(dir=next(filter(Path.exists, place.parents))).cleanup()
    except OSError as error:
        raise _unwritable(target, error) from None


def write_folder(target: Path, arrays: dict[str, np.ndarray], meta: dict[str, Any]) -> None:
    """Writes the arrays and the meta data, and replaces the target in one step."""
    check_target(target)
    try:
        with replacing(Path(os.path.realpath(target))) as draft:
            (draft / _ARRAYS).mkdir()
            document = {
                "format": _FORMAT,
                "format_version": FORMAT_VERSION,
                "meta": json.loads(json.dumps(meta)),  # With its keys as they will be read
                "arrays": {name: _write_array(draft, name, arrays[name]) for name in arrays},
            }
            document["checksum"] = _digest(document)
            with (draft / _MANIFEST).open("wb") as file:
                file.write(json.dumps(document, indent=1).encode() + b"\n")
                _flush(file)
    except OSError as error:
        raise _unwritable(target, error) from None


def read_manifest(path: Path) -> Manifest:
    """Reads the manifest, and checks the files' sizes without reading them."""
    document = _read_document(path)
    for name, entry in document["arrays"].items():
        try:
            _check_size(path, name, _file_of(path, name).stat().st_size, entry)
        except OSError as error:
            raise _unreadable(path, f"{name}.npy", error) from None
    return _manifest_of(document)


def read_folder(path: Path) -> StoredIndex:
    """Maps the arrays into memory, and verifies their checksums.

    Processes share that memory. A write to an array stays private, and never reaches the disk.
    """
    document = _read_document(path)
    try:
        arrays = {name: _map_array(path, name, entry) for name, entry in document["arrays"].items()}
    except BadIndexError:
        if _read_document(path)["checksum"] == document["checksum"]:
            raise
        return read_folder(path)  # A build replaced the index meanwhile
    manifest = _manifest_of(document)
    return StoredIndex(arrays, manifest.meta, manifest.identity, manifest.size_bytes)


def _check_replaceable(target: Path, place: Path) -> None:
    if not place.is_dir():
        raise InputError(f"{target} is a file, and an index is a folder. Choose another name.")
    if os.path.ismount(place) or place == Path.cwd():
        raise InputError(
            f"{target} is a mount point or the working folder, so a build cannot replace it. "
            f"Name a folder inside it, such as {target / 'index'}."
        )
    entries = {entry.name for entry in place.iterdir()} - _HARMLESS
    if entries and not is_index(place):
        raise InputError(f"{target} exists and is not an index. Name a new or an empty folder.")
    if foreign := sorted(entries - {_MANIFEST, _ARRAYS}):
        raise InputError(
            f"{target} holds {foreign[0]}, which a new index would delete. "
            "Move it out, or name another folder."
        )


def _unwritable(target: Path, error: OSError) -> InputError:
    return InputError(
        f"The index cannot be written to {target}: {error.strerror or error}. "
        "Choose a place that is writable and has room."
    )


def _damaged(path: Path, problem: str) -> BadIndexError:
    return BadIndexError(f"The index {path} is damaged: {problem}. Build or copy it again.")


def _unreadable(path: Path, file: str, error: OSError) -> BadIndexError:
    if isinstance(error, FileNotFoundError | NotADirectoryError | IsADirectoryError):
        return _damaged(path, f"{file} is missing")
    return BadIndexError(f"{file} of the index {path} cannot be read: {error.strerror or error}.")


def _file_of(folder: Path, name: str) -> Path:
    return folder / _ARRAYS / f"{name}.npy"


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def _flush(file: IO[bytes]) -> None:
    file.flush()
    os.fsync(file.fileno())


class _SummingWriter:
    def __init__(self, file: IO[bytes]) -> None:
        self.file = file
        self.crc32 = 0

    def write(self, data: bytes) -> int:
        self.crc32 = zlib.crc32(data, self.crc32)
        return self.file.write(data)


def _write_array(folder: Path, name: str, array: np.ndarray) -> dict[str, int]:
    if not _ARRAY_NAME.fullmatch(name):
        raise ValueError(f"{name!r} cannot name a stored array")
    path = _file_of(folder, name)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("xb") as file:
        writer = _SummingWriter(file)
        npy.write_array(writer, np.asarray(array, order="C"), (1, 0), allow_pickle=False)
        _flush(file)
        return {"size_bytes": file.tell(), "crc32": writer.crc32}


def _is_ours(document: Any) -> bool:
    return isinstance(document, dict) and document.get("format") == _FORMAT


def _read_document(path: Path) -> dict[str, Any]:
    try:
        document: dict[str, Any] = json.loads((path / _MANIFEST).read_bytes())
    except ValueError:
        document = {}
    except OSError as error:
        if not isinstance(error, FileNotFoundError | NotADirectoryError) or is_index(path):
            raise _unreadable(path, _MANIFEST, error) from None
        document = {}
    if not _is_ours(document):
        if is_index(path):
            raise _damaged(path, f"{_MANIFEST} is truncated or altered")
        state = "is not an index" if path.exists() else "does not exist"
        raise BadIndexError(f"{path} {state}. Make an index with: tideroute build SOURCE -o INDEX")
    if (version := document.get("format_version")) not in range(1, FORMAT_VERSION + 1):
        raise BadIndexError(
            f"The index {path} has format version {version!r}, and this Tideroute reads versions "
            f"1 to {FORMAT_VERSION}. Build it again, or use the Tideroute that built it."
        )
    content = {key: value for key, value in document.items() if key != "checksum"}
    if document.get("checksum") != _digest(content):
        raise _damaged(path, f"{_MANIFEST} was altered")
    return document


def _manifest_of(document: dict[str, Any]) -> Manifest:
    size_bytes = sum(entry["size_bytes"] for entry in document["arrays"].values())
    return Manifest(document["meta"], _digest(document["arrays"]), size_bytes)


def _check_size(path: Path, name: str, size: int, entry: dict[str, int]) -> None:
    if size != entry["size_bytes"]:
        raise _damaged(path, f"{name}.npy has {size:,} bytes in place of {entry['size_bytes']:,}")


def _map_array(path: Path, name: str, entry: dict[str, int]) -> np.ndarray:
    try:
        with _file_of(path, name).open("rb") as file:
            status = os.fstat(file.fileno())
            size = status.st_size
            _check_size(path, name, size, entry)
            content: mmap.mmap | bytearray
            if size > mmap.PAGESIZE:
                content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
            else:
                content = bytearray(file.read())  # Not worth the descriptor that a map holds
            if zlib.crc32(content) != entry["crc32"]:
                raise _damaged(path, f"{name}.npy does not match its checksum")
            if isinstance(content, mmap.mmap):
                note_mapping(content, _file_of(path, name), status, entry["crc32"])
            file.seek(npy.MAGIC_LEN)
            shape, _, dtype = npy.read_array_header_1_0(file)
            # Unlike the ndarray constructor, frombuffer refuses to take bytes for objects.
            return np.frombuffer(content, dtype, math.prod(shape), file.tell()).reshape(shape)
    except OSError as error:
        raise _unreadable(path, f"{name}.npy", error) from None


def describe(path: Path) -> dict[str, Any]:
    """Returns the description of the index in a folder, as `tideroute info` shows it."""
    return info_of(read_manifest(path))


def info_of(stored: Manifest | StoredIndex) -> dict[str, Any]:
    """Returns an index's description, with the fields that earlier formats lack."""
    beyond_format_1 = {
        "sizes": dict.fromkeys(stored.meta["vehicles"]),
        "preferences": {},
        "oracle": {},
        "holidays": None,
    }
    return (
        beyond_format_1
        | {key: value for key, value in stored.meta.items() if key != BUILD_DIGEST}
        | {"identity": stored.identity, "size_bytes": stored.size_bytes}
    )
