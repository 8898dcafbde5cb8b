"""Proven optima: one A* on the graph itself, with interchangeable potentials."""
