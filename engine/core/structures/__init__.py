"""Data structures and graph routines: a heap, grouped arrays, components and METIS."""
