"""Avoiding kinds of road, such as tolls or ferries, with as little of them as the trip needs.

It minimizes lexicographically: first the metres of avoided road, by a search on those alone, and
then the time, by the exact search on the edges that keep to that minimum.

Entry points: `set_root`, `set_trip` and `is_open_edge` in `avoidance.py`.

Invariant: preferences only remove edges, so all lower bounds on time still hold.

Reading order: `road_kinds.py`, `costs.py`, `avoidance.py`. `one_to_all.py` serves isochrones, and
`vehicle_defaults.py` named vehicles.
"""
