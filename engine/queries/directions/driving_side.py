"""Which side of the road traffic keeps to, by the country of the index's time zone."""

from functools import cache

from engine.core.geo.countries import country_of_zone

_KEEP_LEFT = (
    "AG AI AU BB BD BM BN BS BT BW CC CK CX CY DM FJ FK GB GD GG GY HK ID IE IM IN JE JM JP KE KI "
    "KN KY LC LK LS MO MS MT MU MV MW MY MZ NA NF NP NR NU NZ PG PK PN SB SC SG SH SR SZ TC TH TK "
    "TL TO TT TV TZ UG VC VG VI WS ZA ZM ZW"
)


@cache
def driving_side(zone: str) -> str:
    """Returns "left" or "right" for the name of a time zone."""
    return "left" if country_of_zone(zone) in _KEEP_LEFT.split() else "right"
