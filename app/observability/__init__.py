"""The log, and what is known of the current request. Metrics are in `app.runtime`."""
