"""The roads and their traffic in the form that a map draws."""
