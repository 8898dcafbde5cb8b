"""Questions to the reference about paths that need not be the fastest."""

from collections import defaultdict
from heapq import heappop, heappush
from math import inf

from tests.harness.reference import Trip

LENGTH_TOLERANCE_M = 0.1


def redrive(reference, snaps, stops_s, nodes, depart):
    """Every legal way through `snaps` that reaches exactly `nodes` after the first snap.

    Each is a list with one trip per leg. There are several where segments join the same nodes.
    """
    if len(snaps) == 1:
        return [] if nodes else [[]]
    drives, unfinished = [], [Trip(depart + stops_s[0])]
    while unfinished:
        for trip in set(reference.extensions(unfinished.pop(), snaps[0], snaps[1])):
            if trip.nodes != nodes[: len(trip.nodes)]:
                continue
            if trip.arrived:
                rest = (snaps[1:], stops_s[1:], nodes[len(trip.nodes) :], trip.time)
                drives += [[trip, *legs] for legs in redrive(reference, *rest)]
            else:
                unfinished.append(trip)
    return drives


def rules_out_length(reference, origin, destination, depart, deadline, length_m, budget=20_000):
    """Whether no legal path of this length arrives by `deadline`.

    A long wait lets countless paths tie. If the budget ends first, nothing is ruled out.
    """
    least_s = _least_to(reference, destination, reference.times.least_seconds)
    least_m = _least_to(reference, destination, reference.lengths_m.__getitem__)
    unfinished, seen = [Trip(depart)], set()
    while unfinished and len(seen) < budget:
        for trip in reference.extensions(unfinished.pop(), origin, destination):
            if trip.arrived:
                if trip.time <= deadline and abs(trip.distance_m - length_m) <= LENGTH_TOLERANCE_M:
                    return False
            elif (
                trip.time + least_s[trip.nodes[-1]] <= deadline
                and trip.distance_m + least_m[trip.nodes[-1]] <= length_m + LENGTH_TOLERANCE_M
                and (state := trip._replace(nodes=(), stands=())) not in seen
            ):
                seen.add(state)
                unfinished.append(trip)
    return not unfinished


def _least_to(reference, destination, cost_of):
    """A lower bound on the cost from each node to the destination, whatever the turns."""
    ends = reference.geometry.ends
    segments_into = defaultdict(list)
    for segment in reference.usable:
        segments_into[ends[segment][1]].append(segment)
    last_nodes = [ends[segment][0] for segment, _ in destination.positions] or [destination.node]
    least, queue = defaultdict(lambda: inf), [(0.0, node) for node in sorted(last_nodes)]
    while queue:
        cost, node = heappop(queue)
        if node not in least:
            least[node] = cost
            for segment in segments_into[node]:
                heappush(queue, (cost + cost_of(segment), ends[segment][0]))
    return least
