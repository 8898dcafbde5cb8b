import gzip
import json

import pytest

from engine.core.parsing.text import MAX_LINE_CHARACTERS
from engine.errors import InputError
from engine.importers.bans.ban_file import read_bans
from tests.engine.importers.bans.files import box, feature, polygon, write_bans

AREA = polygon(box(0, 0, 1, 1))


@pytest.mark.parametrize(
    "encode",
    [
        str.encode,
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: gzip.compress(text.encode()),
    ],
)
@pytest.mark.parametrize("wrap", [lambda one: one, lambda one: {"features": [one]}, lambda x: [x]])
def test_every_form_of_the_file_reads_alike(tmp_path, encode, wrap):
    one = feature(AREA, name="Fähre", vehicles="Truck; car", roads="motorway, trunk", country=None)
    one["properties"]["TimeZone"] = "europe/vienna"
    (tmp_path / "bans").write_bytes(encode(json.dumps(wrap(one), indent=1, ensure_ascii=False)))
    (ban,) = read_bans(tmp_path / "bans").bans
    assert (ban.name, ban.vehicles, ban.roads) == ("Fähre", ("truck", "car"), ("motorway", "trunk"))
    assert (ban.timezone, ban.country) == ("Europe/Vienna", "")
    assert ban.outlines[0][:, :2].tolist() == box(0, 0, 1, 1)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (feature(AREA, when=None), "needs the property when"),
        (feature(AREA, when="weekends"), "not in opening_hours syntax"),
        (feature(AREA, when="sunset-sunrise"), "by the sun"),
        (feature(AREA, when=7), "when must be text"),
        (feature(AREA, vehicles=None), "needs the property vehicles"),
        (feature(AREA, vehicles=[]), "vehicles must be names"),
        (feature(AREA, roads=[1]), "roads must be names"),
        (feature(AREA, roads="autobahn"), "Use any of motorway"),
        (feature(AREA, road="motorway"), "Did you mean roads"),
        (feature(AREA, time_zone="UTC"), "Did you mean timezone"),
        (feature(AREA, When="Mo"), "twice"),
        (feature(AREA, timezone="Europe/Lisboa"), "Did you mean Europe/Lisbon"),
        (feature(None, country="UK"), "two-letter ISO code"),
        (feature(None), "no area"),
        (feature({"type": "Point", "coordinates": [0, 0]}), "'Point'. Give a Polygon"),
        (feature(polygon()), "list of rings"),
        (feature(polygon(*box(0, 0, 1, 1))), "a ring is a list of positions"),
        (feature(polygon(box(0, 0, "1", 1))), "in numbers"),
        (feature(polygon(box(0, 0, True, 1))), "in numbers"),
        (feature(polygon(box(0, 0, 500_000, 1))), "WGS 84"),
        (feature(polygon(box(0, 0, float("nan"), 1))), "not on Earth"),
        (feature(polygon(box(0, 0, 0, 1))), "three different corners"),
        (feature(AREA, name=""), "needs the property name"),
        (AREA, "not a Feature"),
    ],
)
def test_an_error_names_the_feature(tmp_path, bad, message):
    with pytest.raises(InputError, match=f"bans.geojson, feature 2.*{message}"):
        read_bans(write_bans(tmp_path, feature(AREA), bad))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b" \n", "is empty"),
        (b'\n\n{"type":\n\n oops}', "line 5, column 2 is not JSON"),
        ('{"name": "Fähre"}'.encode("cp1252"), "Save the file as UTF-8"),
        (b'{"when": "Mo", "when": "Tu"}', "'when' twice"),
        (b"[" * 100_000, "too deeply"),
        (json.dumps(AREA).encode(), "not a GeoJSON Feature"),
    ],
    ids=range(6),
)
def test_a_broken_file_is_refused(tmp_path, content, message):
    (tmp_path / "bans").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_bans(tmp_path / "bans")


def test_a_file_on_one_line_may_be_longer_than_a_row_of_a_table(tmp_path):
    text = json.dumps(feature(AREA)).replace(":", ":" + " " * 2 * MAX_LINE_CHARACTERS, 1)
    (tmp_path / "bans").write_bytes(gzip.compress(text.encode(), 1))
    assert [ban.name for ban in read_bans(tmp_path / "bans").bans] == ["Sundays"]
