"""The second phase of a build: the partition and the contraction order, which no metric changes."""

from dataclasses import dataclass

from engine.algorithms.cch.order import nested_dissection_order
from engine.algorithms.overlay.partition import (
    Partition,
    default_cell_sizes,
    junctions_of,
    partition_roads,
)
from engine.core.base.arrays import Int32Array
from engine.core.base.progress import Progress, silent
from engine.network.graph.turn_expansion import build_turn_graph
from engine.preprocessing.import_map import ImportedMap
from engine.preprocessing.metric import with_own_condition_tables

_PHANTOM_LEVELS = 2


@dataclass(frozen=True)
class PreparedMap:
    """An imported map with all that its customizations share."""

    imported: ImportedMap
    partition: Partition  # Without any level for an index that has no overlay
    phantom_levels: int  # The lowest levels, whose shortcuts keep paths but no functions
    orders: dict[str, Int32Array]  # By base vehicle, as `nested_dissection_order` returns them


def prepare_map(
    imported: ImportedMap,
    cell_sizes: tuple[int, ...] | None = None,
    phantom_levels: int = 0,
    progress: Progress = silent,
) -> PreparedMap:
    """Partitions the junctions into nested cells, and orders each vehicle's graph.

    `cell_sizes` are junctions per cell, ascending. Without them, both the sizes and the number of
    phantom levels are chosen to suit the map.
    """
    road_map = with_own_condition_tables(imported.road_map)
    roads, orders = road_map.roads, {}
    if cell_sizes is None:
        has_turns = any(driving.turns is not None for driving in road_map.vehicles.values())
        cell_sizes = default_cell_sizes(len(junctions_of(roads)), has_turns)
        phantom_levels = min(_PHANTOM_LEVELS, max(len(cell_sizes) - 2, 0))
    partition = partition_roads(roads, cell_sizes, progress)
    for base, driving in road_map.vehicles.items():
        with progress(f"Ordering the graph of the {base}"):
            graphs = [build_turn_graph(roads, each) for each in (driving, driving.any_size) if each]
            orders[base] = nested_dissection_order(graphs, roads, driving.turns is not None)
    return PreparedMap(imported, partition, phantom_levels, orders)
