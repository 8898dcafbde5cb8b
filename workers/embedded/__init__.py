"""Runs Redis and the worker as child processes of `tideroute serve`."""
