"""The matcher's model in plain Python: a Dijkstra for each pair of candidates, and no beam."""

import math
from heapq import heappop, heappush
from typing import NamedTuple

from engine.algorithms.map_matching import costs
from engine.core.geo.sphere import METRES_PER_DEGREE
from engine.network.graph.graph import segment_bounds


class State(NamedTuple):
    cost: float
    road: int
    position: float
    vertex: int  # At the road's end


class Fix(NamedTuple):
    lon: float
    lat: float
    time: float
    bearing: float
    accuracy_m: float

    def offset(self, point):
        east = (point[0] - self.lon) * math.cos(math.radians(self.lat))
        return complex(east, point[1] - self.lat) * METRES_PER_DEGREE

    def distance_m(self, point):
        return abs(self.offset(point))


class Reference:
    def __init__(self, index):
        vehicle, self.roads = index.vehicles["car"], index.topology.roads
        self.graph, first = vehicle.graph, self.roads.first_segment.tolist()
        self.segments = [range(first[road], first[road + 1]) for road in range(len(first) - 1)]
        self.snappable = set(index.topology.segment_road[vehicle.grid.segments.item].tolist())
        self.limited = set()  # The fixes to which some drive was too long for the time
        self.lengths_m = self.roads.segment_length_m.tolist()
        least_s, tails, heads = (
            segment_bounds(vehicle.typical)[0],
            self.roads.segment_tail,
            self.roads.segment_head,
        )
        self.pace = [
            least_s[each].sum() / max(self.metres(each.start, each.stop), 0.01)
            for each in self.segments
        ]
        nodes = [(tails[each.start], *heads[each]) for each in self.segments]
        usable = [each if self.start_vertex(road) >= 0 else None for road, each in enumerate(nodes)]
        twins = [usable.index(each[::-1]) if each[::-1] in usable else None for each in nodes]
        self.twin = [None if twin == road else twin for road, twin in enumerate(twins)]

    def start_vertex(self, road):
        return int(self.graph.road_start_vertex[road])

    def metres(self, start, end):
        covered = range(int(start), math.ceil(end))
        return sum(
            (min(end, each + 1) - max(start, each)) * self.lengths_m[each] for each in covered
        )

    def ends(self, segment):
        nodes = self.roads.segment_tail[segment], self.roads.segment_head[segment]
        return [(self.roads.node_lon.item(node), self.roads.node_lat.item(node)) for node in nodes]

    def segment_at(self, road, position):
        return min(int(position), self.segments[road][-1])

    def point(self, road, position):
        segment = self.segment_at(road, position)
        return [
            a + (position - segment) * (b - a) for a, b in zip(*self.ends(segment), strict=True)
        ]

    def candidates(self, fix):
        """The local minima of the distance along each road, within the radius."""
        for road in self.snappable:
            segments, shares = self.segments[road], []
            for segment in segments:
                tail, head = map(fix.offset, self.ends(segment))
                shares.append(min(max((-tail / (head - tail)).real, 0), 1) if head != tail else 0)
            for segment, before, share, after in zip(
                segments, [None, *shares], shares, [*shares[1:], 0], strict=False
            ):
                is_minimum = 0 < share < 1 or (before is None if share == 0 else after == 0)
                distance_m = fix.distance_m(self.point(road, segment + share))
                if is_minimum and distance_m <= costs.search_radius_m(fix.accuracy_m):
                    yield road, segment + share

    def emission(self, fix, road, position):
        cost = costs.emission_cost(fix.distance_m(self.point(road, position)), fix.accuracy_m)
        if math.isnan(fix.bearing):
            return cost
        tail, head = map(fix.offset, self.ends(self.segment_at(road, position)))
        heading = math.degrees(math.atan2((head - tail).real, (head - tail).imag))
        return cost + costs.bearing_cost(heading - fix.bearing)

    def turns(self, road, vertex):
        """The road, vertex and cost of each way on from the end of a road."""
        graph, twin = self.graph, self.twin[road]
        restarts = [(self.start_vertex(road), costs.RESTART_COST)] * int(
            graph.road_depth_in[road] > 0
        )
        for tail, extra in [(vertex, 0), *restarts]:
            edges = range(graph.first_out[tail], graph.first_out[tail + 1])
            for edge in edges:
                is_open = graph.edge_least_s[edge] < math.inf
                if is_open and (graph.edge_road[edge] != twin or len(edges) == 1):
                    cost = extra + costs.COST_PER_SECOND * graph.edge_turn_s.item(edge)
                    yield graph.edge_road.item(edge), graph.edge_head.item(edge), cost
        if twin is not None:
            yield twin, self.start_vertex(twin), costs.U_TURN_COST

    def drives(self, state, fix, target, per_m, longest_m, bound):
        """Yields the states at a candidate that drives from one state lead to."""

        def drive(road, start, end):
            before_m, after_m = (fix.distance_m(self.point(road, at)) for at in (start, end))
            driven_m = self.metres(start, end)
            detour_m = max(driven_m - (before_m - after_m), 0)
            return per_m * detour_m + costs.COST_PER_SECOND * driven_m * self.pace[road]

        queue, settled = [(*state, 0.0, True)], set()
        if (twin := self.twin[state.road]) is not None:
            mirrored = self.segments[twin].stop - (state.position - self.segments[state.road].start)
            queue.append(
                (state.cost + costs.U_TURN_COST, twin, mirrored, self.start_vertex(twin), 0.0, True)
            )
        while queue and queue[0][0] < bound:
            cost, road, start, vertex, driven_m, is_first = heappop(queue)
            if (key := (road, vertex, is_first)) in settled:
                continue
            settled.add(key)
            if road == target[0] and target[1] < start:
                behind = per_m * self.metres(target[1], start)
                yield State(cost + behind + self.emission(fix, road, start), road, start, vertex)
            elif road == target[0] and driven_m + self.metres(start, target[1]) <= longest_m:
                total = cost + drive(road, start, target[1]) + self.emission(fix, *target)
                yield State(total, *target, vertex)
            end = self.segments[road].stop
            cost, driven_m = cost + drive(road, start, end), driven_m + self.metres(start, end)
            if driven_m > longest_m:
                self.limited.add(fix)
                continue
            for following, head, turn in self.turns(road, vertex):
                start = self.segments[following].start
                heappush(queue, (cost + turn, following, start, head, driven_m, False))

    def viterbi(self, trace):
        """Returns the states of each fix that takes part, by its position in the trace."""
        fixes = [Fix(*row[:4], costs.accuracy_of(row[4])) for row in trace.tolist()]
        layers, skipped = {}, {}  # The second has the cost of the fixes since each layer's
        best, unmatched = math.inf, 0.0  # The trace so far, with and without any matched fix
        for number, fix in enumerate(fixes):
            last = fixes[max(layers, default=0)]
            straight_m = fix.distance_m(last)
            if straight_m < 2.5 * fix.accuracy_m and 0 < number < len(fixes) - 1:
                continue
            per_m = costs.cost_per_detour_m(straight_m, fix.time - last.time)
            driving = costs.COST_PER_SECOND * straight_m / 10
            start = unmatched if best == math.inf else best + costs.BREAK_COST + 2 * driving
            start = min(start, unmatched + driving) if fix.time - last.time <= 30 else start
            origins = [
                (state._replace(cost=state.cost + skipped[before]), fix.time - fixes[before].time)
                for age, before in enumerate(reversed(layers))
                if age <= 2 or last.time - fixes[before].time <= 30
                for state in layers[before]
            ]
            radius_m, states = costs.search_radius_m(fix.accuracy_m), []
            for target in self.candidates(fix):
                found = State(
                    start + self.emission(fix, *target), *target, self.start_vertex(target[0])
                )
                for state, seconds in origins:
                    longest_m = costs.longest_drive_m(seconds, radius_m)
                    found = min(
                        [found, *self.drives(state, fix, target, per_m, longest_m, found.cost)]
                    )
                states.append(found)
            skip = costs.OUTLIER_COST + driving
            best, unmatched = (
                min([best + skip, *(state.cost for state in states)]),
                unmatched + skip,
            )
            skipped = {before: cost + skip for before, cost in skipped.items()} | {number: 0.0}
            layers[number] = states
        return layers
