"""The part of an index that only a later customization reads: its prepared map and its settings.

These are the arrays under `prepared/`. `prepared/json` holds all that is not an array. The names
here are index format 3, so a change to them needs a migration.
"""

import json
from dataclasses import asdict, astuple, dataclass
from typing import Any

import numpy as np

from engine.algorithms.oracle.options import OracleOptions
from engine.algorithms.overlay.partition import Partition, junctions_of
from engine.core.base.arrays import BoolArray
from engine.core.geo.borders import Border
from engine.importers.tpgr import ArcFunctions
from engine.importers.vehicle_file import NamedVehicle
from engine.index.model import Index
from engine.network.restrictions.schedules import timed_rule_of
from engine.network.roads.conditions import Condition, ConditionTable, Size
from engine.network.roads.roads import Driving, GovernedDriving, RoadDetails, RoadMap, TurnRules
from engine.preprocessing.import_map import ImportedMap
from engine.preprocessing.options import Extras
from engine.preprocessing.prepare import PreparedMap

Arrays = dict[str, np.ndarray]

_TURN_ARRAYS = ("from_road", "to_road", "seconds", "gated", "road_access")
_OPTIONAL_TURN_ARRAYS = ("condition", "through_condition")
_FUNCTION_ARRAYS = ("first_point", "times", "seconds")


@dataclass(frozen=True)
class StoredMap:
    """What a customization starts from, and what it keeps unless it is told otherwise."""

    prepared: PreparedMap
    extras: Extras
    ban_file: bytes  # Empty without bans
    learned_file: bytes  # Empty without learned traffic
    measured_roads: dict[str, BoolArray]  # As in `Metric`


def store_map(stored: StoredMap) -> Arrays:
    """Returns its arrays, without the roads and the texts, which the index has anyway."""
    prepared, imported = stored.prepared, stored.prepared.imported
    functions, roads = imported.arc_functions, imported.road_map.roads
    arrays: Arrays = {
        "junction_leaf": prepared.partition.node_leaf[junctions_of(roads)],
        "leaf_cell": prepared.partition.leaf_cell,
        "ban_file": np.frombuffer(stored.ban_file, np.uint8),
    }
    arrays["learned_file"] = np.frombuffer(stored.learned_file, np.uint8)
    arrays |= {f"measured/{base}": marks for base, marks in stored.measured_roads.items()}
    if details := imported.road_map.details:
        arrays |= {"road_lanes": details.lanes, "road_ends_at_signal": details.ends_at_signal}
    arrays |= {f"order/{base}": order for base, order in prepared.orders.items()}
    arrays |= {f"borders/{at}": border.sides for at, border in enumerate(imported.borders)}
    if functions is not None:
        arrays |= {f"functions.{name}": getattr(functions, name) for name in _FUNCTION_ARRAYS}
    document = {
        "phantom_levels": prepared.phantom_levels,
        "bases": imported.bases,
        "named": {name: asdict(each) for name, each in imported.named.items()},
        "borders": [(border.country, border.is_whole) for border in imported.borders],
        "functions_period_s": functions and functions.period_s,
        "extras": asdict(stored.extras) | {"algorithms": sorted(stored.extras.algorithms)},
        "vehicles": {
            base: _store_vehicle(driving, arrays, f"vehicles/{base}/")
            for base, driving in imported.road_map.vehicles.items()
        },
    }
    arrays["json"] = np.frombuffer(json.dumps(document).encode(), np.uint8)
    return arrays


