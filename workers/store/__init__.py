"""Everything that is kept in Redis. docs/live.md lists the keys and their formats.

`incident_stream` holds the durable data: a stream of changes, and the current set of incidents.
`published_state` holds what a worker derives from it for one index.
"""
