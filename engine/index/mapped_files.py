"""Notices when a mapped index file is written to, which corrupts its arrays in this process."""

import mmap
import os
import weakref
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

_BLOCK_BYTES = 2**20


@dataclass
class _Mapping:
    path: Path
    status: os.stat_result
    crc32: int


_mappings: dict[weakref.ref[mmap.mmap], _Mapping] = {}


def note_mapping(content: mmap.mmap, path: Path, status: os.stat_result, crc32: int) -> None:
    _mappings[weakref.ref(content, _mappings.pop)] = _Mapping(path.resolve(), status, crc32)


def overwritten_file() -> Path | None:
    """Returns a mapped file whose content has changed, or None.

    A file that was deleted, or replaced by a rename as a build does it, stays mapped whole.
    """
    for mapping in _mappings.copy().values():
        with suppress(OSError):
            status, before = mapping.path.stat(), mapping.status
            if not os.path.samestat(status, before):
                continue
            if status.st_size != before.st_size:
                return mapping.path
            if status.st_ctime_ns != before.st_ctime_ns:
                if _crc32_of(mapping) not in (None, mapping.crc32):
                    return mapping.path
                mapping.status = status  # Only its times or its rights have changed
    return None


def _crc32_of(mapping: _Mapping) -> int | None:
    with mapping.path.open("rb") as file:
        if not os.path.samestat(os.fstat(file.fileno()), mapping.status):
            return None
        crc32 = 0
        while block := file.read(_BLOCK_BYTES):
            crc32 = zlib.crc32(block, crc32)
    return crc32
