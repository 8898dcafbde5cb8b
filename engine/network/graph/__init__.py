"""The turn-expanded (edge-based) graph of one vehicle.

A vertex is a vehicle at the end of a road, and an edge is a turn followed by one whole road. Turn
restrictions and access rules are part of the graph's shape, so searches know nothing of them.

Read `turn_graph.py` and `turn_expansion.py`, which calls `via_way_restrictions.py`,
`destination_access.py` and `through_traffic.py`. `graph.py` puts the result into the form that
kernels read, and `virtual_edges.py` joins a query's locations to it.
"""
