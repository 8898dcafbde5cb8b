"""Turn-by-turn steps: a driven path becomes a track, its junctions maneuvers, and those steps."""
