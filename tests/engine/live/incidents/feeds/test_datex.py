import numpy as np
import pytest

from engine.live.incidents.matching import IncidentMatcher
from engine.live.incidents.model import Incident, Rejected
from tests.engine.live.incidents.maps import NOW, at, instant, letters_of, read


def tag(path, *content):
    text = "".join(map(str, content))
    for name in reversed(path.split("/")):
        text = f"<{name}>{text}</{name.split()[0]}>"
    return text


def position(east_m, north_m):
    lon, lat = at(east_m, north_m)
    return tag("latitude", lat) + tag("longitude", lon)


def pos_list(*points, height=""):
    return tag("posList", *("{1} {0} {2} ".format(*at(*point), height) for point in points))


def point(east_m, north_m, more=""):
    return tag("pointByCoordinates", more, tag("pointCoordinates", position(east_m, north_m)))


def period(start, end, name="validPeriod"):
    day = "2027-01-12T"
    return tag(name, tag("startOfPeriod", day + start), tag("endOfPeriod", day + end))


CLOSED = tag("roadOrCarriagewayOrLaneManagementType", "roadClosed")
LINE = tag("gmlLineString", pos_list((0, 0), (400, 0)))
NO_FULL_LANE = tag("numberOfLanesRestricted", 2) + tag("numberOfOperationalLanes", 0)
PARTLY = tag("trafficConstrictionType", "lanesPartiallyObstructed")
SLIP_ROAD = tag("supplementaryPositionalDescription/carriageway/carriageway", "exitSlipRoad")
ACTIVE, PLANNED = tag("validityStatus", "active"), tag("validityStatus", "planned")


def publication(body=CLOSED, place=LINE, times="", validity="", header="", beside=""):
    times = tag("validityTimeSpecification", tag("overallStartTime", "2027-01-12T06:00Z"), times)
    parts = tag("validity", validity, times), tag("locationReference", place), body
    record = tag('sit:situationRecord id="r1" xsi:type="sit:Accident"', *parts)
    payload = tag('payload/situation id="s1"', tag("headerInformation", header), record)
    return tag('messageContainer xmlns:sit="urn:s" xmlns:xsi="urn:x"', payload, beside)


def record(**parts):
    (entry,) = read(publication(**parts))
    return entry


def test_version_2_in_a_soap_envelope():
    document = publication(CLOSED + tag("generalPublicComment/comment/values/value", "Glätte"))
    document = document.replace("locationReference", "groupOfLocations")
    envelope = tag('s:Envelope xmlns:s="urn:soap"/s:Body/d2LogicalModel', document)
    (found,) = read(f'\n<?xml version="1.0" encoding="ISO-8859-1"?>{envelope}'.encode("latin-1"))
    assert (found.id, found.kind, found.description) == ("r1", "closure", "Glätte")
    assert (found.start, found.end) == (NOW - 3600, NOW + 3600)


def test_a_publication_may_be_empty():
    assert read('<payload xmlns:xsi="urn:x" xsi:type="sit:SituationPublication"/>') == []


@pytest.mark.parametrize(
    ("body", "effect"),
    [
        (tag("impact/trafficConstrictionType", "carriagewayBlocked"), ("closure", None, None)),
        (tag("impact", NO_FULL_LANE), ("closure", None, None)),
        (tag("impact/capacityRemaining", "0.0"), ("closure", None, None)),
        (tag("impact", NO_FULL_LANE, PARTLY) + tag("temporarySpeedLimit", 60), ("speed", 60, None)),
        (tag("temporarySpeedLimit", " 50.0 "), ("speed", 50, None)),
        (tag("impact/delays/delayTimeValue", 300), ("delay", None, 300)),
    ],
)
def test_effects(body, effect):
    found = record(body=body)
    assert (found.kind, found.speed_kmh, found.delay_s) == effect


@pytest.mark.parametrize(
    ("place", "segments"),
    [
        (LINE, "ab bc"),
        (LINE + tag("alertCLinear/alertCDirection/alertCDirectionCoded", "both"), "ab ba bc cb"),
        (tag('gmlLineString srsDimension="3"', pos_list((800, 0), (400, 0), height=9)), "dc"),
        (LINE + tag("gmlLineString", pos_list((400, 0), (400, 150))), "ab bc cf"),
        (tag("tpegLinearLocation", tag("to", position(0, 0)), tag("from", position(99, 0))), "ba"),
        (
            tag(
                "linearExtension/extendedLinear/linearByCoordinates",
                tag('intermediate index="2"', position(400, 150)),
                tag('intermediate index="1"', position(400, 0)),
                tag("start", position(100, 0)),
                tag("end", position(0, 150)),
            ),
            "bc cf fe",
        ),
        (tag("gmlLineString/coordinates", "{},{} {},{}".format(*at(99, 0), *at(0, 0))), "ba"),
        (LINE + tag("networkLocationExtension/extended/bothDirections", "true"), "ab ba bc cb"),
        (LINE + SLIP_ROAD, "ab bc"),
        (point(200, 5) + tag("pointAlongLinearElement/linearElement", LINE), "bc cb"),
        (tag("destination/pointLocation", point(50, 0)) + point(200, 5), "bc cb"),
        (point(200, 5), "bc cb"),
        (point(200, 5, tag("bearing", 265)), "cb"),
        (tag("tpegPointLocation/point/pointCoordinates", position(50, 0)), "ab ba"),
        (tag("gmlPolygon/exterior", pos_list((20, -9), (60, -9), (40, 9), (20, -9))), "ab ba"),
    ],
)
def test_places(block, place, segments):
    found = block.match(record(place=place)).segments
    assert " ".join(sorted(letters_of(block.roads, found))) == segments


