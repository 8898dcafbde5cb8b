"""Turn-by-turn directions, with OSRM's maneuver types and modifiers.

`path_details` records a path's segments and junctions, from which `queries.tracks` makes a track.
`maneuvers` walks along the track, and asks `junctions` what to say at each one. `collapse` joins
maneuvers that are one to a driver. `steps` cuts the track at the maneuvers, and `instructions` puts
each into words.
"""
