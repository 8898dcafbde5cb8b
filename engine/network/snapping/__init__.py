"""From locations to places on the roads."""
