"""The default truck's profile: a tractor with a semi-trailer. docs/trucks.md shows its figures."""

from engine.importers.osm.profile import VehicleProfile
from engine.importers.osm.tags import FERRY_ROUTES
from engine.network.roads.conditions import Size

TRUCK = VehicleProfile(
    modes=("hgv", "motor_vehicle", "vehicle"),
    highway_kmh={
        "motorway": (80, 85),
        "motorway_link": (40, 55),
        "trunk": (70, 80),
        "trunk_link": (35, 50),
        "primary": (55, 70),
        "primary_link": (30, 45),
        "secondary": (50, 60),
        "secondary_link": (25, 40),
        "tertiary": (38, 55),
        "tertiary_link": (20, 35),
        "unclassified": (25, 40),
        "road": (15, 30),
        "residential": (20, 30),
        "living_street": (7, 10),
        "service": (10, 15),
        "track": (8, 12),
        "pedestrian": (5, 7),
    },
    turn_seconds={20.0: 0.0, 60.0: 4.0, 90.0: 10.0, 135.0: 18.0, 180.0: 30.0},
    u_turn_seconds=90.0,
    signal_seconds=5.0,
    barrier_seconds=20.0,
    size=Size(height_m=4.0, width_m=2.55, length_m=16.5, weight_t=40.0),
    lighter_modes=("goods", "motorcar"),
    unsuited={
        "route": FERRY_ROUTES,
        "tracktype": ("grade4", "grade5"),
        "smoothness": ("horrible", "very_horrible"),
        "service": ("drive-through",),
    },
    own_speed_key="maxspeed:hgv",
    is_governed=True,
    restrictor_height_m=2.0,
)
