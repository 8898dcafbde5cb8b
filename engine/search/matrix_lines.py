"""True durations and lengths for one source or one target of a matrix.

Both kernels fill the cells whose duration is NaN. One without a route becomes infinite, and one
that the search cannot be trusted with stays NaN.
"""

import numpy as np

from engine.arrays import Float64Array, Int32Array
from engine.jit import kernel
from engine.search.network import true_departure
from engine.search.one_to_many import (
    ARRIVAL,
    LEAST_S,
    LENGTH_M,
    Tree,
    best_way_to,
    drive_to,
    grow_tree,
)
from engine.search.paths import begin_with, drive, is_trustworthy
from engine.search.state import BACKWARD, FORWARD
from engine.search.trips import NO_STUB, drive_found_path

_ON_THE_DOT_S = 2.0  # An arrival this close to the deadline was not forced early by a jump


@kernel
def fill_row(
    tree: Tree,
    source: int,
    departure: float,
    targets: Int32Array,
    exact: bool,
    durations_s: Float64Array,
    lengths_m: Float64Array,
) -> None:
    search, network, path = tree.search, tree.search.network, tree.path
    grow_tree(tree, source, FORWARD, departure, exact)
    for column in range(len(targets)):
        if not np.isnan(durations_s[column]):
            continue
        estimate, stub = best_way_to(tree, source, targets[column])
        if estimate == np.inf:
            durations_s[column] = np.inf
            continue
        if stub == NO_STUB:
            arrival = drive_found_path(search, stub, departure, path)
        else:
            twig = tree.twig_of[network.stubs.vertex[stub]]
            drive_to(tree, twig)
            driven = tree.driven[twig]
            if np.isnan(driven[ARRIVAL]):
                continue
            begin_with(path, len(network.graph.edge_road) + stub)
            path.least_s, path.length_m = driven[LEAST_S], driven[LENGTH_M]
            arrival = drive(network, path, driven[ARRIVAL])
        if exact or is_trustworthy(search, departure, arrival, arrival - estimate, path.least_s):
            durations_s[column], lengths_m[column] = arrival - departure, path.length_m


@kernel
def fill_column(
    tree: Tree,
    target: int,
    deadline: float,
    sources: Int32Array,
    exact: bool,
    durations_s: Float64Array,
    lengths_m: Float64Array,
    departures: Float64Array,
) -> None:
    """Each trip leaves at the latest whole second, which is noted also where the cell stays NaN."""
    search, network, path = tree.search, tree.search.network, tree.path
    grow_tree(tree, target, BACKWARD, deadline, exact)
    for row in range(len(sources)):
        if not np.isnan(durations_s[row]):
            continue
        label, stub = best_way_to(tree, target, sources[row])
        if label == np.inf:
            durations_s[row] = np.inf
            continue
        latest = -label
        if stub != NO_STUB and not exact:
            if np.isnan(drive_found_path(search, stub, latest, path)):
                continue
            latest = deadline
            for step in range(path.count - 1, -1, -1):
                latest = true_departure(network, path.items[step], latest)
        departure = departures[row] = np.floor(latest + 1e-4)
        arrival = drive_found_path(search, stub, departure, path)
        if deadline - _ON_THE_DOT_S < arrival <= deadline and (
            exact or is_trustworthy(search, departure, deadline, latest + label, path.least_s)
        ):
            durations_s[row], lengths_m[row] = arrival - departure, path.length_m
