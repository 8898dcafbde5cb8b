"""The road network as searches see it: roads, restrictions, traffic, the graph, and snapping."""
