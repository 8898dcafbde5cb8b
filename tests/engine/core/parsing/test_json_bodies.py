import gzip
import json
import random
import tracemalloc

import pytest

from engine.core.base import limits
from engine.core.parsing import json_bodies as bodies
from engine.core.parsing.json_bodies import check_shape, gunzipped
from engine.errors import QueryError, TooLargeError

TEXTS = ["", "\\", '"', '\\"', "[[{,", "]}", "é,"]


def random_document(rng, depth):
    """With its number of values, where an empty list or object counts twice, and its depth."""
    if depth == 0 or rng.random() < 0.2:
        return rng.choice([*TEXTS, 1.5, None]), 1, 0
    parts = [random_document(rng, depth - 1) for _ in range(rng.randrange(4))]
    items = [part[0] for part in parts]
    named = {f"{rng.choice(TEXTS)}{at}": item for at, item in enumerate(items)}
    values = 1 + (sum(part[1] for part in parts) or 1)
    return rng.choice([items, named]), values, 1 + max((part[2] for part in parts), default=0)


def test_values_and_depth_are_counted_outside_strings(monkeypatch):
    monkeypatch.setattr(bodies, "_BLOCK", 7)
    rng = random.Random(1)
    for _ in range(150):
        document, values, depth = random_document(rng, 4)
        if not depth:
            continue
        body = json.dumps(document).encode()
        monkeypatch.setattr(limits, "NESTING", depth)
        check_shape(body, values)
        with pytest.raises(TooLargeError, match="values"):
            check_shape(body, values - 1)
        monkeypatch.setattr(limits, "NESTING", depth - 1)
        with pytest.raises(QueryError, match="nested"):
            check_shape(body, 10**6)


def test_gzip_files_in_a_row_and_padding_are_read_up_to_the_limit():
    parts = [random.Random(size).randbytes(size) for size in (0, 10, 50_000, 16_361)]
    body, size = b"".join(gzip.compress(part) + bytes(len(part)) for part in parts), 66_371
    assert gunzipped(body, size) == b"".join(parts)
    with pytest.raises(TooLargeError, match="66,370 bytes"):
        gunzipped(body, size - 1)
    for damaged in (body + b"more", body[:30_000], body[:100] + b"?" + body[101:]):
        with pytest.raises(QueryError, match="damaged"):
            gunzipped(damaged, size)


def test_a_bomb_takes_no_more_memory_than_the_limit():
    bomb = gzip.compress(bytes(2**24)) * 64
    tracemalloc.start()
    try:
        with pytest.raises(TooLargeError):
            gunzipped(bomb, 2**20)
        assert tracemalloc.get_traced_memory()[1] < 3 * 2**20
    finally:
        tracemalloc.stop()
