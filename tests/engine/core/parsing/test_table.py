import codecs
import gzip
import math

import numpy as np
import pytest

from engine.core.parsing import table as table_module
from engine.core.parsing import text
from engine.core.parsing.cells import BAD_ID, ROUNDED_ID, BadCellError, parse_id
from engine.core.parsing.report import RowReport
from engine.core.parsing.rows import ColumnLayout, parse_clean, parse_each
from engine.core.parsing.table import open_table
from engine.core.parsing.text import TextLines
from engine.errors import InputError

COLUMNS = [("from_node",), ("to_node",), ("speed",), ("name",)]
CLEAN = "from_node,to_node,speed,name\n5212345678,2,3.5,São\n2,-7,40,b\n"
EXPECTED = [([5212345678, 2], [3.5], "São"), ([2, -7], [40], "b")]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def as_list(blocks):
    return [
        (ids, [None if math.isnan(number) else number for number in numbers], label)
        for rows in blocks
        for ids, numbers, label in zip(
            rows.ids.tolist(), rows.numbers.tolist(), rows.labels, strict=True
        )
    ]


def read(source):
    with open_table(source.encode() if isinstance(source, str) else source, COLUMNS) as table:
        tail, head, speed, name = table.positions(*COLUMNS)
        rows = as_list(table.rows(ColumnLayout(ids=(tail, head), numbers=(speed,), label=name)))
    return rows, table.report.reasons()


VARIANTS = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "gzip in parts": gzip.compress(CLEAN[:9].encode(), mtime=0)
    + gzip.compress(CLEAN[9:].encode(), mtime=0),
    "gzip of utf-16": gzip.compress(CLEAN.encode("utf-16"), mtime=0),
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "semicolons": SEMICOLONS,
    "semicolons without header": SEMICOLONS.partition("\n")[2],
    "hint": "sep=;\n" + SEMICOLONS,
    "tabs": SEMICOLONS.replace(";", "\t"),
    "quotes": '"' + SEMICOLONS.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "spaces": CLEAN.replace(",", " , "),
    "quote after space": CLEAN.replace(",b", ', "b"'),
    "no header": CLEAN.partition("\n")[2],
    "other header": CLEAN.replace("from_node,to_node,speed,name", "a,b,c,d"),
    "header case": CLEAN.replace("from_node,to_node", "FROM NODE,ToNode"),
    "commented header": "# " + CLEAN,
    "comments": "# made, by hand\n" + CLEAN + "# end\n",
    "empty rows": "\n,,,\n" + CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "padding": CLEAN.replace("\n", ",,\n"),
    "other order": "name,x,speed,to_node,from_node\nSão,,3.5,2,5212345678\nb,,40,-7,2\n",
    "full-width digits": CLEAN.replace("2,3.5", "\uff12,\uff13\uff0e\uff15"),
    "ids as floats": CLEAN.replace("678,", "678.0,"),
    "ids grouped in a code page": SEMICOLONS.replace("5212345678", "5\xa0212\xa0345\xa0678")
    .encode()
    .replace(b"\xc2\xa0", b"\xa0"),
    "grouped ids": SEMICOLONS.replace("5212345678", "5.212.345.678"),
}


