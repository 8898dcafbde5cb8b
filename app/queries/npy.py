"""Matrices in NumPy's .npy format, straight from the engine's arrays."""

import io
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import chain

import numpy as np
from numpy.lib import format as npy

from app.observability.request_context import note_provenance
from app.queries.reply import NPY, Chunk, Reply
from engine.core.base.arrays import Float64Table
from engine.queries.model.results import Provenance, Unmatched

CELL = np.dtype("<f8")
CELLS_PER_CHUNK = 131_072
LONGEST_HEADER = 2_048  # Proxies allow as little as 4 KiB for all headers together


def npy_header(shape: tuple[int, ...]) -> bytes:
    header = io.BytesIO()
    npy.write_array_header_1_0(header, {"descr": CELL.str, "fortran_order": False, "shape": shape})
    return header.getvalue()


def npy_reply(
    tables: Sequence[Float64Table], unmatched: list[Unmatched], provenance: Provenance
) -> Reply:
    """Encodes the tables as one array, and the other fields as headers.

    A list of unmatched locations that is too long for a header follows the array.
    """
    note_provenance(provenance)
    headers = {
        "Tideroute-Algorithm": provenance.algorithm,
        "Tideroute-Exact": json.dumps(provenance.exact),
        "Tideroute-Traffic-Version": str(provenance.traffic_version),
        "Tideroute-Not-Avoided": json.dumps(provenance.not_avoided),
    }
    # Unlike orjson, json escapes all but printable ASCII.
    listed, tail = json.dumps([asdict(point) for point in unmatched], separators=(",", ":")), b""
    if len(listed) <= LONGEST_HEADER:
        headers["Tideroute-Unmatched"] = listed
    else:
        tail = listed.encode()
    head = npy_header((len(tables), *tables[0].shape))
    size = len(head) + len(tables) * tables[0].size * CELL.itemsize + len(tail)
    headers["Content-Length"] = str(size)
    return Reply(chain([head], *map(_chunks, tables), [tail]), NPY, headers)


def _chunks(table: Float64Table) -> Iterator[Chunk]:
    step = max(1, CELLS_PER_CHUNK // table.shape[1])
    for first in range(0, len(table), step):
        yield table[first : first + step].astype(CELL, copy=False).tobytes()
