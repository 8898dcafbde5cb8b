"""What keeps a vehicle off a road only at some times, or only above some size."""
