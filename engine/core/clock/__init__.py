"""Time: parsing it, time zones' offsets, wall clocks, and sets of intervals."""
