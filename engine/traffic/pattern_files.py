"""Typical traffic as shared patterns, and their assignment to segments."""

from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np

from engine.progress import Progress
from engine.tables.rows import Layout
from engine.tables.table import Column, open_table
from engine.traffic.builder import TrafficBuilder
from engine.traffic.loading import (
    SLOT_COUNTS,
    SLOTS_IN_WORDS,
    Loading,
    summarize,
    usable_slots,
)
from engine.traffic.matching import FROM_NODE, TO_NODE
from engine.traffic.periodic import slot_curve

PATTERN: Column = ("pattern", "pattern_id", "pattern_name", "profile", "profile_id")
MAX_FRACTION = 5
BAD_FRACTION = f"fraction of free-flow speed outside 0 to {MAX_FRACTION}"
NO_NAME = "no pattern name"
UNKNOWN_PATTERN = "unknown or unusable pattern"


def read_patterns(
    path: Path, builder: TrafficBuilder, progress: Progress
) -> tuple[dict[str, int], dict[str, Any]]:
    """The builder's curve for each pattern name, and the file's summary."""
    curves: dict[str, int] = {}
    with open_table(path, [(*PATTERN, "id", "name")], progress) as table:
        report = table.report
        for rows in table.rows(Layout(label=0, series_lengths=SLOT_COUNTS)):
            rows = rows.without(rows.labels == "", NO_NAME, report)
            rows = usable_slots(rows, MAX_FRACTION, BAD_FRACTION, report)
            with np.errstate(divide="ignore"):
                paces = 1 / np.abs(np.nan_to_num(rows.numbers, nan=1.0))  # -0 is closed too
            for name, values in zip(rows.labels, paces.astype(np.float32), strict=True):
                curves[normalize("NFC", name)] = builder.add(slot_curve(values))
            report.matched += len(rows)
    shape = f"a pattern's name, then fractions of free-flow speed for {SLOTS_IN_WORDS}"
    return curves, summarize(table, "patterns", shape, report.matched - len(curves))


def apply_assignments(
    path: Path, curves: dict[str, int], loading: Loading, progress: Progress
) -> dict[str, Any]:
    overrides = 0
    with open_table(path, [FROM_NODE, TO_NODE, PATTERN], progress) as table:
        from_node, to_node, pattern = table.positions(FROM_NODE, TO_NODE, PATTERN)
        width = max(len(table.header or []), 3)
        for rows in table.rows(Layout(ids=(from_node, to_node), label=pattern, max_width=width)):
            names = (normalize("NFC", name) for name in rows.labels)
            row_curves = np.array([curves.get(name, -1) for name in names], np.int32)
            unknown = row_curves < 0
            rows = rows.without(unknown, UNKNOWN_PATTERN, table.report)
            matches = loading.match(rows, table.report)
            overrides += loading.builder.assign(
                matches.segments,
                loading.free_flow_s[matches.segments],
                row_curves[~unknown][matches.pairs],
            )
    shape = "from_node, to_node and a name from the --patterns file"
    return summarize(table, "assignments", shape, overrides)
