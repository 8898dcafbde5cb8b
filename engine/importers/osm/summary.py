"""What the summary says about the limits and conditional tags of a way, node or relation."""

from enum import StrEnum


class Note(StrEnum):
    """A finding about one object's tags. The summary counts the objects with each, by this text."""

    APPLIED = "conditional rules applied"
    NOT_APPLIED = "conditional rules not applied"
    UNREADABLE = "conditions unreadable"
    NOT_MODELLED = "conditions on weather, load or user"
    SPEED = "conditional speed limits"
    LIMIT = "size limits"
    LIMIT_UNREADABLE = "size limits unreadable"
    AXLE_LOAD = "axle load limits not applied"


Notes = set[Note]

REASONS_NOT_APPLIED = frozenset({Note.UNREADABLE, Note.NOT_MODELLED, Note.SPEED})
