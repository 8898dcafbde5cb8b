"""Decides who may change live traffic."""

import hmac
import ipaddress
from collections.abc import Mapping
from dataclasses import dataclass, field

from engine.errors import QueryError


class UnauthorizedError(QueryError):
    """A write lacks the right token."""

    code = "unauthorized"


class ForbiddenError(QueryError):
    """A write is not allowed, whatever its token."""

    code = "forbidden"


def is_loopback(address: str) -> bool:
    try:
        parsed = ipaddress.ip_address(address)
    except ValueError:
        return False
    return (getattr(parsed, "ipv4_mapped", None) or parsed).is_loopback


@dataclass(frozen=True)
class Access:
    """The service's settings for writes. docs/live.md lists the checks in their order."""

    token: bytes = field(default=b"", repr=False)
    read_only: bool = False
    host: str = "localhost"  # The name that the service was told to listen on

    @property
    def is_open(self) -> bool:
        """Whether writes need no token."""
        return not self.token and not self.read_only

    def check_write(self, headers: Mapping[str, str]) -> None:
        """Raises an error unless a request with these headers may write."""
        if self.read_only:
            raise ForbiddenError("This service is read-only. Write to one without --read-only.")
        if self.token:
            self._check_token(headers.get("authorization", ""))
        elif not self._is_own_name(headers.get("host", "localhost")):
            # A page can point its own name at 127.0.0.1, and then counts as the same origin.
            raise ForbiddenError(
                "Without a token, writes must be addressed to localhost or a loopback address. "
                "To write under another name, set TIDEROUTE_TOKEN."
            )
        if _is_cross_origin(headers):
            raise ForbiddenError(
                "A web page on another origin cannot change live traffic. Write from a program, "
                "or from a page of this service."
            )

    def _check_token(self, authorization: str) -> None:
        scheme, _, given = authorization.partition(" ")
        is_right = hmac.compare_digest(given.strip(" \t").encode("latin-1"), self.token)
        if scheme.lower() != "bearer" or not is_right:
            raise UnauthorizedError(
                "Writes need the header 'Authorization: Bearer TOKEN', with the value of the "
                "service's TIDEROUTE_TOKEN."
            )

    def _is_own_name(self, host: str) -> bool:
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        name = name.lower().removesuffix(".")
        is_local = name == "localhost" or name.endswith(".localhost")
        return is_local or name == self.host.lower() or is_loopback(name)


def _is_cross_origin(headers: Mapping[str, str]) -> bool:
    """Tells whether a page of another origin sent the request.

    Pages cannot forge either header, and Sec-Fetch-Site stays right behind a proxy that rewrites
    Host.
    """
    if site := headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    origin = headers.get("origin")
    host = headers.get("host", "").lower()
    return origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}")
