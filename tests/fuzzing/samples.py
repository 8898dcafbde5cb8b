"""Good input of every kind, on a triangle of nodes 1, 2 and 3."""

from tests.engine.live.incidents.feeds import test_datex as datex

GR = "c A triangle\np sp 3 4\na 1 2 960\na 2 3 1010\na 3 1 800\na 2 1 50\n"
CO = "p aux sp co 3\nv 1 10000000 0\nv 2 10010000 0\nv 3 10010000 10000\n"
TPGR = "3 3 7 864000\n0 1 3 252000 100 288000 250 360000 100\n1 2 1 0 80\n2 0 3 0 9 7 9 7 4000\n"

OSM = """<osm version="0.6">
<node id="1" lon="10" lat="0"/><node id="2" lon="10.01" lat="0"><tag k="barrier" v="gate"/></node>
<node id="3" lon="10.01" lat="0.01"/><node id="7" lon="10" lat="0.01"/>
<way id="1"><nd ref="1"/><nd ref="2"/><nd ref="3"/><tag k="highway" v="primary"/></way>
<way id="2"><nd ref="3"/><nd ref="7"/><tag k="route" v="ferry"/><tag k="duration" v="5"/></way>
<way id="7"><nd ref="7"/><nd ref="1"/><nd ref="3"/><tag k="highway" v="service"/>
<tag k="maxspeed" v="20"/><tag k="access:conditional" v="no @ 22:00-06:00"/></way>
<relation id="1"><member type="way" ref="1" role="from"/><member type="way" ref="2" role="via"/>
<member type="way" ref="7" role="to"/><tag k="type" v="restriction"/>
<tag k="restriction" v="only_left_turn"/></relation></osm>"""

_HOURS = ",".join(f"h{hour}" for hour in range(24))
_SPEEDS = ",".join(["50", "20.5", "0", ""] * 6)
_FRACTIONS = ",".join(["1", "0.25", "0", ""] * 6)
SPEEDS = [
    f"1,2,{_SPEEDS}\n2,3,{_SPEEDS}\n",
    f'Speeds\nfrom_node,to_node,{_HOURS},"a\nnote"\n1,2,{_SPEEDS},x\n',
    'u;v;hour_of_day;speed_mph_mean;name\n1;2;8;18,5;"a;b"\n1;2;9;0;\n2;3;0;7;c\n',
]
PATTERNS = f"pattern,{_HOURS}\nrush,{_FRACTIONS}\nsaída,{_FRACTIONS}\n"
ASSIGNMENTS = "from_node,to_node,pattern\n1,2,rush\n2,3,saída\n"
LIVE_SPEEDS = ["1,2,12.5\n2,3,0\n", "sep=;\nspeed (mph);to;from\n7,5;2;1\n"]
POINTS = [
    'id,lon,lat,radius_m,bearing\n"São\nJoão",10.001,0.0,50,90\nb,10.01,0.005,,\n',
    "a;0,0;10,001\nb;0,005;10,01\n",
    "node\n1\n2\n",
]

VEHICLES = '[van]\nbase = "car"\navoid = []\nmax_speed_kmh = 90\nheight_m = 2.6\n'

_RING = [[9.99, -0.01], [10.02, -0.01], [10.02, 0.02], [9.99, -0.01]]
_LINE = [[10.0, 0.0], [10.01, 0.0], [10.01, 0.01]]
_BAN = {"name": "Sunday", "when": "Su,PH 00:00-22:00", "vehicles": ["car"], "country": "DE"}
BANS = {
    "type": "FeatureCollection",
    "features": [
        {
            "properties": _BAN | {"timezone": "Europe/Berlin"},
            "geometry": {"type": "Polygon", "coordinates": [_RING]},
        }
    ],
}
_PERIOD = {"start": "2027-01-12T08:00", "end": "2027-01-12T10:00Z"}
_EVENT = {"core_details": {"event_type": "work-zone"}, "reduced_speed_limit_kph": 40}
_EVENT |= {"start_date": "2027-01-12T06:00:00Z", "end_date": "2027-01-12T09:00:00Z"}
INCIDENTS = [
    {"id": "a", "kind": "closure", "nodes": [1, 2, 3], "both_directions": True, **_PERIOD},
    {"kind": "speed", "speed_kmh": 9, "forecast": [["2027-01-12T08:30", 20]], "nodes": [1, 2]},
    [{"kind": "delay", "delay_s": 60, "geometry": {"type": "LineString", "coordinates": _LINE}}],
    {"kind": "closure", "geometry": {"type": "MultiPolygon", "coordinates": [[_RING]]}},
    {"kind": "closure", "geometry": {"type": "MultiPoint", "coordinates": _LINE}},
    {
        "type": "FeatureCollection",
        "features": [
            {
                "id": 7,
                "properties": _EVENT,
                "geometry": {"type": "LineString", "coordinates": _LINE},
            }
        ],
    },
]
DATEX = [
    datex.publication(times=datex.period("09:00", "10:00")),
    datex.publication(place=datex.point(200, 5, datex.tag("bearing", 85))),
    datex.publication(
        datex.tag("impact/delays/delayTimeValue", 300),
        datex.tag("gmlLineString/coordinates", "10.0,0.0 10.01,0.0"),
    ),
]

HOURS = [
    "Mo-Fr 07:00-09:00,16:00-18:30; PH off",
    "Nov 01-Mar 31 22:00-06:00",
    "2027 Jan 12 08:00-2027 Feb 3 17:00",
    "Sa 10pm - Su 22.00",
    "2027 Jul-2028 Aug Sa[1,-1] 7-20",
    "week 01-53/2 Fr; easter -2 days",
    "2027-01-12 - 2027-02-01",
]
TAGS = {
    "maxheight": ["3.5", "12'6\"", "380 cm"],
    "maxweight": ["7,5 t", "12000 lbs"],
    "maxspeed": ["30 mph", "DE:zone30", "50;70"],
    "duration": ["1:05:30", "P1DT2H", "1h 30min"],
    "opening_hours": HOURS,
    "access:conditional": [f"no @ ({hours}); destination @ wet" for hours in HOURS],
    "maxweight:conditional": ["7.5 @ (22:00-06:00 AND length>12); none @ destination"],
    "oneway:conditional": ["-1 @ Mo-Fr 07:00-09:00; no @ weight<=3.5"],
    "restriction:conditional": ["only_right_turn @ (Mo 07:00-09:00 AND weight>7.5)"],
    "hour_on": ["7:00;16", "07:00-09:00"],
    "date_on": ["2027-01-12", "03-15"],
}
TAG_WORDS = [
    " AND ",
    " @ ",
    "weight>",
    "24/7",
    "off",
    "PH",
    "Feb 29",
    "Dec",
    "easter",
    "week",
    "Su[5]",
]
