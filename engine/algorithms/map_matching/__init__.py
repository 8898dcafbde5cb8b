"""Map matching: from a line to the roads that it follows."""
