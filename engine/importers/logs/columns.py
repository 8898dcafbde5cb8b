"""Finds out from a log's header which kind of log it is, and which column holds what."""

import re
from dataclasses import dataclass
from typing import Literal

from engine.core.parsing.text import excerpt
from engine.core.parsing.units import KMH_PER_MPH
from engine.errors import InputError

Kind = Literal["fixes", "trips"]

_LON, _LAT = ["lon", "longitude", "lng", "long", "x"], ["lat", "latitude", "y"]
_FROM = ["from", "pickup", "start", "origin", "orig", "source", "src", "departure", "o"]
_TO = ["to", "dropoff", "end", "destination", "dest", "target", "dst", "arrival", "stop", "d"]
_MOMENT = ["at", "datetime", "timestamp", "time", ""]
_LEAVING = ["depart", "departure", "departed", "tpeppickup", "lpeppickup", "pickup", "start"]
_LEAVING += ["started", "tripstart", "begin"]
_ARRIVING = ["arrive", "arrival", "arrived", "tpepdropoff", "lpepdropoff", "dropoff", "end"]
_ARRIVING += ["ended", "tripend", "stop", "finish"]


def _joined(starts: list[str], ends: list[str]) -> list[str]:
    return [start + end for start in starts for end in ends]


def _either_order(ends: list[str], axes: list[str]) -> list[str]:
    return _joined(ends, axes) + _joined(axes, ends) + _joined(ends, _joined(["centroid"], axes))


# Each column's names, without case, punctuation and units. If a header has several, the first wins.
_NAMES: dict[Kind, dict[str, list[str]]] = {
    "fixes": {
        "time": [
            *("fixtime", "gpstime", "timestamp", "datetime", "time", "recordedat", "devicetime"),
            *("positiontime", "locationtimestamp", "eventtime", "unixtime", "epoch", "ts", "t"),
        ],
        "date": ["date", "gpsdate"],
        "lon": [*_LON, *_joined(["gps", "position", "location"], _LON)],
        "lat": [*_LAT, *_joined(["gps", "position", "location"], _LAT)],
        "trip": _joined(
            ["trip", "journey", "ride", "track", "trace", "trajectory"], ["", "id", "no", "number"]
        ),
        "vehicle": [
            *_joined(
                ["vehicle", "device", "taxi", "truck", "van", "car", "bus", "unit", "asset"],
                ["", "id", "name", "no", "number"],
            ),
            *("imei", "vin", "plate", "licenseplate", "registration", "trackerid", "driverid"),
        ],
        "speed_kmh": ["speed", "gpsspeed", "velocity"],
        "bearing": ["bearing", "heading", "course", "azimuth"],
        "accuracy_m": ["accuracy", "horizontalaccuracy", "gpsaccuracy", "hacc"],
        "valid": ["valid"],
    },
    "trips": {
        "depart_at": _joined(_LEAVING, _MOMENT),
        "date": ["date", "tripdate", *_joined(_LEAVING, ["date"])],
        "duration_s": ["duration", "tripduration", "traveltime", "triptime", "trip", "elapsed"],
        "arrive_at": _joined(_ARRIVING, _MOMENT),
        "arrival_date": _joined(_ARRIVING, ["date"]),
        "from_lon": _either_order(_FROM, _LON),
        "from_lat": _either_order(_FROM, _LAT),
        "to_lon": _either_order(_TO, _LON),
        "to_lat": _either_order(_TO, _LAT),
    },
}
_REQUIRED: dict[Kind, list[str]] = {
    "fixes": ["time", "lon", "lat"],
    "trips": ["depart_at", "from_lon", "from_lat", "to_lon", "to_lat"],
}
_DATE_OF = {"time": "date", "depart_at": "date", "arrive_at": "arrival_date"}

# The units that may follow a column's name, with the factor to the unit used here.
_SECONDS = dict.fromkeys(["s", "sec", "secs", "seconds"], 1.0)
_MILLISECONDS = dict.fromkeys(["ms", "millis", "milliseconds"], 0.001)
_ZONES = dict.fromkeys(["utc", "gmt", "local", "iso", "unix", "epoch"], 1.0)
_TIME_UNITS = _ZONES | dict.fromkeys(_SECONDS | _MILLISECONDS, 1.0)  # The size of a time tells
_DEGREES = dict.fromkeys(["deg", "degrees", "dd", "wgs84"], 1.0)
_UNITS: dict[str, dict[str, float]] = {
    **dict.fromkeys([*_DATE_OF, *_DATE_OF.values()], _TIME_UNITS),
    "duration_s": _SECONDS
    | _MILLISECONDS
    | dict.fromkeys(["min", "mins", "minutes"], 60.0)
    | dict.fromkeys(["h", "hours"], 3600.0),
    "speed_kmh": dict.fromkeys(["kmh", "kph", "kmph"], 1.0)
    | dict.fromkeys(["ms", "mps"], 3.6)
    | dict.fromkeys(["kn", "kt", "kts", "knots"], 1.852)
    | {"mph": KMH_PER_MPH},
    "accuracy_m": dict.fromkeys(["m", "meters", "metres"], 1.0) | {"ft": 0.3048, "feet": 0.3048},
    **{key: {} for key in ("trip", "vehicle", "valid")},
}


