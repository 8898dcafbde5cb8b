"""The names of the built-in vehicles. Imports no NumPy."""

VEHICLES = ("car", "truck")
