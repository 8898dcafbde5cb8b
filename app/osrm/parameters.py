"""The parameters of OSRM's services. A field's metadata has its reader and its description."""

# ruff: noqa: RUF009  (`_parameter` returns a field)

from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any, TypeVar
from urllib.parse import unquote

from app.osrm import values
from app.osrm.errors import OsrmError, quoted
from app.osrm.values import Point, Reader, boolean, one_of, per_coordinate, some_of
from app.queries import limits
from app.queries.fields import YearError, parse_time
from engine.queries.model.requests import Options

ANNOTATIONS = ("duration", "distance", "speed", "weight", "nodes", "datasources")
_CLASSES = ("motorway", "toll", "ferry", "tunnel", "unpaved")
_PER_COORDINATE = ("bearings", "radiuses", "approaches", "hints")


def _parameter(default: object, read: Reader[object], description: str) -> Any:
    return field(default=default, metadata={"read": read, "description": description})


def _annotations(text: str) -> frozenset[str]:
    if text in ("true", "false"):
        return frozenset(ANNOTATIONS if text == "true" else ())
    return some_of(*ANNOTATIONS)(text)


def _alternatives(text: str) -> int:
    return int(text == "true") if text in ("true", "false") else values.whole(text)


def _check(holds: bool, message: str, code: str = "InvalidOptions") -> None:
    if not holds:
        raise OsrmError(code, message)


@dataclass
class Parameters:
    """The parameters that all services take."""

    vehicle: str
    coordinates: list[Point]
    bearings: list[tuple[float, float] | None] | None = _parameter(
        None, per_coordinate(values.bearing), "Per coordinate: `bearing,range` in degrees."
    )
    radiuses: list[float | None] | None = _parameter(
        None, per_coordinate(values.radius), "Per coordinate: metres, or `unlimited`."
    )
    approaches: list[str | None] | None = _parameter(
        None,
        per_coordinate(one_of("unrestricted", "curb", "opposite")),
        "Per coordinate: `unrestricted`, `curb` or `opposite`.",
    )
    hints: list[str | None] | None = _parameter(
        None, per_coordinate(str), "Per coordinate. Hints never change an answer."
    )
    generate_hints: bool = _parameter(True, boolean, "`false` leaves the empty `hint` out.")
    skip_waypoints: bool = _parameter(False, boolean, "`true` leaves the waypoints out.")
    snapping: str = _parameter(
        "default", one_of("default", "any"), "`any` snaps to tunnels and ferries as to other roads."
    )
    exclude: frozenset[str] = _parameter(
        frozenset(), lambda text: frozenset(text.split(",")), "Kinds of road never to use."
    )

    @property
    def options(self) -> Options:
        return Options(
            None if self.vehicle == "driving" else self.vehicle, avoid=tuple(self.exclude)
        )

    def check(self) -> None:
        """Raises `OsrmError` if values are out of range or do not fit together."""
        count = len(self.coordinates)
        for name in _PER_COORDINATE:
            given = getattr(self, name) or self.coordinates
            _check(len(given) == count, f"{name} has {len(given)} values for {count} coordinates.")
        for bearing, spread in filter(None, self.bearings or ()):
            is_valid = 0 <= bearing <= 360 and 0 <= spread <= 180
            _check(is_valid, "A bearing must be from 0 to 360, and its range from 0 to 180.")
        radiuses = filter(None, self.radiuses or ())
        _check(all(radius > 0 for radius in radiuses), "radiuses cannot be negative.")
        _check(
            self.exclude <= set(_CLASSES), f"exclude takes {', '.join(_CLASSES)}.", "InvalidValue"
        )

    def _check_indexes(self, name: str) -> None:
        count = len(self.coordinates)
        is_valid = max(getattr(self, name) or [0]) < count
        _check(is_valid, f"{name} must be indexes of coordinates, from 0 to {count - 1}.")


@dataclass
class TripParameters(Parameters):
    """The parameters that the route and table services share."""

    depart_at: datetime | None = _parameter(
        None, parse_time, "ISO 8601; without an offset, in the index's zone. Default: now."
    )
    arrive_by: datetime | None = _parameter(
        None, parse_time, "In place of `depart_at`: leave as late as arrives by this time."
    )

    def check(self) -> None:
        _check(len(self.coordinates) > 1, "Give at least two coordinates.")
        _check(not (self.depart_at and self.arrive_by), "Give a departure or arrive_by, not both.")
        super().check()


@dataclass
class DriveParameters(Parameters):
    """The parameters that the route and match services share."""

    steps: bool = _parameter(False, boolean, "`true` adds turn-by-turn steps.")
    geometries: str = _parameter(
        "polyline", one_of("polyline", "polyline6", "geojson"), "Or `polyline6` or `geojson`."
    )
    overview: str = _parameter(
        "simplified",
        one_of("simplified", "full", "false", "by_legs"),
        "Or `full`, `false` or `by_legs`.",
    )
    annotations: frozenset[str] = _parameter(
        frozenset(), _annotations, f"`true`, or some of {', '.join(ANNOTATIONS)}."
    )
    waypoints: list[int] | None = _parameter(
        None, values.indexes, "The coordinates at which legs end, the first and the last included."
    )

    @property
    def needs_tracks(self) -> bool:
        """Whether the answer describes each leg's path, and not just its totals."""
        return self.steps or bool(self.annotations) or self.overview == "by_legs"

    def _check_waypoints(self) -> None:
        self._check_indexes("waypoints")
        if ends := self.waypoints:
            _check(
                ends == sorted({0, *ends, len(self.coordinates) - 1}),
                "waypoints must ascend from the first coordinate to the last.",
                "InvalidValue",
            )