@dataclass(frozen=True)
class LogColumns:
    """Where a log's columns are, by the names that the manual gives them."""

    kind: Kind
    header: list[str]
    position: dict[str, int]
    unit: dict[str, str]  # As the column's name gives it, or ""

    def factor(self, key: str) -> float:
        """Returns the factor from a column's unit to seconds, km/h or metres."""
        return _UNITS.get(key, _DEGREES).get(self.unit[key], 1.0)

    def is_utc(self, key: str) -> bool:
        return self.unit[key] in ("utc", "gmt")

    def date_of(self, key: str) -> int | None:
        """Returns the position of the dates that go with a column of times of day, if any."""
        return self.position.get(_DATE_OF[key], self.position.get("date"))

    def unused(self) -> list[str]:
        used = set(self.position.values())
        return [name for at, name in enumerate(self.header) if at not in used and name.strip()]


def known_names(cells: list[str]) -> int:
    """Counts the cells that name a column of either kind of log."""
    return max(len(_find(kind, cells)) for kind in _NAMES)


def find_columns(name: str, header: list[str]) -> LogColumns:
    """Returns the columns of the log called `name`, or raises an error that says what is amiss."""
    found = {kind: _find(kind, header) for kind in _NAMES}
    missing = {kind: _missing(kind, found[kind]) for kind in _NAMES}
    if not any(missing.values()):
        raise InputError(
            f"{name} has both the columns of GPS fixes (time, lon, lat) and those of trips "
            "(depart_at, from_lon, ...). Remove or rename one set."
        )
    has_ends = any(key.startswith(("from_", "to_")) for key in found["trips"])
    kind: Kind = "trips" if missing["fixes"] and has_ends else "fixes"
    if missing[kind]:
        raise InputError(
            f"{name} has no column named {missing[kind][0]}: its header is "
            f"{excerpt(','.join(header))}. GPS fixes need time, lon, lat, and trip or vehicle. "
            "Trips need depart_at, duration_s or arrive_at, from_lon, from_lat, to_lon and to_lat."
        )
    chosen, plain = found[kind], [_plain(cell) for cell in header]
    for at, _ in chosen.values():
        if plain.count(plain[at]) > 1:
            raise InputError(f"{name} has two columns named {excerpt(header[at])}. Remove one.")
    if kind == "fixes":
        if not chosen.keys() & {"trip", "vehicle"} and "id" in plain:
            chosen["vehicle"] = plain.index("id"), ""
        if "speed_kmh" in chosen and not chosen["speed_kmh"][1]:
            chosen["speed_kmh"] = chosen["speed_kmh"][0], "knots" if _is_traccar(plain) else ""
    elif "duration_s" in chosen and (chosen["duration_s"][1] or "arrive_at" not in chosen):
        chosen.pop("arrive_at", None)
        chosen.pop("arrival_date", None)
    else:
        chosen.pop("duration_s", None)  # Two times leave no doubt about the unit
    position = {key: at for key, (at, _) in chosen.items()}
    return LogColumns(kind, header, position, {key: unit for key, (_, unit) in chosen.items()})


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _find(kind: Kind, header: list[str]) -> dict[str, tuple[int, str]]:
    """Returns the position and the unit of each column of this kind that the header has."""
    plain = {_plain(cell): at for at, cell in reversed(list(enumerate(header)))}
    found = {}
    for key, names in _NAMES[kind].items():
        units = list(_UNITS.get(key, _DEGREES))
        spellings = [(name + unit, unit) for name in names for unit in [*units, ""]]
        spellings += [(unit + name, unit) for name in names for unit in units if unit in _ZONES]
        for spelling, unit in spellings:
            # A bare "trip" or "trips" is no duration, though "trip_seconds" is one.
            if spelling in plain and not (key == "duration_s" and spelling in ("trip", "trips")):
                found[key] = plain[spelling], unit
                break
    if kind == "trips" and "triptimeinsecs" in plain:  # New York's taxis until 2013
        found.setdefault("duration_s", (plain["triptimeinsecs"], "s"))
    for time, date in _DATE_OF.items():
        if time in _NAMES[kind] and time not in found and date in found:
            found[time] = found.pop(date)
    return found


def _missing(kind: Kind, found: dict[str, tuple[int, str]]) -> list[str]:
    missing = [key for key in _REQUIRED[kind] if key not in found]
    if kind == "trips" and not found.keys() & {"duration_s", "arrive_at"}:
        missing.append("duration_s or arrive_at")
    return missing


def _is_traccar(plain: list[str]) -> bool:
    """Tells whether the header is that of Traccar's positions, whose speeds are in knots."""
    return {"deviceid", "fixtime", "course"} <= set(plain)
