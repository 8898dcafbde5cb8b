"""The area that a vehicle reaches within a time."""
