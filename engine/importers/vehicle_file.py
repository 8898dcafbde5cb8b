"""Reads the vehicles that an operator names in a TOML file."""

import math
import re
import tomllib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from engine.core.parsing.text import excerpt, read_text
from engine.errors import InputError
from engine.network.roads.avoidable import KINDS, LEAST_TOP_SPEED_KMH
from engine.network.roads.conditions import Size
from engine.network.roads.roads import Driving
from engine.network.roads.vehicles import VEHICLES

_NAME = re.compile(r"[a-z][a-z0-9_-]{0,39}")
_RESERVED = (*VEHICLES, "driving")  # In the OSRM protocol, driving is the default vehicle
_KEYS = ("base", "avoid", "max_speed_kmh", *Size._fields)


@dataclass(frozen=True)
class NamedVehicle:
    """A built-in vehicle with a size, a top speed or kinds of road to avoid of its own."""

    base: str
    avoid: tuple[str, ...] = ()
    max_speed_kmh: float | None = None
    size: dict[str, float] = field(default_factory=dict)

    def described(self) -> dict[str, Any]:
        """Returns the vehicle's entry for the index's description, without its size."""
        return {"base": self.base, "avoid": list(self.avoid), "max_speed_kmh": self.max_speed_kmh}

    def driving(self, base: Driving) -> Driving:
        """Returns the base vehicle's `Driving` at this size, with more roads if it is smaller."""
        size = base.size._replace(**self.size)
        is_smaller = any(own < usual for own, usual in zip(size, base.size, strict=True))
        roads = base.any_size if is_smaller and base.any_size else base
        return replace(roads, size=size, any_size=base.any_size)


def read_vehicles(path: Path) -> dict[str, NamedVehicle]:
    """Reads and checks a file of vehicles, and returns them by name."""
    try:
        document = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        raise InputError(f"{path} is not TOML: {error}.") from None
    if not document:
        raise InputError(f"{path} names no vehicle. Begin one with a line such as [van].")
    vehicles = {}
    for name, table in document.items():
        if problem := _problem_with(name, table):
            raise InputError(f"{path}: {excerpt(name)} {problem}")
        vehicles[name] = NamedVehicle(
            base=table.get("base", VEHICLES[0]),
            avoid=tuple(kind for kind in KINDS if kind in table.get("avoid", ())),
            max_speed_kmh=table.get("max_speed_kmh"),
            size={key: float(table[key]) for key in Size._fields if key in table},
        )
    return vehicles


def _problem_with(name: str, table: Any) -> str | None:
    if not isinstance(table, dict):
        return "stands outside a vehicle. Put it under a line such as [van]."
    if name in _RESERVED or not _NAME.fullmatch(name):
        return (
            "cannot name a vehicle. Use up to 40 small letters, digits, - and _, beginning with "
            f"a letter, and none of {', '.join(_RESERVED)}."
        )
    if unknown := [key for key in table if key not in _KEYS]:
        return f"has the unknown key {excerpt(unknown[0])}. Use {', '.join(_KEYS)}."
    if table.get("base", VEHICLES[0]) not in VEHICLES:
        return f"needs {' or '.join(VEHICLES)} as its base."
    avoid = table.get("avoid", [])
    if not isinstance(avoid, list) or any(kind not in KINDS for kind in avoid):
        return f"needs avoid as a list of any of {', '.join(KINDS)}."
    return _problem_with_numbers(table)


def _problem_with_numbers(table: dict[str, Any]) -> str | None:
    for key in ("max_speed_kmh", *Size._fields):
        value = table.get(key, 1)
        if type(value) not in (int, float) or not 0 < value < 1e9:
            return f"needs {key} as a number above 0, without quotes or a unit."
    if table.get("max_speed_kmh", math.inf) < LEAST_TOP_SPEED_KMH:
        return f"needs a max_speed_kmh of at least {LEAST_TOP_SPEED_KMH:g}."
    return None
