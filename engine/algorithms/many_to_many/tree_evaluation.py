"""The true times and lengths along a forest's paths. Each twig is driven at most once."""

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
NO_LINK = -1


class TreeEvaluation(Bundle):
    """Towards a deadline, the arcs driven are kept as linked lists that end at the root."""

    trees: SearchTrees
    path: Path
    driven: Float64Table  # By twig. The label is infinite until known, and NaN if impassable
    undriven: Int32Array
    first_link: Int32Array
    link_count: int
    link_arc: Int32Array
    link_next: Int32Array


def new_tree_evaluation(trees: SearchTrees, path: Path, links: int) -> TreeEvaluation:
    return TreeEvaluation(
        trees=trees,
        path=path,
        driven=np.zeros((len(trees.label), 3)),
        undriven=np.zeros(trees.most_per_tree, np.int32),
        first_link=np.zeros(len(trees.label), np.int32),
        link_count=0,
        link_arc=np.zeros(links, np.int32),
        link_next=np.zeros(links, np.int32),
    )


@kernel
def true_label(evaluation: TreeEvaluation, node: int, first_label: float) -> float:
    trees, path, driven, count = evaluation.trees, evaluation.path, evaluation.driven, 0
    query_graph, is_forward = trees.search.query_graph, trees.search.direction == FORWARD
    while node != NO_NODE and driven[node, LABEL] == np.inf:
        evaluation.undriven[count], node = node, trees.parent[node]
        count += 1
    label, least_s, length_m, link = first_label, 0.0, 0.0, NO_LINK
    if node != NO_NODE:
        label, least_s, length_m = (
            driven[node, LABEL],
            driven[node, LEAST_S],
            driven[node, LENGTH_M],
        )
        link = evaluation.first_link[node]
    for position in range(count - 1, -1, -1):
        node = evaluation.undriven[position]
        begin_with(path, trees.arc[node])
        if is_forward:
            label = drive(query_graph, path, label)
        elif np.isnan(drive(query_graph, path, -trees.label[node]) + label):
            label = np.nan
        else:
            for step in range(path.count - 1, -1, -1):
                label = label_after(query_graph, path.arcs[step], label, -FORWARD)
                link = add_link(evaluation, path.arcs[step], link)
        least_s, length_m = least_s + path.least_s, length_m + path.length_m
        driven[node, LABEL], driven[node, LEAST_S], driven[node, LENGTH_M] = (
            label,
            least_s,
            length_m,
        )
        evaluation.first_link[node] = link
    return label


@kernel
def add_link(evaluation: TreeEvaluation, arc: int, following: int) -> int:
    link = evaluation.link_count
    if link == len(evaluation.link_arc):
        raise ScratchFullError
    evaluation.link_arc[link], evaluation.link_next[link] = arc, following
    evaluation.link_count += 1
    return link


@kernel
def matches_estimate(evaluation: TreeEvaluation, node: int, first_label: float) -> bool:
    """Whether the true label of a driven twig is close to the search's."""
    trees, label = evaluation.trees, evaluation.driven[node, LABEL]
    departure, arrival = first_label, label
    if trees.search.direction != FORWARD:
        departure, arrival = -label, -first_label
    off_s, least_s = label - trees.label[node], evaluation.driven[node, LEAST_S]
    return is_within_tolerance(trees.search, departure, arrival, off_s, least_s)
