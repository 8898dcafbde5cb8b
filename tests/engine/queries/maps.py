"""Small maps and shorthands for the tests of queries."""

from datetime import datetime

from engine import Location, Router
from engine.preprocessing.pipeline import assemble
from tests.harness.builder import NetworkBuilder
from tests.harness.clock import DAY
from tests.harness.patterns import HOUR

# Three times as slow from 07:00 to 09:00, with an hour's ramp on either side.
RUSH_HOUR = [(0, 1), (6 * HOUR, 1), (7 * HOUR, 3), (9 * HOUR, 3), (10 * HOUR, 1), (DAY, 1)]
TINY_CELLS = (3, 9)  # So that even these maps have an overlay


def at(clock):
    return datetime.fromisoformat(f"2027-01-12T{clock}")


def nodes(*ids, stops_s=None):
    return [Location(node=node, stop_s=(stops_s or {}).get(node, 0.0)) for node in ids]


def steady(seconds):
    return seconds, None


def corridor(streets, period_s=DAY):
    """Nodes 1, 2, ... every 1,000 m eastwards, joined by streets given as scale and pattern."""
    network = NetworkBuilder("Europe/Berlin", period_s)
    network.node(1, 0, 0)
    for tail, (scale, points) in enumerate(streets, 1):
        time = (scale, network.pattern(points)) if points else scale
        network.street([tail, network.node(tail + 1, 1000 * tail, 0)], [time])
    return network


def router_of(network):
    return Router(assemble(network.inputs(), cell_sizes=TINY_CELLS))
