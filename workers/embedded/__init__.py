"""The processes that `serve` starts beside itself."""
