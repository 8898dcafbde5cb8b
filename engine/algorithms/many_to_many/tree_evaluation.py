"""Computes true times and lengths along the search trees, only where needed and once per node."""

import numpy as np

from engine.algorithms.many_to_many.search_trees import NO_NODE, SearchTrees
from engine.algorithms.search.paths import Path, begin_with, drive, is_within_tolerance
from engine.algorithms.search.query_graph import label_after
from engine.core.base.arrays import Float64Table, Int32Array
from engine.core.base.scratch import ScratchFullError
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel
from engine.network.graph.virtual_edges import FORWARD

LABEL, LEAST_S, LENGTH_M = range(3)
NO_LIST_ITEM = -1


class TreeEvaluation(Bundle):
    """The true values of the nodes so far.

    For a deadline, the unpacked arcs are also kept, as linked lists that end at the root.
    """

    trees: SearchTrees
    path: Path
    true_values: Float64Table  # By node. The label is infinite until known, and NaN if impassable
    pending: Int32Array
    first_item: Int32Array
    item_count: int
    item_arc: Int32Array
    item_next: Int32Array


def new_tree_evaluation(trees: SearchTrees, path: Path, items: int) -> TreeEvaluation:
    return TreeEvaluation(
        trees=trees,
        path=path,
        true_values=np.zeros((len(trees.label), 3)),
        pending=np.zeros(trees.most_per_tree, np.int32),
        first_item=np.zeros(len(trees.label), np.int32),
        item_count=0,
        item_arc=np.zeros(items, np.int32),
        item_next=np.zeros(items, np.int32),
    )


@kernel
def true_label(evaluation: TreeEvaluation, node: int, first_label: float) -> float:
    """Returns the node's true label, by timing the arcs from its last known ancestor."""
    trees, path, true_values, count = evaluation.trees, evaluation.path, evaluation.true_values, 0
    query_graph, is_forward = trees.search.query_graph, trees.search.direction == FORWARD
    while node != NO_NODE and true_values[node, LABEL] == np.inf:
        evaluation.pending[count], node = node, trees.parent[node]
        count += 1
    label, least_s, length_m, item = first_label, 0.0, 0.0, NO_LIST_ITEM
    if node != NO_NODE:
        label, least_s, length_m = (
            true_values[node, LABEL],
            true_values[node, LEAST_S],
            true_values[node, LENGTH_M],
        )
        item = evaluation.first_item[node]
    for position in range(count - 1, -1, -1):
        node = evaluation.pending[position]
        begin_with(path, trees.arc[node])
        if is_forward:
            label = drive(query_graph, path, label)
        elif np.isnan(drive(query_graph, path, -trees.label[node]) + label):
            label = np.nan
        else:
            for step in range(path.count - 1, -1, -1):
                label = label_after(query_graph, path.arcs[step], label, -FORWARD)
                item = prepend_arc(evaluation, path.arcs[step], item)
        least_s, length_m = least_s + path.least_s, length_m + path.length_m
        true_values[node, LABEL], true_values[node, LEAST_S], true_values[node, LENGTH_M] = (
            label,
            least_s,
            length_m,
        )
        evaluation.first_item[node] = item
    return label


@kernel
def prepend_arc(evaluation: TreeEvaluation, arc: int, following: int) -> int:
    """Adds an arc before the list that starts at `following`, and returns the longer list."""
    item = evaluation.item_count
    if item == len(evaluation.item_arc):
        raise ScratchFullError
    evaluation.item_arc[item], evaluation.item_next[item] = arc, following
    evaluation.item_count += 1
    return item


@kernel
def matches_estimate(evaluation: TreeEvaluation, node: int, first_label: float) -> bool:
    """Returns whether the node's true label is within the tolerance of the search's."""
    trees, label = evaluation.trees, evaluation.true_values[node, LABEL]
    departure, arrival = first_label, label
    if trees.search.direction != FORWARD:
        departure, arrival = -label, -first_label
    off_s, least_s = label - trees.label[node], evaluation.true_values[node, LEAST_S]
    return is_within_tolerance(trees.search, departure, arrival, off_s, least_s)
