import json
import math
from random import Random
from zoneinfo import ZoneInfo

import pytest

from engine.errors import QueryError
from engine.live.incidents.model import incident_json, parse_incident
from tests.engine.live.incidents.maps import NOW, ZONE, incident, line, shape

SPEED = {"kind": "speed", "speed_kmh": 20}
RING = [[0, 0], [1, 0], [1, 1], [0, 0]]


def geometry(kind, coordinates, **more):
    return {"nodes": None, "geometry": {"type": kind, "coordinates": coordinates, **more}}


def test_it_starts_this_second_and_lasts_an_hour():
    first, second = (
        parse_incident({"kind": "closure", "way_id": 1}, ZONE, NOW + 0.7) for _ in range(2)
    )
    assert (first.start, first.end) == (NOW, NOW + 3600)
    assert first.id != second.id
    assert incident(way_id=1, start="2027-01-13T08:00").end == NOW + 86_400 + 3600


@pytest.mark.parametrize(
    ("place", "both"),
    [
        ({"nodes": [1, 2]}, False),
        ({"way_id": 1}, True),
        ({"geometry": line((0, 0), (9, 9))}, False),
        ({"geometry": shape("Point", (0, 0))}, True),
        (geometry("Polygon", [RING]), True),
        (geometry("MultiLineString", [RING]), False),
    ],
)
def test_default_directions(place, both):
    assert incident(**place).both_directions is both


def test_a_forecast_is_back_to_back_speeds():
    forecast = [["2027-01-12T08:10", 0], ["2027-01-12T07:30Z", 2.5]]
    assert incident(way_id=1, **SPEED, forecast=forecast).speed_steps() == [
        (NOW, NOW + 600, 20),
        (NOW + 600, NOW + 1800, 0),
        (NOW + 1800, NOW + 3600, 2.5),
    ]


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        ({"node": 1}, "node", "Did you mean nodes"),
        ({"kind": None}, "kind", "missing"),
        ({"kind": ["closure"]}, "kind", "closure, speed or delay"),
        ({"kind": "speed"}, "speed_kmh", "needs speed_kmh"),
        ({"kind": "delay"}, "delay_s", "needs delay_s"),
        ({"speed_kmh": 3}, "speed_kmh", "belongs to the kind speed"),
        ({"forecast": []}, "forecast", "belongs to the kind speed"),
        (SPEED | {"delay_s": 3}, "delay_s", "belongs to the kind delay"),
        *[
            (SPEED | {"speed_kmh": bad}, "speed_kmh", "number from 0 to 400")
            for bad in (math.nan, math.inf, True, "20", -1, 10**400)
        ],
        ({"kind": "delay", "delay_s": 1e9}, "delay_s", "86,400"),
        ({"start": "2027-01-12T09:00", "end": "2027-01-12T09:00"}, "end", "after start"),
        ({"end": "2027-01-12T08:00"}, "end", "already ended"),
        ({"start": "2027-01-12T06:00"}, "end", "an hour after its start"),
        ({"start": 1800000000}, "start", "ISO 8601"),
        ({"start": "2027-02-30T08:00"}, "start", "exists"),
        ({"start": "0001-01-01T00:00+14:00"}, "start", "1970 to 2200"),
        ({"end": "9999-12-31T23:59"}, "end", "1970 to 2200"),
        ({"nodes": None}, "nodes", "has none"),
        ({"way_id": 4}, "way_id", "has nodes and way_id"),
        ({"nodes": [1]}, "nodes", "list of 2 to"),
        ({"nodes": [1] * 20_001}, "nodes", "20,000"),
        *[({"nodes": [1, bad]}, "nodes", "whole number") for bad in (True, 2.0, "2", 2**63)],
        ({"both_directions": 1}, "both_directions", "true or false"),
        *[({"id": bad}, "id", "must be") for bad in (7, "", " ", "..", "a\nb", "\ud800")],
        ({"id": "x" * 201}, "id", "Shorten it to 200"),
        ({"description": "x" * 2001}, "description", "Shorten"),
        (SPEED | {"forecast": [5]}, "forecast[0]", "time, speed_kmh"),
        (SPEED | {"forecast": [["2027-01-12T07:59", 5]]}, "forecast[0]", "from start"),
        (SPEED | {"forecast": [["2027-01-12T09:00", 5]]}, "forecast[0]", "before end"),
        (SPEED | {"forecast": [["2027-01-12T08:30", 5]] * 2}, "forecast[1]", "later than"),
        (SPEED | {"forecast": [["2027-01-12T08:30", -5]]}, "forecast[0][1]", "number"),
        (geometry("Feature", []), "geometry.type", "one of Point"),
        (geometry("Point", [0, 0], crs="x"), "geometry", "unknown field"),
        (geometry("Point", [35.6, 139.7]), "geometry.coordinates", "swapped"),
        (geometry("Point", [5e5, 4e6]), "geometry.coordinates", "WGS 84"),
        (geometry("Point", [math.nan, 0]), "geometry.coordinates", "NaN"),
        (geometry("Point", [[0, 0]]), "geometry.coordinates", "lon, lat"),
        (geometry("LineString", [[0, 0], [0, 0, 5]]), "geometry.coordinates", "no length"),
        (geometry("Polygon", [[*RING, [2, 2]]]), "geometry.coordinates", "end where it starts"),
        (geometry("MultiLineString", [RING * 3000] * 2), "geometry.coordinates", "Simplify"),
        (geometry("Polygon", [RING]) | {"both_directions": False}, "both_directions", "polygon"),
    ],
)
def test_a_fault_is_named(change, field, words):
    with pytest.raises(QueryError, match=words) as caught:
        incident(**{"nodes": [1, 2]} | change)
    assert caught.value.field == field
    str(caught.value).encode()


def test_the_stored_form_means_the_same_later_and_in_any_zone():
    random = Random(1)
    zones = [ZoneInfo(name) for name in ("Pacific/Kiritimati", "Africa/Monrovia", "Europe/Berlin")]
    places = [{"nodes": [-1, 2**62]}, {"way_id": 5}, geometry("MultiPolygon", [[RING, RING]])]
    places.append(geometry("Point", [1.5, 2, 30]))
    for _ in range(300):
        day = random.choice(["1971-03-01", "2027-03-28", "2027-10-31", "2200-12-31"])
        start = f"{day}T0{random.randrange(3)}:30:00.{random.randrange(10**9):09}Z"
        effect = random.choice(
            [{"kind": "delay", "delay_s": 0}, SPEED | {"forecast": [[start, 0.1]]}]
        )
        document = {"id": "a/b é 🚧", "start": start, "description": "<b>\n"}
        posted = parse_incident(document | effect | random.choice(places), ZONE, 0)
        stored = json.dumps(incident_json(posted, random.choice(zones)))
        assert parse_incident(json.loads(stored), random.choice(zones), posted.end - 1) == posted
