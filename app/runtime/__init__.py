"""The state of one server process: its router, thread pools, live traffic and metrics.

Start at `service`.
"""
