"""Turn-by-turn steps in OSRM's form."""

from typing import Protocol

import numpy as np

from app.osrm.geometry import encoded
from app.osrm.snapping import rounded
from app.osrm.values import Point
from app.queries.answers import Document
from engine.core.geo.bearings import first_bearing, modifier_of, side_of, turn_between
from engine.network.roads.roads import RoadClass, RoadFlag
from engine.queries.model.results import Step
from engine.queries.model.track import Junction, Road, Track

_NOTIFICATIONS = ("ferry", "leave_ferry", "wait")
_BESIDE_M = (5, 300)  # A coordinate that is nearer to the road, or further, is on neither side
_IN_LINE_DEG = 45
_TOLL, _TUNNEL = RoadFlag.TOLL.value, RoadFlag.TUNNEL.value


class LegEnd(Protocol):
    """A coordinate of the request, its point on a road, and the distance between the two."""

    asked: Point

    @property
    def point(self) -> Point: ...

    @property
    def distance_m(self) -> float: ...


def costs(duration_s: float, distance_m: float) -> Document:
    """Returns the `duration`, `weight` and `distance` of a route, a leg or a step."""
    duration = round(duration_s, 1)
    return {"duration": duration, "weight": duration, "distance": round(distance_m, 1)}


def step_documents(
    steps: list[Step],
    track: Track,
    ends: tuple[LegEnd, LegEnd],
    encoding: str,
    side: str,
) -> list[Document]:
    documents = []
    for step in steps:
        maneuver = _maneuver(step, ends)
        texts = {"ref": step.ref, "destinations": step.toward, "exits": step.exit_ref}
        document = {
            "name": step.name,
            **{key: text for key, text in texts.items() if text},
            "mode": step.mode,
            "driving_side": side,
            "geometry": encoded(step.geometry, encoding),
            "maneuver": maneuver,
            "intersections": _intersections(step, track),
            **costs(step.duration_s, step.distance_m),
        }
        documents.append(document | {"wait": round(step.wait_s, 1)} if step.wait_s else document)
    return documents


def summary_of(steps: list[Step]) -> str:
    """Names the two roads that make up most of the leg, in driving order."""
    lengths_m: dict[str, float] = {}
    for step in steps:
        if (name := step.name or step.ref) and step.distance_m:
            lengths_m[name] = lengths_m.get(name, 0.0) + step.distance_m
    longest = sorted(lengths_m, key=lengths_m.__getitem__)[-2:]
    return ", ".join(name for name in lengths_m if name in longest)


def _maneuver(step: Step, ends: tuple[LegEnd, LegEnd]) -> Document:
    modifier = step.modifier
    if step.type == "depart":
        modifier = _side_of(ends[0], step.bearing_after, straight=180)
    elif step.type == "arrive":
        modifier = _side_of(ends[1], step.bearing_before, straight=0)
    elif step.type in ("roundabout", "wait"):
        modifier = modifier_of(turn_between(step.bearing_before, step.bearing_after))
    document: Document = {
        "type": "notification" if step.type in _NOTIFICATIONS else step.type.replace("_", " "),
        "modifier": modifier,
        "exit": step.exit,
        "location": rounded(step.lon, step.lat),
        "bearing_before": step.bearing_before,
        "bearing_after": step.bearing_after,
    }
    return {key: value for key, value in document.items() if value is not None}


def _side_of(snapped: LegEnd, heading: float, straight: float) -> str | None:
    """Tells on which side of the road the coordinate lies, if it is beside it.

    `straight` is the angle that counts as straight: behind a departure, or ahead of an arrival.
    """
    if not _BESIDE_M[0] <= snapped.distance_m <= _BESIDE_M[1]:
        return None
    turn = turn_between(heading, first_bearing(np.array([snapped.point, snapped.asked])))
    return "straight" if abs(turn_between(straight, turn)) <= _IN_LINE_DEG else side_of(turn)


def _intersections(step: Step, track: Track) -> list[Document]:
    """Lists a step's intersections. The first is its start, whether or not roads meet there."""
    here: Document = {"location": rounded(step.lon, step.lat)}
    back = (step.bearing_before + 180) % 360
    if step.type == "arrive":
        return [here | {"bearings": [back], "entry": [True], "in": 0}]
    if step.type == "depart":
        here |= {"bearings": [step.bearing_after], "entry": [True], "out": 0}
        first, passed = here | _classes(track.first_road), step.junctions
    elif step.type == "wait":
        bearings = sorted([back, step.bearing_after])
        out = bearings.index(step.bearing_after)
        here |= {"bearings": bearings, "entry": [out == 0, out == 1], "in": 1 - out, "out": out}
        first, passed = here, step.junctions
    else:
        first, passed = _intersection(step.junctions[0], track), step.junctions[1:]
    return [first, *(_intersection(junction, track) for junction in passed if _is_listed(junction))]


def _is_listed(junction: Junction) -> bool:
    return len(junction.arms) > 2 or _classes(junction.road_before) != _classes(junction.exit.road)


def _intersection(junction: Junction, track: Track) -> Document:
    arms = sorted(junction.arms, key=lambda arm: round(arm.bearing) % 360)
    return {
        "location": rounded(*track.line[junction.point].tolist()),
        "bearings": [round(arm.bearing) % 360 for arm in arms],
        "entry": [arm.may_enter for arm in arms],
        "in": arms.index(junction.entry),
        "out": arms.index(junction.exit),
        **_classes(junction.exit.road),
    }


def _classes(road: Road) -> Document:
    holds = {
        "toll": road.flags & _TOLL,
        "motorway": road.road_class == RoadClass.MOTORWAY,
        "ferry": road.is_ferry,
        "tunnel": road.flags & _TUNNEL,
    }
    classes = [name for name, is_set in holds.items() if is_set]
    return {"classes": classes} if classes else {}
