"""Limits that an operator can change, and those of them that the engine applies itself."""

import os
import re
from difflib import get_close_matches

from engine.errors import InputError

PREFIX = "TIDEROUTE_LIMIT_"
DEFAULTS: dict[str, int] = {}
_WHOLE = re.compile(r"[1-9](_?[0-9]){0,14}")


def limit(name: str, default: int) -> int:
    """Returns the limit that TIDEROUTE_LIMIT_`name` sets, or its default.

    This runs during imports, so a bad value is left for `check_variables` to report.
    """
    DEFAULTS[name] = default
    text = os.environ.get(PREFIX + name, "").strip()
    return int(text) if _WHOLE.fullmatch(text) else default


def check_variables() -> None:
    """Raises for a TIDEROUTE_LIMIT_* variable with an unknown name or a bad value."""
    for variable, text in os.environ.items():
        if not variable.startswith(PREFIX):
            continue
        if (name := variable.removeprefix(PREFIX)) not in DEFAULTS:
            similar = get_close_matches(name, DEFAULTS, n=1)
            advice = f", or write {PREFIX}{similar[0]}" if similar else ""
            raise InputError(f"{variable} names no limit. Unset it{advice}.")
        if text.strip() and not _WHOLE.fullmatch(text.strip()):
            raise InputError(
                f"{variable} is {text!r}. Set it to a whole number above 0, without a unit, "
                f"such as its default {DEFAULTS[name]}."
            )


TRAFFIC_BODY_BYTES = limit("TRAFFIC_BODY_BYTES", 64 * 2**20)  # Also once it is unpacked
TRAFFIC_BODY_VALUES = limit("TRAFFIC_BODY_VALUES", 4_000_000)
NESTING = limit("NESTING", 64)
INCIDENTS_PER_BODY = limit("INCIDENTS_PER_BODY", 20_000)
STORED_INCIDENTS = limit("STORED_INCIDENTS", 200_000)
