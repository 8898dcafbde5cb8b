"""Live traffic as a patch on the overlay, which itself never changes."""
