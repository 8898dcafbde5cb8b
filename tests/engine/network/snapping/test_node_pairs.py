from itertools import product

import numpy as np
import pytest

from engine.importers.graphs import PlainGraph, road_map_of
from engine.network.snapping.node_pairs import NodePairMatcher


@pytest.mark.parametrize("seed", range(10))
def test_agrees_with_a_scan_of_all_segments(seed):
    random = np.random.default_rng(seed)
    tails, heads = random.integers(0, 8, (2, 30), np.int32)
    ids = np.sort(random.choice(np.arange(-5, 40), 8, replace=False)) * 10**9
    roads = road_map_of(PlainGraph(0, 8, tails, heads, np.ones(30)), None).roads.replace(
        node_id=ids
    )
    usable = random.random(30) < 0.7
    pairs = list(product([*ids.tolist(), 1, -(2**63), 2**63 - 1], repeat=2))
    arcs = list(zip(ids[tails].tolist(), ids[heads].tolist(), strict=True))

    found, reasons = [], {}
    for place, pair in enumerate(pairs):
        segments = [segment for segment, arc in enumerate(arcs) if arc == pair and usable[segment]]
        found += [(place, segment) for segment in segments]
        if not set(pair) <= set(ids.tolist()):
            reasons[place] = "unknown node"
        elif pair not in arcs:
            reasons[place] = "wrong direction" if pair[::-1] in arcs else "nodes not adjacent"
        elif not segments:
            reasons[place] = "closed to the vehicle"

    matches = NodePairMatcher(roads).match(*np.array(pairs).T, usable)
    assert list(zip(matches.pairs, matches.segments, strict=True)) == found
    assert {pair: why for why, some in matches.unmatched.items() for pair in some} == reasons
    assert matches.matched_count == len(pairs) - len(reasons)
