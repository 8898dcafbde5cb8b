import gzip
import json
import math

import pytest

from engine.core.base import limits
from engine.errors import QueryError, TooLargeError
from engine.live.incidents.model import Rejected
from tests.engine.live.incidents.maps import incident, read

GOOD = {"id": "straße/1", "kind": "closure", "nodes": [1, 2]}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_one_incident(encoding, pack):
    assert read(pack(json.dumps(GOOD, ensure_ascii=False).encode(encoding))) == [incident(**GOOD)]


def test_a_bad_incident_costs_only_its_own_place():
    bad = GOOD | {"id": "b", "kind": "speed", "speed_kmh": math.nan}
    first, second, third = read([bad, 5, GOOD])
    assert (first.id, first.field) == ("b", "speed_kmh")
    assert second == Rejected("An incident must be a JSON object, not 5.")
    assert third == incident(**GOOD)


def test_a_repeated_id_is_reported():
    first, second = read([GOOD, GOOD | {"nodes": [2, 3]}])
    assert first == incident(**GOOD)
    assert (second.id, second.field) == (GOOD["id"], "id") and "index 0" in second.reason


def test_rejections_can_be_sent_as_utf8():
    for entry in read([{"\ud800": 1}, GOOD | {"id": "\ud800"}, GOOD | {"kind": "\udfff"}]):
        assert "ud" in f"{entry.reason} {entry.field} {entry.id}".encode().decode()


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b" \n", "empty"),
        (b'{"kind": ', "line 1, column 10"),
        (b'"closure"', "must be an incident"),
        (b'{"id": "\xe9"}', "UTF-8"),
        (b'{"end": 1, "end": 2}', '"end" twice'),
        (b"[" * 100_000, "deeper than 64"),
        (b"<a " + b'b="" ' * 100_000, "kinds of element"),
        (b"<a>" + b"".join(b"<b%d/>" % n for n in range(10_001)), "kinds of element"),
        (b"<a>" * 100_000, "deeper than 64"),
        (b"[" + b"1" * 5000 + b"]", "endless number"),
        (b"[" + b"1," * 20_000 + b"1]", "20,000 at a time"),
        (gzip.compress(b"[]", mtime=0)[:-4], "damaged gzip"),
        (gzip.compress(gzip.compress(b"[]", mtime=0)), "twice"),
        (b"<html><body/></html>", "no DATEX II"),
        (b"<a><b></a>", "line 1"),
        (b'<?xml version="1.0" encoding="nonsense"?><a/>', "encoding"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "DOCTYPE"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'.encode("utf-16"), "DOCTYPE"),
        (b'{"type": "FeatureCollection"}', "features must be a list"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unreadable_body(body, words):
    with pytest.raises(QueryError, match=words):
        read(body)


def test_gzip_unpacks_only_so_far(monkeypatch):
    monkeypatch.setattr(limits, "TRAFFIC_BODY_BYTES", 2**20)
    with pytest.raises(TooLargeError, match="limit of 1,048,576 bytes"):
        read(gzip.compress(b" " * 2**21))


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be"])
def test_xml_saved_as_utf16_under_its_old_declaration(encoding):
    feed = '<?xml version="1.0" encoding="UTF-8"?><a><situation><situationRecord id="é"/>'
    (entry,) = read((feed + "</situation></a>").encode(encoding))
    assert entry.id == "é"
