"""What a query runs on: its vehicle at its size, its options, and its memory.

`pools.py` keeps a pool of workspaces (`workspace.py`) for each `sized_vehicle.py`. `options.py`
checks preferences, and `top_speed_bounds.py` speeds up the top speeds that are often asked for.
"""
