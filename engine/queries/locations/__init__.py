"""From the locations that callers give to snaps: points on the road network.

`coerce.py` and `pairs.py` read them, and `locate.py` checks and snaps them. `headings.py` forbids
turning round at a via point. `nearest.py` and `exclusions.py` serve OSRM's protocol.
"""
