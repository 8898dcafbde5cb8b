"""Reads the arrays of earlier formats."""

import numpy as np

from engine.algorithms.oracle.model import NO_ORACLE
from engine.algorithms.overlay.ban_intervals import NO_BAN_INTERVALS
from engine.algorithms.potentials.model import NO_BOUNDS
from engine.algorithms.preferences.vehicle_defaults import NO_DEFAULTS
from engine.network.restrictions.schedules import NO_SCHEDULES

FIRST_FORMAT_WITH_LIMITS = 2
_FIRST_FORMAT_WITH_TODAYS_NAMES = 3
_RENAMED_FIELDS = {
    "first_step": "first_record",
    "habits": "defaults",
    "pauses": "ban_intervals",
    "raises": "live_metric",
    "refresh": "live_summaries",
    "shape": "supergraph",
    "shape_arc": "supergraph_arc",
    "trail": "unpacking",
}
_NEW_INTEGERS = ("graph.edge_condition", "vertex_rank")


def upgraded(
    arrays: dict[str, np.ndarray], version: int, vehicles: list[str]
) -> dict[str, np.ndarray]:
    """Returns the arrays of an index of any format under today's names, with none missing.

    The files stay as they are, and so does the index's identity.
    """
    if version < _FIRST_FORMAT_WITH_TODAYS_NAMES:
        arrays = with_todays_names(arrays)
    for name in vehicles if version < FIRST_FORMAT_WITH_LIMITS else ():
        prefix = f"vehicles/{name}/"
        arrays = (
            arrays
            | NO_SCHEDULES.flatten(f"{prefix}schedules.")
            | NO_BAN_INTERVALS.flatten(f"{prefix}shortcuts.ban_intervals.")
            | NO_BOUNDS.flatten(f"{prefix}bounds.")
            | NO_ORACLE.flatten(f"{prefix}oracle.")
            | NO_DEFAULTS.flatten(f"{prefix}defaults.")
            | {f"{prefix}{name}": np.zeros(0, np.int32) for name in _NEW_INTEGERS}
        )
    return arrays


def with_todays_names(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Renames the fields of index formats 1 and 2, and of patch format 1.

    A name is a folder, which may hold a vehicle's name, then a slash and dotted field names.
    """
    renamed = {}
    for name, array in arrays.items():
        folder, slash, fields = name.rpartition("/")
        todays = ".".join(_RENAMED_FIELDS.get(field, field) for field in fields.split("."))
        renamed[folder + slash + todays] = array
    return renamed
