"""What is known of the request at hand, on the event loop and on the threads that work for it."""

from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # The command line imports this, and its help must not wait for NumPy
    from engine.queries.model.results import Provenance


@dataclass(slots=True)
class RequestContext:
    """What one request has done so far. The middleware makes it, and logs from it at the end."""

    request_id: str
    is_alone: bool = False  # No other request is under way in this process, or about to be
    status: int = 0  # Until the answer begins
    code: str | None = None  # Of a refusal
    provenance: "Provenance | None" = None
    body: bytes = b""  # Of a query
    held_bytes: int = 0  # Its share of the budget for large bodies
    has_gone: bool = False
    spent_s: float = 0.0


current_request: ContextVar[RequestContext] = ContextVar("request")


def note_provenance(provenance: "Provenance") -> None:
    """Records the algorithm and traffic version of the current request's answer, for the log."""
    if context := current_request.get(None):
        context.provenance = provenance


def note_refusal(code: str) -> None:
    """Records the error code with which the current request is refused, for the log."""
    if context := current_request.get(None):
        context.code = code
