"""Decides what a driver needs to be told at one junction, if anything.

An arm is one of the roads that meet there. The entry and the exit are the arms that are driven.
"""

from engine.core.geo.bearings import SLIGHT, STRAIGHT, modifier_of, side_of
from engine.queries.model.track import Arm, Junction, Road

ManeuverKind = tuple[str, str]  # A maneuver's type and modifier

_AHEAD = 40.0  # Arms within this turn of straight on compete for being the way ahead
_APART = 50.0  # An arm that is this much further off than the exit does not compete with it
_CLEARLY_OFF = 30.0  # Nor is this, unless its name or its size speaks for it
_ALIKE_TURNS = 10.0
_BEND = 100.0  # A road that turns more than this at a junction is not simply followed
_LIKE_CLASSES = 1


def maneuver_at(junction: Junction) -> ManeuverKind | None:
    """Returns the maneuver's type and modifier, or None if the way on is obvious.

    Roundabouts are left to the caller. `new_name` is a proposal, which collapsing may drop.
    """
    before, after = junction.road_before, junction.exit.road
    turn = junction.turn_to(junction.exit)
    if before.is_ferry != after.is_ferry:
        return "ferry" if after.is_ferry else "leave_ferry", modifier_of(turn)
    if junction.exit is junction.entry:
        return "continue", "uturn"
    others = [arm for arm in junction.arms if arm not in (junction.entry, junction.exit)]
    choices = [arm for arm in others if arm.may_enter]
    if kind := _ramp_maneuver(junction, turn, others, choices):
        return kind
    competitors = [arm for arm in choices if _competes_with_exit(junction, arm, turn)]
    if not competitors and _follows_the_road(junction, turn, others):
        is_renamed = (before.name, before.ref) != (after.name, after.ref)
        return ("new_name", modifier_of(turn)) if is_renamed else None
    ahead = [other for arm in competitors if abs(other := junction.turn_to(arm)) <= _AHEAD]
    if abs(turn) <= _AHEAD and ahead:
        return "fork", _fork_modifier(turn, ahead)
    if _is_end_of_road(junction, turn, others):
        return "end_of_road", side_of(turn)
    return "continue" if after.continues(before) else "turn", modifier_of(turn)


def _ramp_maneuver(
    junction: Junction, turn: float, others: list[Arm], choices: list[Arm]
) -> ManeuverKind | None:
    """Returns a merge, an off-ramp or an on-ramp, or None if the junction is none of these."""
    before, after = junction.road_before, junction.exit.road
    if before.is_link and after.is_fast and not after.is_link and abs(turn) <= SLIGHT:
        joined = [arm for arm in others if arm.road.is_fast and not arm.road.is_link]
        if joined:
            main = max(map(junction.turn_to, joined), key=abs)
            return "merge", f"slight {side_of(main)}"
    if not choices or before.is_link or not after.is_link:
        return None
    if before.is_fast:
        main = min(map(junction.turn_to, choices), key=abs)
        is_slight = abs(turn) <= SLIGHT
        return "off_ramp", f"slight {side_of(turn - main)}" if is_slight else modifier_of(turn)
    if after.is_ramp:
        ahead = [other for arm in choices if abs(other := junction.turn_to(arm)) <= _AHEAD]
        return "on_ramp", _fork_modifier(turn, ahead) if ahead and abs(
            turn
        ) <= SLIGHT else modifier_of(turn)
    return None


def _competes_with_exit(junction: Junction, arm: Arm, turn: float) -> bool:
    """Returns whether a driver who is told nothing might take this arm in place of the exit."""
    before, after, other = junction.road_before, junction.exit.road, arm.road
    off = abs(junction.turn_to(arm))
    further_off = off - abs(turn)
    keeps_name = after.continues(before) and not other.continues(before)
    if further_off > _APART or (off > SLIGHT and abs(turn) <= STRAIGHT):
        return False
    if other.is_link and not after.is_link and not before.is_link:
        return False
    if _is_lesser(other, after) and not _is_lesser(after, before):
        return not other.is_driveway and further_off < -(_APART if keeps_name else STRAIGHT)
    if keeps_name and not before.is_link:
        return further_off < (
            _ALIKE_TURNS if other.road_class <= after.road_class else -_ALIKE_TURNS
        )
    if other.continues(before) or _is_lesser(after, other):
        return True
    return further_off < _CLEARLY_OFF or (after.is_fast and off <= _AHEAD)


def _is_lesser(road: Road, than: Road) -> bool:
    """Returns whether a road is clearly smaller than another."""
    is_driveway = road.is_driveway and not than.is_driveway
    return is_driveway or road.road_class > than.road_class + _LIKE_CLASSES


def _follows_the_road(junction: Junction, turn: float, others: list[Arm]) -> bool:
    """Returns whether taking the exit is just following the road.

    A turn onto another street is still a turn, even where there is no choice.
    """
    before, after = junction.road_before, junction.exit.road
    if not others or abs(turn) <= SLIGHT:
        return True
    is_forced = not any(arm.may_enter for arm in others)
    return after.continues(before) and (is_forced or abs(turn) <= _BEND)


def _fork_modifier(turn: float, others: list[float]) -> str:
    """Returns which branch of a fork the turn takes, given the turns to the other branches."""
    if min(others) < turn < max(others):
        return "straight"
    return f"slight {side_of(turn - others[0])}"


def _is_end_of_road(junction: Junction, turn: float, others: list[Arm]) -> bool:
    """Returns whether the road ends at a T-junction."""
    if len(others) != 1 or junction.exit.road.continues(junction.road_before):
        return False
    opposite = junction.turn_to(others[0])
    return turn * opposite < 0 and all(
        SLIGHT < abs(each) < 180 - SLIGHT for each in (turn, opposite)
    )
