"""The roads and their traffic in the form that the map page draws.

`tile_cutter` cuts the tiles, with `zoom_levels` and `labels`. `congestion` colours their lines, and
`picking` finds the road under a click.
"""
