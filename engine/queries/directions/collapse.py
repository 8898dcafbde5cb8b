"""Joins maneuvers that a driver takes as one, and drops names that are not worth a step."""

from dataclasses import replace

from engine.core.geo.bearings import SHARP, SLIGHT, STRAIGHT, modifier_of
from engine.queries.model.track import Maneuver, Road

_TURNS = ("turn", "continue", "end_of_road", "fork")
_ONE_JUNCTION_M = 20.0
_MEDIAN_M = 40.0  # The widest gap between two carriageways that is crossed in one U-turn
_SLIP_LANE_M = 100.0
_SHORT_NAME_M = 40.0


def collapse_maneuvers(maneuvers: list[Maneuver], along_m: list[float]) -> list[Maneuver]:
    """Returns the maneuvers with close ones joined, and needless changes of name dropped.

    `along_m` is the distance to each point of the track. The first maneuver is the departure.
    """
    kept = maneuvers[:1]
    for maneuver in maneuvers[1:]:
        gap_m = along_m[maneuver.point] - along_m[kept[-1].point]
        if kept[-1].type == "new_name" and gap_m < _SHORT_NAME_M:
            kept.pop()
            gap_m = along_m[maneuver.point] - along_m[kept[-1].point]
        last = kept[-1]
        if len(kept) > 1 and (both := _collapsed(kept[-2].road, last, maneuver, gap_m)):
            kept[-1] = both
            if both.type == "continue" and both.modifier == "straight":
                kept.pop()
        elif maneuver.type != "new_name" or _is_new_name(maneuver.road, last.road):
            kept.append(maneuver)
    return kept


def _is_new_name(road: Road, known: Road) -> bool:
    return road.is_named and not road.continues(known)


def _collapsed(origin: Road, first: Maneuver, second: Maneuver, gap_m: float) -> Maneuver | None:
    """Returns the one maneuver that two in a row amount to, or None if both are needed.

    `origin` is the road before the first.
    """
    if first.type not in _TURNS or "uturn" in (first.modifier, second.modifier):
        return None
    kind = "continue" if second.road.continues(origin) else "turn"
    both = replace(first, type=kind, road=second.road, bearing_after=second.bearing_after)
    both.modifier = modifier_of(both.turn)
    is_turn, is_one_way_round = second.type in _TURNS, first.turn * second.turn > 0
    is_back = is_turn and is_one_way_round and kind == "continue" and abs(both.turn) > SHARP
    if is_back and gap_m <= _MEDIAN_M:
        return replace(both, modifier="uturn")
    if _is_slip_lane(first, second, gap_m) and abs(both.turn) > SLIGHT:
        return both
    if second.type == "new_name" and second.road.is_named:
        is_soon = gap_m <= (_ONE_JUNCTION_M if first.road.is_named else _SLIP_LANE_M)
        kind = kind if first.type in ("turn", "continue") else first.type
        return replace(first, type=kind, road=second.road) if is_soon else None
    is_bend = min(abs(first.turn), abs(second.turn)) <= (SLIGHT if is_one_way_round else STRAIGHT)
    is_choice = "fork" in (first.type, second.type)
    return both if is_turn and is_bend and not is_choice and gap_m <= _ONE_JUNCTION_M else None


def _is_slip_lane(first: Maneuver, second: Maneuver, gap_m: float) -> bool:
    """Returns whether the two maneuvers lead onto and off a short lane that cuts a corner."""
    is_lane = first.road.is_link and not first.road.is_ramp and not second.road.is_link
    is_one_way_round = first.turn * second.turn > 0 or abs(second.turn) <= STRAIGHT
    ends_plainly = second.type in ("turn", "continue", "end_of_road", "new_name")
    return is_lane and is_one_way_round and ends_plainly and gap_m <= _SLIP_LANE_M
