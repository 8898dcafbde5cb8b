import codecs
import gzip

import pytest

from engine.core.parsing.text import read_text
from engine.errors import InputError

TEXT = 'name = "São Łódź"\n\nspeed = 3\n'


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF8, "utf-8-sig"),
        (b"", "utf-16"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-32"),
    ],
)
def test_a_document_reads_alike_however_it_was_saved(tmp_path, pack, end, mark, encoding):
    (tmp_path / "file").write_bytes(pack(mark + TEXT.replace("\n", end).encode(encoding)))
    assert read_text(tmp_path / "file") == TEXT


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a\r\nb\rFähre".encode("cp1252"), r"file, line 3 is not UTF-8\. Save"),
        (codecs.BOM_UTF8 + b"a\n\xe4", r"line 2 is not UTF-8\."),
        ("a\nb".encode("utf-16")[:-1], r"line 2 is not UTF-16\."),
        (gzip.compress(b"abc")[:-3], "truncated or damaged"),
        (gzip.compress(b" " * 1001), "more than 1,000 bytes"),
        (b"PK\x03\x04", "a ZIP archive"),
    ],
    ids=range(6),
)
def test_an_unreadable_document_says_why(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "file", most_bytes=1000)


def test_a_missing_document_says_so(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_text(tmp_path / "file")
