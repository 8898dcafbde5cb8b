"""Learns typical traffic from a fleet's logs, and scores an index against real trips."""
