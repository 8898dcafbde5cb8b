"""The processes around the engine: live traffic through Redis, and matrices on a cluster.

A change of live traffic goes from `client` (in a server process) into `store` (Redis), is turned
into a patch by `traffic` (the worker), and comes back through `store` to every `client`. `embedded`
runs Redis and the worker beside `tideroute serve`. `cluster` computes large matrices in blocks.
docs/live.md describes the whole.
"""
