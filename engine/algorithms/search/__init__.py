"""What all searches for one departure or arrival time share.

Invariant: the time of an answer is always the true time of its path, from the evaluator, whichever
search chose the path.

Reading order:
1. `query_graph.py`: edges, virtual edges and shortcuts as one set of arcs, with their times.
2. `labels.py`: a search's labels and queue. `open_cells.py` adds the cells that it must look into.
3. `same_road.py`: paths that touch no vertex.
4. `paths.py`, `geometry.py` and `waits.py`: from labels to a path, its line and its waits.
5. `alt.py`: landmark potentials. `prefetching.py` is only tuning.
"""