@pytest.mark.parametrize("block", [7, text.BLOCK_CHARACTERS])
@pytest.mark.parametrize("variant", VARIANTS)
def test_all_spellings_of_a_table_read_alike(variant, block, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_CHARACTERS", block)
    assert read(VARIANTS[variant]) == (EXPECTED, {})


def test_a_path_is_unpacked_whatever_its_name(tmp_path):
    (tmp_path / "plain.csv").write_bytes(VARIANTS["gzip"])
    assert read(tmp_path / "plain.csv") == (EXPECTED, {})


def test_a_title_is_skipped_and_reported():
    reasons = {"text above the table": {"rows": 2, "lines": [1, 2]}}
    assert read("Speeds, by road\nExported,2027,1\n\n" + CLEAN) == (EXPECTED, reasons)


def test_a_bad_first_row_is_not_taken_for_a_header():
    assert read("1,2,fast,a\n3,4,5,b\n") == (
        [([3, 4], [5], "b")],
        {"bad number": {"rows": 1, "lines": [1]}},
    )


def test_a_spreadsheets_error_is_no_comment():
    assert read(CLEAN + "#N/A,2,3,a\n") == (EXPECTED, {BAD_ID: {"rows": 1, "lines": [4]}})


def test_line_numbers_hold_across_blocks_and_blank_lines(monkeypatch):
    monkeypatch.setattr(text, "BLOCK_CHARACTERS", 50)
    rows, reasons = read("1,2,3,a\r\n\r\n" * 100 + "1,x,3,a\r\n" * 7 + '1,"2,3,a\n1,2,3,a')
    assert len(rows) == 101
    assert reasons == {
        BAD_ID: {"rows": 7, "lines": [201, 202, 203, 204, 205]},
        "wrong number of columns": {"rows": 1, "lines": [208]},
    }


def test_names_in_a_legacy_code_page_stay_distinct():
    rows, _ = read("1,2,3,é\n1,2,3,è\n".encode("cp1252"))
    assert rows[0][2] != rows[1][2]


def test_clean_files_are_not_parsed_row_by_row(monkeypatch):
    monkeypatch.delattr(table_module, "parse_each")
    assert read(VARIANTS["crlf"]) == (EXPECTED, {})


def test_blanks_and_decimal_commas_are_not_parsed_row_by_row(monkeypatch):
    monkeypatch.delattr(table_module, "parse_each")
    with open_table(b"1;2;3,5;;;4\n5;6;;7;8;\n", COLUMNS) as table:
        rows = as_list(table.rows(ColumnLayout(ids=(0, 1), series_lengths=(4,))))
    assert rows == [([1, 2], [3.5, None, None, 4], ""), ([5, 6], [None, 7, 8, None], "")]


@pytest.mark.parametrize(
    "layout",
    [
        ColumnLayout(ids=(0, 1), series_lengths=(2, 3)),
        ColumnLayout(label=0, series_lengths=(3,)),
        ColumnLayout(ids=(2, 0), numbers=(1,)),
        ColumnLayout(ids=(0, 1), label=2, max_width=4),
    ],
)
@pytest.mark.parametrize("delimiter", ",;")
def test_the_fast_path_agrees_with_the_slow_one(layout, delimiter):
    random = np.random.default_rng(1)
    odd = ["", " 4 ", '"5"', ' "5"', '"6,5"', '"', "1e3", "2.0", "nan", "x", "#", "9" * 20, "+3"]
    odd += ["", "1,5", "1,000", "2,0", "1,2,3"]
    fast = 0
    for _ in range(1500):
        width = random.integers(3, 6)
        cells = np.where(random.random((2, width)) < 0.1, random.choice(odd, (2, width)), "12")
        lines = TextLines([delimiter.join(line) for line in cells], np.array([1, 2]))
        if (clean := parse_clean(lines, delimiter, layout)) is not None:
            slow = parse_each(lines, delimiter, layout, RowReport())
            assert as_list([clean]) == as_list(slow), lines
            fast += 1
    assert fast > 200


@pytest.mark.parametrize("cell", ["5212345678", "5.212345678E+09", "5.212345678000e+09"])
def test_an_id_with_all_its_digits_is_read(cell):
    assert parse_id(cell) == 5212345678


@pytest.mark.parametrize(
    ("cell", "reason"),
    [("5.2E+09", ROUNDED_ID), ("5,21235E+09", ROUNDED_ID), ("5E+09", ROUNDED_ID)]
    + [(cell, BAD_ID) for cell in ("", "1.5", "1.000", "9" * 19, "9" * 5000, "1.25e1")],
    ids=lambda value: value[:12],
)
def test_other_ids_are_refused(cell, reason):
    with pytest.raises(BadCellError) as error:
        parse_id(cell)
    assert str(error.value) == reason


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (VARIANTS["gzip"][:-12], "truncated or damaged"),
        (VARIANTS["gzip"][:-8] + bytes(8), "truncated or damaged"),
        (b"PK\x03\x04\0\0", "a workbook"),
        (bytes(range(256)), "not a text file"),
        (gzip.compress(b"1" * 2**25, 1, mtime=0), "line 1 never ends"),
        ("to_node,from_node,kmh,name\n", "no column named speed"),
        ("from_node,to_node,speed,speed\n", "two columns named speed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_unreadable_tables_say_why(source, message):
    with pytest.raises(InputError, match=message):
        read(source)


@pytest.mark.parametrize("source", ["", "\n\n", "from_node,to_node,speed,name\n"])
def test_an_empty_table_has_no_rows(source):
    assert read(source) == ([], {})


@pytest.mark.parametrize("block", [7, text.BLOCK_CHARACTERS])
def test_a_quoted_cell_may_span_lines(block, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_CHARACTERS", block)
    header, row = 'to_node,"from\r\nnode",speed,name\n', '2,1,3,"a, ""b""\n4,5\nc"\n'
    rows, reasons = read(header + row * 20 + "2,x,3,d\n" + row)
    assert rows == [([1, 2], [3], 'a, "b"\n4,5\nc')] * 21
    assert reasons == {BAD_ID: {"rows": 1, "lines": [63]}}


def test_stray_quotes_swallow_no_rows():
    rows, _ = read('1,2,3,"a\n4,5,6,b\n7,8,9,c"\n')
    assert [ids for ids, _, _ in rows] == [[1, 2], [4, 5], [7, 8]]


def test_a_column_that_the_header_and_the_rows_lack_is_named():
    with pytest.raises(InputError, match="no column named name: line 1"):
        read("from_node,to_node,speed\n1,2,3\n")