def load_map(index: Index) -> StoredMap:
    """Reads back what `store_map` wrote into the index."""
    arrays, roads, summary = index.prepared, index.topology.roads, index.info["summary"]
    document = json.loads(arrays["json"].tobytes())
    vehicles = {
        base: _load_vehicle(described, arrays, f"vehicles/{base}/")
        for base, described in document["vehicles"].items()
    }
    texts = [index.texts[at] for at in range(len(index.texts.first_byte) - 1)]
    functions = details = None
    if "road_lanes" in arrays:
        details = RoadDetails(arrays["road_lanes"], arrays["road_ends_at_signal"])
    if period_s := document["functions_period_s"]:
        columns = (arrays[f"functions.{name}"] for name in _FUNCTION_ARRAYS)
        functions = ArcFunctions(period_s, *columns)
    imported = ImportedMap(
        road_map=RoadMap(roads, texts, vehicles, summary["map"], index.signposts, details),
        timezone=index.info["timezone"],
        bases=document["bases"],
        named={
            name: NamedVehicle(**each | {"avoid": tuple(each["avoid"])})
            for name, each in document["named"].items()
        },
        source_name=summary["source"],
        arc_functions=functions,
        borders=[
            Border(country, arrays[f"borders/{at}"], is_whole)
            for at, (country, is_whole) in enumerate(document["borders"])
        ],
    )
    node_leaf = np.full(len(roads.node_id), -1, np.int32)
    node_leaf[junctions_of(roads)] = arrays["junction_leaf"]
    prepared = PreparedMap(
        imported=imported,
        partition=Partition(node_leaf, arrays["leaf_cell"]),
        phantom_levels=document["phantom_levels"],
        orders={base: arrays[f"order/{base}"] for base in vehicles},
    )
    extras = document["extras"]
    extras.update(
        algorithms=frozenset(extras["algorithms"]), oracle=OracleOptions(**extras["oracle"])
    )
    files = arrays["ban_file"].tobytes(), arrays["learned_file"].tobytes()
    measured = {
        base: arrays[f"measured/{base}"] for base in vehicles if f"measured/{base}" in arrays
    }
    return StoredMap(prepared, Extras(**extras), *files, measured)


def _store_vehicle(driving: Driving, arrays: Arrays, prefix: str) -> dict[str, Any]:
    """Adds the vehicle's arrays to `arrays`, and returns the rest of it as JSON."""
    if driving.segment_condition is not None:
        arrays[f"{prefix}segment_condition"] = driving.segment_condition
    any_size = driving.any_size
    return {
        "conditions": [
            (condition.limits, [astuple(rule) for rule in sorted(condition.rules)])
            for condition in driving.conditions.conditions
        ],
        "own_size": _store_driving(driving, arrays, f"{prefix}own-size."),
        "any_size": any_size and _store_driving(any_size, arrays, f"{prefix}any-size."),
    }


def _load_vehicle(described: dict[str, Any], arrays: Arrays, prefix: str) -> Driving:
    table = ConditionTable(
        Condition(Size(*limits), frozenset(map(timed_rule_of, rules)))
        for limits, rules in described["conditions"]
    )
    shared = {"conditions": table, "segment_condition": arrays.get(f"{prefix}segment_condition")}
    any_size = described["any_size"] and _load_driving(
        described["any_size"], arrays, f"{prefix}any-size.", **shared
    )
    own_size = described["own_size"]
    return _load_driving(own_size, arrays, f"{prefix}own-size.", any_size=any_size, **shared)


def _store_driving(driving: Driving, arrays: Arrays, prefix: str) -> dict[str, Any]:
    arrays[f"{prefix}free_flow_s"] = driving.free_flow_s
    if isinstance(driving, GovernedDriving):
        arrays[f"{prefix}least_s"] = driving.least_s
    if (turns := driving.turns) is None:
        return {"size": driving.size}
    for name in (*_TURN_ARRAYS, *_OPTIONAL_TURN_ARRAYS):
        if (array := getattr(turns, name)) is not None:
            arrays[f"{prefix}turns.{name}"] = array
    return {
        "size": driving.size,
        "forbidden_chains": [list(map(int, chain)) for chain in turns.forbidden_chains],
        "conditional_chains": [
            (list(map(int, chain)), int(number))
            for chain, number in turns.conditional_chains.items()
        ],
    }


def _load_driving(described: dict[str, Any], arrays: Arrays, prefix: str, **rest: Any) -> Driving:
    turns = None
    if "forbidden_chains" in described:
        columns: dict[str, Any] = {
            name: arrays.get(f"{prefix}turns.{name}")
            for name in (*_TURN_ARRAYS, *_OPTIONAL_TURN_ARRAYS)
        }
        turns = TurnRules(
            forbidden_chains=[tuple(chain) for chain in described["forbidden_chains"]],
            conditional_chains={tuple(c): number for c, number in described["conditional_chains"]},
            **columns,
        )
    free_flow_s, size = arrays[f"{prefix}free_flow_s"], Size(*described["size"])
    if (least_s := arrays.get(f"{prefix}least_s")) is not None:
        return GovernedDriving(free_flow_s, turns, size, least_s=least_s, **rest)
    return Driving(free_flow_s, turns, size, **rest)
