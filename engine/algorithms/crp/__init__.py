"""Time-dependent Customizable Route Planning (TD-CRP): the default search for routes.

After Baum, Dibbelt, Pajor and Wagner, "Dynamic Time-Dependent Route Planning in Road Networks with
User Preferences". A multilevel Dijkstra, steered by ALT landmarks, runs on the graph in the cells
around source and target, and on the `overlay`'s shortcuts elsewhere, always on the highest level
that it may use.

Entry points: `earliest_arrival` in `query.py`, and `customize` in `customization/full.py`.

Invariant: shortcuts are approximate, so the search only chooses a path. That path is an answer only
if its true time is within the tolerance of the search's estimate. Otherwise the caller searches
exactly.

Reading order: `query.py`, `multilevel_dijkstra.py`, `relax.py`, then `customization/`.
`corridor.py` serves profiles, and `row_reading.py` reads packed shortcuts, with prefetching.
"""
