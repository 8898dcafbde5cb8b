import gzip

import pytest

from app.matrix_files.points import read_points
from engine.errors import InputError
from engine.queries.model.requests import Location

PLAIN = "id,lon,lat\nSão,-8.61,41.15\n007,-8.67,41.23\n"
LOCATIONS = [Location(-8.61, 41.15), Location(-8.67, 41.23)]


@pytest.fixture
def read(tmp_path):
    def read(content, **keywords):
        path = tmp_path / "points.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_points(path, **keywords)

    return read


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-16"),
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        gzip.compress(PLAIN.encode(), mtime=0),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", " \t ") + "\t\t\n\n",
        "Latitude,Longitude,ID\n41.15,-8.61,São\n41.23,\u22128.67,007",
        'X,Y,id,note\n-8.61,41.15,"São","Rua A, 1\n# 2\nPorto"\n-8.67,41.23,007\n',
        "stop_id,stop_name,stop_lat,stop_lon\nSão,a,41.15,-8.61\n007,b,41.23,-8.67\n",
        "id,node,lng,lat\nSão,1,-8.61,41.15\n007,2,-8.67,41.23\n",
    ],
)
def test_spellings_of_one_file(read, content):
    points = read(content)
    assert (points.ids, points.locations, points.notes) == (["São", "007"], LOCATIONS, [])


@pytest.mark.parametrize("name", ["X", "Long", "lat", "id", "node", "#1", "NA", "1e5"])
def test_an_id_is_any_text(read, name):
    assert read(PLAIN.replace("007", name)).ids == ["São", name]


@pytest.mark.parametrize("header", ["lon,lat", "x,y"])
def test_without_ids_points_count_from_0(read, header):
    points = read(f"{header}\n-8.61,41.15\n\n-8.67,41.23\n")
    assert (points.ids, points.lines, points.locations) == (["0", "1"], [2, 4], LOCATIONS)


def test_skipped_text_is_noted(read):
    points = read(f"Stops of Tuesday\n{PLAIN}# 5,-8.6,41.2\n")
    assert points.locations == LOCATIONS
    (note,) = points.notes
    assert "comments: 1, first on line 5" in note and "above the table: 1, first on line 1" in note


def test_radius_and_bearing(read):
    points = read("lon,lat,radius_m,bearing\n1,2,50,0\n1,2,,\n")
    assert points.locations == [Location(1, 2, bearing=0, radius_m=50), Location(1, 2)]


def test_nodes(read):
    nodes = [Location(node=5), Location(node=2**53 + 1)]
    assert read(f"node\n5\n{2**53 + 1}\n").locations == nodes
    assert read("lon,lat,node\n1,2,5\n", has_coordinates=False).locations == nodes[:1]
    with pytest.raises(InputError, match="needs a column named node"):
        read(PLAIN, has_coordinates=False)
    with pytest.raises(InputError, match="line 3: node id rounded by a spreadsheet"):
        read("node\n5\n5.2E+09\n")


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        (b"c,west,41", "lon 'west' is not a decimal number"),
        (b"c,west,north", "lon 'west' is not a decimal number"),
        (b"c,,41", "lon is empty"),
        (b"c,-8,nan", "lat is empty"),
        (b"c,-8,inf", "lat 'inf' is not between -90 and 90"),
        (b"c,532000,4555000", "lon '532000' is not between -180 and 180"),
        (b"c,-8,61,41,15", "wrong number of columns: 5"),
        (b"c,-8.61", "wrong number of columns: 2"),
        (b",-8,41", "id is empty"),
        (b"007,-8,41", "id '007' is also on line 3"),
        (b"S\xe9,-8,41", "is not UTF-8"),  # And line 2 is
        (b"id,lon,lat", "lon 'lon' is not a decimal number"),
        (b'"c,-8,41', "opens a quote"),
        (b'"c,-8.1,41.1\nd",-8.2,41.2', "opens a quote"),
    ],
)
def test_a_bad_row_is_named_by_its_line(read, row, complaint):
    with pytest.raises(InputError, match=f"line 4.*{complaint}"):
        read(PLAIN.encode() + row + b"\nz,-8,41\n")


def test_many_bad_rows_are_counted(read):
    with pytest.raises(InputError, match=r"line 13: lon is empty\n  and 90 more$"):
        read(PLAIN + "c,,41\n" * 100)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("", "has no points"),
        ("lon,lat\n,\n", "has no points"),
        ("-8.61,41.15\n", "whether longitude or latitude comes first in line 1"),
        ("a,-8.61,41.15,5\n", "which column is which in line 1"),
        ("east,north\n-8.61,41.15\n", "no column named lon: line 1 is"),
        ("id,lon,height\na,1,2\n", "no column named lat"),
        ("lon,lat,lon\n1,2,3\n", "two columns named lon"),
    ],
)
def test_a_file_that_is_no_list_of_points(read, content, complaint):
    with pytest.raises(InputError, match=complaint):
        read(content)


PORTO = (-8.7, 41.1, -8.5, 41.3)


@pytest.mark.parametrize(
    ("content", "columns", "ids"),
    [
        ("-8.61,41.15\n-8.67,41.23\n", "lon, lat", ["0", "1"]),
        ("Stops\n\n41,15;-8,61;;\n41,23;-8,67;;\n", "lat, lon", ["0", "1"]),
        ("a,-8.61,41.15\nb,-8.67,41.23\n", "id, lon, lat", ["a", "b"]),
        ("41.15,-8.61,7\n41.23,-8.67,8\n", "lat, lon, id", ["7", "8"]),
    ],
)
def test_without_a_header_the_map_tells_the_columns(read, content, columns, ids):
    points = read(content, bounds=PORTO)
    assert (points.ids, points.locations) == (ids, LOCATIONS)
    assert points.notes[0].endswith(f"read as {columns}.")


@pytest.mark.parametrize("bounds", [(40, 40, 50, 50), (0, 0, 1, 1)], ids=["both fit", "none fits"])
def test_without_a_header_a_doubt_is_an_error(read, bounds):
    with pytest.raises(InputError, match="longitude or latitude comes first in line 2"):
        read("\n44.8,41.7\n44.7,41.6\n", bounds=bounds)


def test_one_column_without_a_header_holds_nodes(read):
    assert read("5\n6\n").locations == [Location(node=5), Location(node=6)]


@pytest.mark.parametrize("name", ["São", "Größe 1", "Conceição \u2013 à l\u2019est", "Nº 5"])
def test_western_ids_are_read_with_a_note(read, name):
    points = read(PLAIN.replace("São", name).encode("cp1252"))
    assert points.ids == [name, "007"]
    assert "line 2 is not UTF-8. It is read as Windows-1252" in points.notes[0]


@pytest.mark.parametrize(
    ("name", "code_page"),
    [
        ("Москва", "cp1251"),
        ("Łódź", "cp1250"),
        ("Αθήνα", "cp1253"),
        ("北", "gbk"),
        ("東京", "cp932"),
    ],
)
def test_other_code_pages_are_not_guessed(read, name, code_page):
    with pytest.raises(InputError, match="line 2: id .* is not UTF-8"):
        read(PLAIN.replace("São", name).encode(code_page))
