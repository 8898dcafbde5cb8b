"""Queries as JSON in and JSON out, shared by the service and the command line."""
