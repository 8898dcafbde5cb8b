"""Finds the country of points offline: by the map's borders, or else by time zones."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from importlib.resources import files
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from engine.core.base.arrays import BoolArray, Float64Table
from engine.core.geo.polygons import SortedPoints

if TYPE_CHECKING:
    from engine.core.geo.borders import Border

Codes = NDArray[np.str_]  # ISO 3166-1 alpha-2; empty at sea
_POINTS_AT_ONCE = 100_000


@cache
def _country_of_zone() -> dict[str, str]:
    lines = (files("tzdata") / "zoneinfo" / "zone.tab").read_text("utf-8").splitlines()
    rows = [line.split("\t") for line in lines if line and not line.startswith("#")]
    return {row[2]: row[0] for row in rows}


def country_of_zone(zone: str) -> str:
    """Returns the ISO code of a time zone's country, or "" if it has none."""
    return _country_of_zone().get(zone, "")


def is_country(code: str) -> bool:
    return code in _country_of_zone().values() or code == "XK"  # Kosovo has no zone of its own


def countries_by_zone(lon_lat: Float64Table) -> Codes:
    """Returns the country of each point's time zone. The zones' outlines may be 110 m off."""
    from tzfpy import get_tz  # Slow to load

    known, codes = _country_of_zone(), np.zeros(len(lon_lat), "U2")
    for first in range(0, len(lon_lat), _POINTS_AT_ONCE):
        some = slice(first, first + _POINTS_AT_ONCE)
        codes[some] = [known.get(get_tz(lon, lat), "") for lon, lat in lon_lat[some].tolist()]
    return codes


def commonest(codes: Codes) -> str:
    """Returns the most frequent country, or "" if all points are at sea."""
    counts = Counter(codes[codes != ""].tolist())
    return str(max(counts, key=counts.__getitem__, default=""))


class CountryLocator:
    """Says which of a set of points lie in which country.

    It calls `read_borders` only when it is first asked something.
    """

    def __init__(
        self, points: SortedPoints, read_borders: Callable[[], Sequence["Border"]]
    ) -> None:
        self._points, self._read_borders = points, read_borders
        self._inside: dict[str, BoolArray] = {}

    def inside(self, country: str) -> BoolArray:
        """Returns for each point whether it lies in the country."""
        if country not in self._inside:
            self._inside[country] = self._find(country)
        return self._inside[country]

    def method(self, country: str) -> str:
        """Says in words how `inside` decides for a country, for the build's summary."""
        if country in self._enclosed:
            return f"{country}, by its border in the map"
        if self._pieces(country):
            return f"{country}, by the part of its border in the map and by its time zones"
        return f"{country}, by its time zones, since the map has no border of it"

    @cached_property
    def codes(self) -> Codes:
        """The country of each point."""
        codes = self._by_zone.copy()
        bordered = sorted({border.country for border in self._borders})
        codes[np.isin(codes, bordered)] = ""
        for country in bordered:
            codes[self.inside(country)] = country
        return codes

    @cached_property
    def _borders(self) -> Sequence["Border"]:
        return self._read_borders()

    @cached_property
    def _by_zone(self) -> Codes:
        return countries_by_zone(self._points.lon_lat)

    @cached_property
    def _enclosed(self) -> dict[str, BoolArray]:
        """The points inside each country whose whole border the map has."""
        whole = [border for border in self._borders if border.is_whole]
        return {
            country: self._points.inside(b.sides for b in whole if b.country == country)
            for country in {border.country for border in whole}
        }

    def _pieces(self, country: str) -> list[Float64Table]:
        return [b.sides for b in self._borders if b.country == country and not b.is_whole]

    def _find(self, country: str) -> BoolArray:
        pieces, enclosed = self._pieces(country), self._enclosed.get(country)
        if enclosed is not None and not pieces:
            return enclosed
        inside: BoolArray = self._by_zone == country
        if pieces:
            from engine.core.geo.borders import corrected_by_border  # Keeps SciPy's trees out

            inside = corrected_by_border(inside, self._points.lon_lat, np.concatenate(pieces))
        for taken in self._enclosed.values():
            inside &= ~taken
        return inside if enclosed is None else inside | enclosed
