"""Tideroute's own HTTP routes: queries, live traffic and status."""
