"""Handles text that was not UTF-8.

No file names its code page, so the reader keeps such bytes as surrogates ("undecoded" text).
"""

import re
from collections.abc import Iterable, Iterator
from unicodedata import normalize

# Those of Windows, then of the Mac and DOS, in which Excel saves its other kinds of CSV.
_CODE_PAGES = (
    *(f"cp{number}" for number in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950)),
    *("mac_roman", "cp850", "cp866"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")
_NOT_ASCII = re.compile("[^\x00-\x7f]+")
_WESTERN_SIGNS = frozenset("\xa0°§€\u2013\u2014\u2018\u2019\u201c\u201d«»·\xb4")


def is_undecoded(text: str) -> bool:
    return bool(_UNDECODED.search(text))


def with_bytes_shown(text: str) -> str:
    """Returns the text with each undecoded byte as a hexadecimal escape, for a message."""
    return _UNDECODED.sub(lambda byte: f"\\x{ord(byte[0]) & 0xFF:02x}", text)


def possible_decodings(text: str) -> Iterator[str]:
    """Yields the text as each code page that can read it has it, with its accents composed."""
    if not is_undecoded(text):
        yield normalize("NFC", text)
        return
    for code_page in _CODE_PAGES:
        if (reading := _read(text, code_page)) is not None:
            yield normalize("NFC", reading)


def as_western(texts: Iterable[str]) -> list[str] | None:
    """Decodes the texts as Windows-1252, or returns None unless they then look Western.

    They do if their accented letters stand among plain ones.
    """
    results = []
    for text in texts:
        is_utf8 = not text.isascii() and not is_undecoded(text)
        reading = _read(text, "cp1252")
        if reading is None or is_utf8 or not all(map(_is_western, reading.split(" "))):
            return None
        results.append(reading)
    return results


def _read(text: str, code_page: str) -> str | None:
    try:
        return text.encode(errors="surrogateescape").decode(code_page)
    except UnicodeDecodeError:
        return None


def _is_western(word: str) -> bool:
    runs = _NOT_ASCII.findall(word)
    if runs == [word] and len(word) > 1:
        return False
    return all(
        len(run) <= 2 and all(sign.isalpha() or sign in _WESTERN_SIGNS for sign in run)
        for run in runs
    )
