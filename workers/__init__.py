"""Live traffic between processes: the Redis store, the worker, and the embedded server."""
