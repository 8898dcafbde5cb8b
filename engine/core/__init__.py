"""General building blocks that know nothing of roads."""
