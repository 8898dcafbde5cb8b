"""The keys that outlive indexes and releases, and the version of what they hold."""

from typing import NamedTuple, Self

from engine.errors import TiderouteError

FORMAT = 1

STREAM = "tideroute:incidents"
CURRENT = "tideroute:current"
SPEEDS = "tideroute:speeds"
METADATA = "tideroute:ledger"  # How far the stream is applied, and the highest version
DEAD_LETTERS = "tideroute:dead-letters"
INDEXES = "tideroute:indexes"
CHANNEL = "tideroute:changes"


class StoreError(TiderouteError):
    """Redis cannot be used now. The same call can succeed later."""


class NewerFormatError(StoreError):
    """Redis holds data that a newer release wrote."""

    def __init__(self, holder: str, version: int) -> None:
        super().__init__(
            f"{holder} has format version {version}, and this Tideroute reads version {FORMAT}. "
            "Upgrade Tideroute, or remove it from Redis."
        )


def refuse_newer(holder: str, version: int) -> None:
    if version > FORMAT:
        raise NewerFormatError(holder, version)


class Position(NamedTuple):
    """The id of an entry in the stream. Later entries compare as greater."""

    milliseconds: int = 0
    sequence: int = 0

    @classmethod
    def read(cls, text: bytes | str | None) -> Self:
        if not text:
            return cls()
        return cls(*map(int, (text.decode() if isinstance(text, bytes) else text).split("-")))

    @property
    def instant(self) -> float:
        return self.milliseconds / 1000

    def __str__(self) -> str:
        return f"{self.milliseconds}-{self.sequence}"
