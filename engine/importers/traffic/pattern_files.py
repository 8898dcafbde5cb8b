"""Reads typical traffic as shared patterns, and their assignment to segments."""

from collections import defaultdict
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np

from engine.core.base.progress import Progress
from engine.core.parsing.code_pages import is_undecoded, possible_decodings
from engine.core.parsing.rows import ColumnLayout
from engine.core.parsing.table import Column, open_table
from engine.importers.traffic.builder import TrafficBuilder
from engine.importers.traffic.loader import (
    SLOTS_IN_WORDS,
    TrafficLoader,
    file_summary,
    usable_slots,
)
from engine.importers.traffic.periodic import slot_curve
from engine.importers.traffic.slot_columns import slot_layout
from engine.network.snapping.node_pairs import FROM_NODE, TO_NODE

PATTERN: Column = ("pattern", "pattern_id", "pattern_name", "profile", "profile_id")
_NAME: Column = (*PATTERN, "id", "name")
MAX_FRACTION = 5
BAD_FRACTION = f"fraction of free-flow speed outside 0 to {MAX_FRACTION}"
NO_NAME = "no pattern name"
UNKNOWN_PATTERN = "unknown or unusable pattern"


def read_patterns(
    path: Path, builder: TrafficBuilder, progress: Progress
) -> tuple[dict[str, int], dict[str, Any]]:
    """Adds a file's patterns to the builder. Returns each name's curve, and the file's summary."""
    curves: dict[str, int] = {}
    with open_table(path, [_NAME], progress) as table:
        report = table.report
        for rows in table.rows(slot_layout(table, ColumnLayout(label=table.find(_NAME) or 0))):
            rows = rows.without(rows.labels == "", NO_NAME, report)
            rows = usable_slots(rows, MAX_FRACTION, BAD_FRACTION, report)
            with np.errstate(divide="ignore"):
                paces = 1 / np.abs(np.nan_to_num(rows.numbers, nan=1.0))  # -0 is closed too
            for name, values in zip(rows.labels, paces.astype(np.float32), strict=True):
                curves[normalize("NFC", name)] = builder.add(slot_curve(values))
            report.matched += len(rows)
    shape = f"a pattern's name, then fractions of free-flow speed for {SLOTS_IN_WORDS}"
    return curves, file_summary(table, "patterns", shape, report.matched - len(curves))


class _PatternLookup:
    """Finds a pattern by name, also where one file is UTF-8 and the other in a code page."""

    def __init__(self, curves: dict[str, int]) -> None:
        self._curves = curves
        self._readings: dict[str, set[int]] = defaultdict(set)
        for name, curve in curves.items():
            for reading in possible_decodings(name):
                self._readings[reading].add(curve)

    def curve_of(self, name: str) -> int:
        """Returns the name's curve, or -1 if the name is unknown or could mean several."""
        if (curve := self._curves.get(normalize("NFC", name))) is not None:
            return curve
        if is_undecoded(name):
            found = {
                self._curves[text] for text in possible_decodings(name) if text in self._curves
            }
        else:
            found = self._readings.get(normalize("NFC", name), set())
        return min(found) if len(found) == 1 else -1


def apply_assignments(
    path: Path, curves: dict[str, int], loader: TrafficLoader, progress: Progress
) -> dict[str, Any]:
    """Gives segments the patterns that a file assigns them, and returns the file's summary."""
    overrides, lookup = 0, _PatternLookup(curves)
    with open_table(path, [FROM_NODE, TO_NODE, PATTERN], progress) as table:
        from_node, to_node, pattern = table.positions(FROM_NODE, TO_NODE, PATTERN)
        width = max(len(table.header or []), 3)
        for rows in table.rows(
            ColumnLayout(ids=(from_node, to_node), label=pattern, max_width=width)
        ):
            curve_of = {name: lookup.curve_of(name) for name in set(rows.labels)}
            row_curves = np.array([curve_of[name] for name in rows.labels], np.int32)
            unknown = row_curves < 0
            rows = rows.without(unknown, UNKNOWN_PATTERN, table.report)
            matches = loader.match(rows, table.report)
            overrides += loader.builder.assign(
                matches.segments,
                loader.free_flow_s[matches.segments],
                row_curves[~unknown][matches.pairs],
            )
    shape = "from_node, to_node and a name from the --patterns file"
    return file_summary(table, "assignments", shape, overrides)
