"""Everything that is kept in Redis. docs/live.md lists the keys and their formats."""
