"""What a request or a named vehicle would rather do without."""
