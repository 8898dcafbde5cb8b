"""The names of the built-in vehicles. Light to import."""

VEHICLES = ("car", "truck")
