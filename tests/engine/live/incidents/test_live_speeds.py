import gzip

import pytest

from engine.errors import QueryError
from engine.live.incidents.live_speeds import BAD_SPEED, NO_LENGTH, read_live_speeds
from tests.engine.live.incidents.maps import letters_of


def speeds_of(matcher, body):
    speeds = read_live_speeds(body, matcher)
    return dict(zip(letters_of(matcher.roads, speeds.segments), speeds.speeds_kmh, strict=True))


@pytest.mark.parametrize(
    "body",
    [
        b"97,98,2.5\n98,99,0",
        b"source,target,velocity\n97,98,2.5\n98,99,0",
        b"97,98,2.5,7,jam\r\n98,99,0\r\n",
        b"from_node,to_node,speed_kmh\n97,98,2.5\n98,99,0\n",
        b"speed;note;to;from\n2,5;;98;97\n0;x;99;98\n",
        b"97,98,50\n98,99,0\n97,98,2.5\n97,98,-1\n",
        gzip.compress(b"97,98,2.5\n98,99,0\n", mtime=0),
        "97\t98\t2.5\n98\t99\t0\n".encode("utf-16"),
    ],
)
def test_forms_of_one_table(block, body):
    assert speeds_of(block, body) == {"ab": 2.5, "bc": 0}


@pytest.mark.parametrize(
    "body",
    [
        b"from,to,speed_mph\n97,98,10",
        b"from,to,way,Average (MPH)\n97,98,5,10",
        b'from,to,"speed\n(mph)"\n97,98,10',
        b"a,b,velocity_mph\n97,98,10",
        b"from,to,speed\n,,mph\n97,98,10",
    ],
)
def test_a_header_may_say_mph(block, body):
    assert speeds_of(block, body) == {"ab": pytest.approx(16.09344)}


@pytest.mark.parametrize(
    "body", [b"", b"\n", b"from_node,to_node,speed_kmh", gzip.compress(b"", mtime=0)]
)
def test_no_rows_are_no_speeds(block, body):
    report = read_live_speeds(body, block).report()
    assert report == {"matched": 0, "unmatched": 0, "reasons": {}, "segments": 0}


def test_good_rows_apply_and_bad_ones_are_counted(block):
    rows = ["97,98,9", "1,2,9", "97,99,9", "101,102,9", "", "97,98,", "97,98,fast", "97,98"]
    rows += ["97,98,inf", "97,98,-1", "x,98,9"]
    speeds = read_live_speeds("\n".join(rows).encode(), block)
    assert (speeds.matched, speeds.unmatched, speeds.speeds_kmh.tolist()) == (1, 9, [9])
    assert {reason: entry["lines"] for reason, entry in speeds.report()["reasons"].items()} == {
        "unknown node": [2],
        "nodes not adjacent": [3],
        "wrong direction": [4],
        "no speed": [6],
        "bad number": [7],
        "wrong number of columns": [8],
        BAD_SPEED: [9, 10],
        "bad node id": [11],
    }


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"PK\x03\x04", "ZIP"),
        (b"<html>\n<h1>502 Bad Gateway</h1>\n</html>", "as a web page"),
        (b'[\n  {"from": 97, "to": 98, "speed": 5},\n  [97, 98, 5]\n]', "XML or JSON"),
        (b"Speeds in mph\n97,98,10", "line 1 mentions mph"),
        (b"from_node,to_node\n97,98", "no column named speed_kmh"),
        (b"Sorry, try again", "no column named from_node"),
    ],
)
def test_what_is_no_table_of_speeds(block, body, words):
    with pytest.raises(QueryError, match=words):
        read_live_speeds(body, block)


def test_without_coordinates_only_closures_apply(bare_graph):
    speeds = read_live_speeds(b"1,2,0\n2,3,30", bare_graph)
    assert speeds.segments.tolist() == [0, 1]
    assert list(speeds.report()["reasons"]) == [NO_LENGTH]
