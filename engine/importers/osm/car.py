"""The car's profile. docs/maps.md shows these figures to users."""

from engine.importers.osm.profile import VehicleProfile

CAR = VehicleProfile(
    modes=("motorcar", "motor_vehicle", "vehicle"),
    highway_kmh={
        "motorway": (100, 125),
        "motorway_link": (50, 70),
        "trunk": (90, 110),
        "trunk_link": (45, 65),
        "primary": (70, 90),
        "primary_link": (35, 55),
        "secondary": (60, 80),
        "secondary_link": (30, 50),
        "tertiary": (45, 70),
        "tertiary_link": (25, 45),
        "unclassified": (30, 55),
        "road": (20, 40),
        "residential": (28, 45),
        "living_street": (10, 15),
        "service": (15, 20),
        "track": (12, 20),
        "pedestrian": (6, 10),
    },
    turn_seconds={20.0: 0.0, 60.0: 2.0, 90.0: 5.0, 135.0: 8.0, 180.0: 12.0},
    u_turn_seconds=25.0,
    signal_seconds=3.0,
    barrier_seconds=10.0,
)
