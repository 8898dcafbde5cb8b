"""Streams an OpenStreetMap file through pyosmium, and turns its failures into clear errors."""

import codecs
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import osmium

from engine.core.base.arrays import Float64Table, Int64Array
from engine.core.base.progress import Advance
from engine.errors import InputError

# Beyond this, the locations of the file's nodes go to a temporary file instead of memory.
_IN_MEMORY_FILE_BYTES = 32 << 20
_UNITS_PER_DEGREE = 1e7
_NODES_PER_STEP = 20_000
_DECLARATION = re.compile(r"<\?xml[^>]*>")


@contextmanager
def open_osm(path: Path) -> Iterator[osmium.io.File]:
    """Opens a map in the format that its content shows.

    Whatever pyosmium raises while the file is read becomes an `InputError`.
    """
    try:
        with path.open("rb") as stream:
            start = stream.read(64)
    except OSError as error:
        raise InputError(f"Cannot read the map {path}: {error.strerror}. Check the path.") from None
    if not start:
        raise InputError(f"The map {path} is empty. Download it again.")
    try:
        with _in_utf8(path, start) as readable:
            yield osmium.io.File(str(readable.absolute()), _format_of(start))
    except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
        raise InputError(
            f"The map {path} is cut short, damaged or not OpenStreetMap data ({error}). "
            "Download it again, as .osm.pbf, .osm, .osm.gz or .osm.bz2."
        ) from None


@contextmanager
def _in_utf8(path: Path, start: bytes) -> Iterator[Path]:
    """Gives the file itself, or a UTF-8 copy of one in UTF-16.

    PowerShell saves a download as UTF-16, under a declaration that still says UTF-8.
    """
    if not start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        yield path
        return
    with TemporaryDirectory(prefix="tideroute-map-") as folder:
        copy = Path(folder, "map.osm")
        with path.open(encoding="utf-16") as source, copy.open("w", encoding="utf-8") as target:
            target.write(_DECLARATION.sub("", source.read(256)))
            shutil.copyfileobj(source, target)
        yield copy


def _format_of(start: bytes) -> str:
    if start.startswith(b"\x1f\x8b"):
        return "osm.gz"
    if start.startswith(b"BZh"):
        return "osm.bz2"
    return "osm.pbf" if b"OSMHeader" in start else "osm"


def tags_of(entity: Any) -> dict[str, str]:
    # Stopping before the end spares pyosmium a C++ exception, which costs more than the tags.
    return dict(islice(entity.tags, len(entity.tags)))


class NodeScan:
    """One pass over a file's nodes, in any order. Only the tagged ones reach Python."""

    def __init__(self, file: osmium.io.File, store: osmium.index.LocationTable) -> None:
        self._file = file
        self._store = store

    def tagged(self, *keys: str) -> Iterator[Any]:
        """Yields the nodes with any of these keys, and records all nodes' locations on the way.

        Run it to its end before asking for locations.
        """
        recorder = osmium.NodeLocationsForWays(self._store)
        recorder.ignore_errors()
        nodes = osmium.FileProcessor(self._file, osmium.osm.NODE).with_filter(recorder)
        yield from nodes.with_filter(osmium.filter.KeyFilter(*keys))
        # The recorder sorts its store only when it meets a way.
        with osmium.io.Reader(osmium.io.FileBuffer(b"w1 Nn1\n", "opl")) as one_way:
            osmium.apply(one_way, recorder)

    def locations(self, node_ids: Int64Array, advance: Advance) -> Float64Table:
        """Returns a row of longitude and latitude per id, or NaN for a missing node."""
        # The store drops negative ids, which editors give to nodes not yet uploaded.
        unstored = self._negative_locations() if (node_ids < 0).any() else {}
        table = np.empty((len(node_ids), 2))
        for start in range(0, len(node_ids), _NODES_PER_STEP):
            step = node_ids[start : start + _NODES_PER_STEP].tolist()
            table[start : start + len(step)] = [self._locate(node, unstored) for node in step]
            advance(len(step))
        table /= _UNITS_PER_DEGREE
        table[(np.abs(table) > (180, 90)).any(axis=1)] = np.nan
        return table

    def _locate(self, node_id: int, unstored: dict[int, tuple[int, int]]) -> tuple[float, float]:
        try:
            if node_id < 0:
                return unstored[node_id]
            location = self._store.get(node_id)
        except KeyError:
            return np.nan, np.nan
        return location.x, location.y

    def _negative_locations(self) -> dict[int, tuple[int, int]]:
        nodes: Any = osmium.FileProcessor(self._file, osmium.osm.NODE)
        return {node.id: (node.location.x, node.location.y) for node in nodes if node.id < 0}


@contextmanager
def node_scan(file: osmium.io.File, file_bytes: int) -> Iterator[NodeScan]:
    """Gives a `NodeScan` that keeps its locations in memory, or on disk for a large file."""
    with TemporaryDirectory(prefix="tideroute-nodes-") as folder:
        on_disk = f"sparse_file_array,{Path(folder, 'locations')}"
        store = osmium.index.create_map(
            "sparse_mem_array" if file_bytes <= _IN_MEMORY_FILE_BYTES else on_disk
        )
        try:
            yield NodeScan(file, store)
        finally:
            store.clear()
            # pyosmium never closes the file, so deleting it alone would not free the disk.
            Path(folder, "locations").write_bytes(b"")
