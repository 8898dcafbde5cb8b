"""From posted incidents, feeds and live speeds to rules on the map's segments."""
