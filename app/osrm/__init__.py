"""OSRM's route, table, nearest and match services. docs/osrm.md says what differs."""