@dataclass
class RouteParameters(DriveParameters, TripParameters):
    """The parameters of /route/v1."""

    alternatives: int = _parameter(0, _alternatives, "The answer has one route all the same.")
    continue_straight: str = _parameter(
        "default", one_of("default", "true", "false"), "`false` allows U-turns at waypoints."
    )

    def check(self) -> None:
        super().check()
        count, most = len(self.coordinates), limits.ROUTE_LOCATIONS
        _check(count <= most, f"A route takes {most:,} coordinates, not {count:,}.", "TooBig")
        self._check_waypoints()


@dataclass
class MatchParameters(DriveParameters):
    """The parameters of /match/v1."""

    radiuses: list[float | None] | None = _parameter(
        None, per_coordinate(values.radius), "Per coordinate: its standard deviation in metres."
    )
    timestamps: list[int] | None = _parameter(
        None, values.indexes, "Per coordinate: Unix seconds, which must not fall."
    )
    gaps: str = _parameter(
        "split", one_of("split", "ignore"), "`ignore` matches across long pauses in the timestamps."
    )
    tidy: bool = _parameter(False, boolean, "Close coordinates are thinned either way.")

    def check(self) -> None:
        count, most, times = len(self.coordinates), limits.MATCH_FIXES, self.timestamps
        _check(count > 1, "Give at least two coordinates.")
        _check(count <= most, f"A trace takes {most:,} coordinates, not {count:,}.", "TooBig")
        super().check()
        self._check_waypoints()
        if times:
            _check(
                len(times) == count, f"timestamps has {len(times)} values for {count} coordinates."
            )
            _check(times == sorted(times), "timestamps must not fall.", "InvalidValue")
        _check(not self.exclude, "A trace may lie on any road. Leave out exclude.")
        has_no_side = set(self.approaches or ()) <= {None, "unrestricted"}
        _check(has_no_side, "A trace shows its own direction. Leave out approaches.")


@dataclass
class TableParameters(TripParameters):
    """The parameters of /table/v1."""

    sources: list[int] | None = _parameter(None, values.indexes_or_all, "Indexes, or `all`.")
    destinations: list[int] | None = _parameter(None, values.indexes_or_all, "Indexes, or `all`.")
    annotations: frozenset[str] = _parameter(
        frozenset({"duration"}), some_of("duration", "distance"), "`duration`, `distance` or both."
    )
    fallback_speed: float | None = _parameter(
        None, values.number, "In m/s, as the crow flies, for pairs without a route."
    )
    fallback_coordinate: str = _parameter(
        "input", one_of("input", "snapped"), "Or `snapped`: where the crow flies from and to."
    )
    scale_factor: float = _parameter(1.0, values.number, "Multiplies the durations.")

    @property
    def cells(self) -> int:
        return len(self.sources or self.coordinates) * len(self.destinations or self.coordinates)

    def check(self) -> None:
        super().check()
        self._check_indexes("sources")
        self._check_indexes("destinations")
        for name in ("fallback_speed", "scale_factor"):
            value = getattr(self, name)
            _check(value is None or value > 0, f"{name} must be above 0.")
        sides = self.coordinates, self.sources or (), self.destinations or ()
        count, most = max(map(len, sides)), limits.MATRIX_SIDE
        _check(count <= most, f"A table takes {most:,} coordinates, not {count:,}.", "TooBig")
        most = limits.OSRM_TABLE_CELLS
        message = f"The table has {self.cells:,} cells, and the limit is {most:,}. Use /v1/matrix."
        _check(self.cells <= most, message, "TooBig")


@dataclass
class NearestParameters(Parameters):
    """The parameters of /nearest/v1."""

    number: int = _parameter(1, values.whole, "How many segments to list.")

    @property
    def result_count(self) -> int:
        return self.number * len(self.coordinates)

    def check(self) -> None:
        _check(self.number > 0, "number must be 1 or more.")
        most = limits.OSRM_NEAREST
        _check(self.number <= most, f"number must be {most} or less.", "TooBig")
        _check(len(self.coordinates) <= most, f"Give {most} coordinates or fewer.", "TooBig")
        super().check()


Kind = TypeVar("Kind", bound=Parameters)


_READERS: dict[type[Parameters], dict[str, Reader[object]]] = {
    kind: {each.name: each.metadata["read"] for each in fields(kind) if each.metadata}
    for kind in (RouteParameters, MatchParameters, TableParameters, NearestParameters)
}


def parse(kind: type[Kind], profile: str, coordinates: str, query: str) -> Kind:
    """Reads and checks the parameters of a URL.

    `query` is still percent-encoded. A plus in it stays a plus, as in a time's offset.
    """
    vehicle, at, departure = profile.partition("@")
    pairs = [("depart_at", departure)] if at else []
    pairs += [unquote(part).partition("=")[::2] for part in query.split("&") if part]
    if coordinates.endswith(".flatbuffers"):
        raise OsrmError("InvalidOptions", "Answers are JSON. Leave out .flatbuffers.")
    readers = _READERS[kind]
    given: dict[str, Any] = {}
    for name, text in pairs:
        if name not in readers:
            raise OsrmError("InvalidQuery", f"{quoted(name)} is not one of {', '.join(readers)}.")
        try:
            value = readers[name](text)
        except ValueError as error:
            code = "InvalidValue" if isinstance(error, YearError) else "InvalidQuery"
            raise OsrmError(code, f"{name} {error}. It is {quoted(text)}.") from None
        is_consistent = given.setdefault(name, value) == value
        _check(is_consistent, f"{name} is given twice, with different values.", "InvalidQuery")
    parameters = kind(vehicle, values.coordinates(coordinates.removesuffix(".json")), **given)
    parameters.check()
    return parameters
