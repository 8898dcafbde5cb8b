"""Travel times under typical traffic, live traffic and timed rules.

`typical.py` and `live_rules.py` hold the data, and `segment_time.py` the one formula for a segment.
`travel_time.py` evaluates it at a time, and `waiting.py` adds closures and bans. Together they are
the evaluator, which defines a path's true time. `segment_ttf.py` gives the same times as functions.
"""