def test_a_bridge_of_the_demo_town(town):
    matcher, roads = IncidentMatcher(town), town.topology.roads
    road = next(r for r, name in enumerate(roads.road_name) if "Bridge" in town.texts[name])
    segments = np.arange(*roads.first_segment[road : road + 2])
    ends = roads.segment_tail[segments[0]], roads.segment_head[segments[-1]]
    positions = tag("posList", *(f"{roads.node_lat[end]} {roads.node_lon[end]} " for end in ends))
    found = record(place=tag('gmlLineString srsName="WGS 84"', positions))
    assert matcher.match(found).segments.tolist() == segments.tolist()


@pytest.mark.parametrize(
    ("parts", "hours"),
    [
        ({"times": tag("overallEndTime", "2027-01-12T11:00+01:00")}, (-1, 3)),
        ({"times": tag("overallEndTime", "2027-01-12T24:00:00+01:00")}, (-1, 16)),
        ({"times": tag("overallEndTime", "2027-01-12T07:30"), "validity": ACTIVE}, (-1, 1)),
        ({"times": period("10:00", "12:00"), "validity": PLANNED}, (2, 4)),
        ({"times": period("07:00", "07:30") + period("10:00", "12:00")}, (2, 4)),
        ({"times": period("10:00", "12:00") + period("09:00", "09:59:59")}, (1, 4)),
        (
            {
                "times": tag("overallEndTime", "2027-01-12T07:30"),
                "validity": tag("overrunning", "true"),
            },
            (-1, 1),
        ),
    ],
)
def test_periods(parts, hours):
    found = record(**parts)
    assert ((found.start - NOW) / 3600, (found.end - NOW) / 3600) == hours


CANCELLED = tag("elementReference", tag("managementStatus", "cancelled"), '<reference id="s1"/>')


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"body": CLOSED.replace("roadClosed", "laneClosures")}, "no effect on travel time"),
        ({"body": tag("impact/delays/delayBand", "upToTenMinutes")}, "no effect on travel time"),
        ({"body": tag("temporarySpeedLimit", "NaN")}, "must be a number"),
        ({"body": CLOSED + tag("complianceOption", "advisory")}, "advisory"),
        ({"body": CLOSED + tag("management/lifeCycleManagement/cancel", "true")}, "cancel"),
        ({"body": CLOSED + tag("forVehiclesWithCharacteristicsOf/vehicleType", "lorry")}, "some"),
        ({"validity": tag("validityStatus", "suspended")}, "suspended"),
        ({"validity": PLANNED}, "planned"),
        ({"body": tag("impact", NO_FULL_LANE, PARTLY)}, "no effect"),
        ({"body": tag("impact", NO_FULL_LANE, tag("capacityRemaining", 40))}, "no effect"),
        ({"body": CLOSED + tag("applicableForTrafficType", "throughTraffic")}, "some traffic"),
        ({"place": point(200, 5) + SLIP_ROAD}, "exitSlipRoad"),
        ({"place": tag("linearWithinLinearElement/linearElement", LINE)}, "no coordinates"),
        ({"header": tag("informationStatus", "test")}, "informationStatus"),
        ({"beside": CANCELLED}, "cancelled"),
        ({"times": tag("overallEndTime", "2027-01-12T07:30")}, "already ended"),
        ({"times": period("07:00", "07:30")}, "no valid period left"),
        ({"times": period("09:00", "10:00") + period("11:00", "12:00")}, "2 separate periods"),
        ({"times": period("09:00", "10:00", "exceptionPeriod")}, "exception period"),
        ({"times": tag("validPeriod/recurringTimePeriodOfDay")}, "recurs"),
        ({"place": "", "body": CLOSED + tag("alternativeRoute", LINE)}, "no coordinates"),
        ({"place": tag("locationForDisplay", position(0, 0))}, "no coordinates"),
        ({"place": tag('gmlLineString srsName="EPSG:28992"/posList', "1 2 3 4")}, "srsName"),
        ({"place": tag("gmlLineString/posList", "1 2 3")}, "whole positions"),
    ],
)
def test_rejections(parts, words):
    rejected = record(**parts)
    assert words in rejected.reason and rejected.id == "r1"


def test_real_feeds(shared):
    def entries(name):
        body = (shared / "incidents" / f"datex2-{name}.xml").read_bytes()
        return read(body, instant("2026-07-24T23:15"))

    works, closure, diversion = entries("finland-roadworks")
    assert "no coordinates" in closure.reason and closure.id == "GUID5047012302"
    for entry in [works, diversion, *entries("france-events"), *entries("netherlands-srti")]:
        assert "no effect on travel time" in entry.reason
    dutch = entries("netherlands-situations")
    taken = [entry for entry in dutch if isinstance(entry, Incident)]
    assert [limit.speed_kmh for limit in taken] == [70, 70, None]
    assert taken[2].kind == "closure" and "JUNCTION_CLOSURE_2" in taken[2].id
    assert "some vehicles" in dutch[6].reason  # Closed to those over 4.5 m high
    assert taken[0].geometry.coordinates[0] == (6.207613, 52.693642)
    assert taken[0].end == instant("2026-12-01T12:00")
    assert isinstance(dutch[1], Rejected) and "no effect on travel time" in dutch[1].reason
