"""Reads the track points of a GPX file as the rows of a table."""

from collections.abc import Collection, Iterator
from xml.parsers import expat

import numpy as np

from engine.core.parsing.report import RowReport
from engine.errors import InputError
from engine.importers.logs.model import Cells

NOT_IN_TRACK = "a waypoint or a point of a planned route"
MOST_DEPTH = 64
MOST_CHARACTERS = 1 << 24  # Without the end of a tag
_TEXT_KEPT = 200  # Characters of one element

_TRACK, _TIME, _LON, _LAT, _SPEED, _BEARING, _ACCURACY = range(7)
# GPX 1.0 has speed and course. In 1.1, programs put them among a point's extensions.
_ELEMENTS = {
    "time": _TIME,
    "speed": _SPEED,
    "course": _BEARING,
    "bearing": _BEARING,
    "accuracy": _ACCURACY,
    "hacc": _ACCURACY,
}


class GpxFile:
    """A GPX file, in which each track is one vehicle's recording. Its times are in UTC."""

    def __init__(self, name: str, pieces: Iterator[str], report: RowReport) -> None:
        self.header = ["vehicle", "time_utc", "lon", "lat", "speed_mps", "bearing", "accuracy_m"]
        self._name, self._pieces, self._report = name, pieces, report
        self._open: list[str] = []
        self._text, self._track, self._track_count = "", "", 0
        self._names: set[str] = set()
        self._point: list[str] | None = None
        self._line = self._since_tag = 0
        self._rows: list[list[str]] = []
        self._lines: list[int] = []
        self._parser = parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._add_text
        parser.StartDoctypeDeclHandler = self._refuse_doctype

    def cells(self, positions: Collection[int]) -> Iterator[Cells]:
        """Yields the columns at these positions."""
        for piece in self._pieces:
            self._parse(piece, is_last=False)
            yield from self._taken(positions)
        self._parse("", is_last=True)
        yield from self._taken(positions)

    def _taken(self, positions: Collection[int]) -> Iterator[Cells]:
        rows, lines, self._rows, self._lines = self._rows, self._lines, [], []
        if rows:
            yield Cells(np.array(lines), {at: [row[at] for row in rows] for at in positions})

    def _parse(self, piece: str, is_last: bool) -> None:
        self._since_tag += len(piece)
        if self._since_tag > MOST_CHARACTERS:
            raise self._error(f"a tag or a text has over {MOST_CHARACTERS:,} characters")
        try:
            # Only names can hold bytes that are not UTF-8, and escapes keep them distinct.
            self._parser.Parse(piece.encode(errors="backslashreplace").decode(), is_last)
        except expat.ExpatError as error:
            raise self._error(expat.ErrorString(error.code)) from None

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2].lower()
        if not self._open and tag != "gpx":
            raise self._error("its first element is not gpx")
        if len(self._open) == MOST_DEPTH:
            raise self._error(f"elements are nested over {MOST_DEPTH} deep")
        self._open.append(tag)
        self._text, self._since_tag = "", 0
        if tag == "trkpt":
            lon, lat = attributes.get("lon", ""), attributes.get("lat", "")
            self._point = [self._track or "track", "", lon, lat, "", "", ""]
            self._line = self._parser.CurrentLineNumber
        elif tag == "trk":
            self._track_count += 1
            self._track = f"track {self._track_count}"
        elif tag in ("wpt", "rtept"):
            self._report.reject(NOT_IN_TRACK, self._parser.CurrentLineNumber)

    def _add_text(self, text: str) -> None:
        self._text = (self._text + text).lstrip()[:_TEXT_KEPT]

    def _end(self, _: str) -> None:
        tag, text = self._open.pop(), self._text.strip()
        if self._point is None:
            if tag == "name" and self._open[-1] == "trk" and text:
                # Two vehicles' tracks may both have the name that a device gives by default.
                self._track = f"{text} ({self._track})" if text in self._names else text
                self._names.add(text)
        elif tag == "trkpt":
            self._rows.append(self._point)
            self._lines.append(self._line)
            self._point = None
        elif tag in _ELEMENTS:
            self._point[_ELEMENTS[tag]] = text

    def _refuse_doctype(self, *_: object) -> None:
        raise self._error("it has a DOCTYPE, which could define entities. Remove that")

    def _error(self, cause: str) -> InputError:
        line = self._parser.CurrentLineNumber
        return InputError(f"{self._name}, line {line} cannot be read as GPX: {cause}.")
