"""What the readers of all traffic files share."""

from typing import Any

import numpy as np

from engine.core.parsing.report import RowReport
from engine.core.parsing.rows import WRONG_WIDTH, ParsedRows
from engine.core.parsing.table import Table
from engine.errors import InputError
from engine.importers.traffic.builder import TrafficBuilder
from engine.importers.traffic.periodic import PERIOD_OF_SLOTS
from engine.network.roads.roads import Driving, GovernedDriving, Roads
from engine.network.snapping.node_pairs import UNKNOWN_NODE, NodePairMatcher, NodePairMatches

SLOT_COUNTS = tuple(PERIOD_OF_SLOTS)
SLOTS_IN_WORDS = "2016, 672 or 168 slots of a week, or 288, 96 or 24 of a day"
ALWAYS_CLOSED = "closed all week"
NO_VALUES = "no values"
_SMALLEST_VALUE = 1e-6  # Keeps paces far inside the range of float32


class TrafficLoader:
    """What a file's reader needs to put speeds on one vehicle's segments."""

    def __init__(self, roads: Roads, driving: Driving, builder: TrafficBuilder) -> None:
        self.length_m = roads.segment_length_m
        self.free_flow_s = driving.free_flow_s
        # Measured speeds are those of cars, which a slower vehicle cannot match.
        self.least_s = driving.least_s if isinstance(driving, GovernedDriving) else None
        self.builder = builder
        self._usable = np.isfinite(driving.free_flow_s)
        self._matcher = NodePairMatcher(roads)

    def match(self, rows: ParsedRows, report: RowReport) -> NodePairMatches:
        """Finds the usable segments that the rows' node pairs name, and reports the other rows."""
        matches = self._matcher.match(rows.ids[:, 0], rows.ids[:, 1], self._usable)
        matches.record(report, rows.lines)
        return matches


def in_range(rows: ParsedRows, highest: float, reason: str, report: RowReport) -> ParsedRows:
    """Returns the rows whose values are all blank, 0, or positive up to `highest`."""
    values = rows.numbers
    bad = (values > highest) | ((values < _SMALLEST_VALUE) & (values != 0))
    return rows.without(bad.any(axis=1), reason, report)


def usable_slots(rows: ParsedRows, highest: float, reason: str, report: RowReport) -> ParsedRows:
    """Returns the rows that are in range, and neither all blank nor closed in every slot."""
    rows = in_range(rows, highest, reason, report)
    rows = rows.without(np.all(np.isnan(rows.numbers), axis=1), NO_VALUES, report)
    return rows.without(np.all(rows.numbers == 0, axis=1), ALWAYS_CLOSED, report)


def file_summary(table: Table, form: str, shape: str, overrides: int) -> dict[str, Any]:
    """Returns a file's entry in the build's summary, or raises an error if no row was usable.

    `shape` describes a good row, for that error.
    """
    report = table.report
    if report.matched:
        return {"form": form, **report.as_dict(), "overrides": overrides}
    if not report.unmatched:
        raise InputError(f"{table.name} has no rows. Each row holds {shape}.")
    advice = f"Each row holds {shape}."
    commonest = next(iter(report.reasons()))
    if commonest == UNKNOWN_NODE:
        advice = "Check that the file was made for this map, with the node ids that the map has."
    elif commonest == WRONG_WIDTH:
        advice += (
            f" The first row has {len(table.first_row)} column(s), "
            "taking commas, semicolons or tabs as separators."
        )
    raise InputError(f"No row of {table.name} can be used ({report.explain()}). {advice}")
