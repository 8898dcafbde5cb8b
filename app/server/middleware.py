"""The outermost layer around every request."""

import asyncio
import logging
import re
import secrets
from contextlib import suppress
from itertools import count
from time import perf_counter

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.http.problems import bug, unavailable
from app.http.protocol import SCOPE_KEY, HttpConnection
from app.observability.logs import Fields, active_log
from app.observability.request_context import RequestContext, current_request
from app.runtime.metrics import Metrics
from app.runtime.pools import UnavailableError
from app.runtime.service import Service
from engine.core.base.cancellation import caller

logger = logging.getLogger(__name__)

CLIENT_LEFT = 499
LONGEST_LOGGED = 1_024  # Of a URL and of a body
_BACK_TO_BACK_S = 0.002
_ID_HEADER = b"x-request-id"
_USABLE_ID = re.compile(rb"[\w.:/+=@-]{1,128}")
_METHODS = {"GET", "HEAD", "POST", "PUT", "DELETE", "OPTIONS"}
_PROBES = {"/healthz", "/readyz", "/metrics"}
_STOPPED = "The service stopped before it had answered. Send the request again."


class ObservabilityMiddleware:
    """Gives a request its id, counts and logs it, and cancels it if the client leaves.

    It is plain ASGI, because Starlette's `BaseHTTPMiddleware` would slow every route.
    """

    def __init__(self, app: ASGIApp, service: Service, metrics: Metrics) -> None:
        self._app, self._service, self._metrics = app, service, metrics
        self._log = active_log()
        self._id_prefix, self._numbers = secrets.token_hex(6), count(1)
        self._last_connection: HttpConnection | None = None
        self._last_ended = 0.0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        began, context = perf_counter(), RequestContext(self._id_of(scope))
        current_request.set(context)
        caller.set(context)
        task, connection = asyncio.current_task(), scope.get(SCOPE_KEY)
        assert task is not None

        async def send_with_id(message: Message) -> None:
            if message["type"] == "http.response.start":
                context.status = message["status"]
                message["headers"] = [
                    *message["headers"],
                    (_ID_HEADER, context.request_id.encode()),
                ]
            await send(message)

        def give_up() -> None:
            context.has_gone = True
            task.cancel()

        if connection:
            connection.on_lost = give_up
            context.is_alone = self._is_alone(connection, began)
        try:
            await self._app(scope, receive, send_with_id)
        except asyncio.CancelledError:
            if context.has_gone:
                # One that has begun to read may have left because it has read everything.
                context.status = context.status or CLIENT_LEFT
            elif not context.status:  # The time for a shutdown is up
                await unavailable(UnavailableError(_STOPPED))(scope, receive, send_with_id)
            context.has_gone = True
        except Exception:
            logger.exception("A request failed.")
            if not context.status:
                await bug()(scope, receive, send_with_id)
            context.status = 500
        finally:
            if connection and connection.on_lost is give_up:
                connection.on_lost = None
            self._service.held_bytes -= context.held_bytes
            self._last_connection, self._last_ended = connection, perf_counter()
            self._record(scope, context, self._last_ended - began)

    def _is_alone(self, connection: HttpConnection, now: float) -> bool:
        """Guesses whether no other request is running or waiting in this process.

        A request that comes right after another client's has probably been waiting unread, so more
        may be.
        """
        last = self._last_connection
        return len(connection.tasks) == 1 and (
            last in (connection, None)
            or now - self._last_ended > _BACK_TO_BACK_S
            or last not in connection.connections
        )

    def _id_of(self, scope: Scope) -> str:
        for name, value in scope["headers"]:
            if name == _ID_HEADER and _USABLE_ID.fullmatch(value):
                return str(value, "ascii")
        return f"{self._id_prefix}-{next(self._numbers)}"

    def _record(self, scope: Scope, context: RequestContext, seconds: float) -> None:
        """Counts and logs a request under its route's template.

        The path itself may hold coordinates, and would make the number of label values unbounded.
        """
        route = getattr(scope.get("route"), "path_format", "other")
        method = scope["method"] if scope["method"] in _METHODS else "other"
        status, provenance, log = context.status, context.provenance, self._log
        algorithm = provenance.algorithm if provenance and status == 200 else "none"
        with suppress(OSError):  # The folder that the processes share is full, or gone
            self._metrics.count(method, route, status, algorithm, seconds)
        if not log or log.requests == "off" or route in _PROBES:
            return
        if log.requests == "errors" and status < 400:
            return
        fields: Fields = {
            "request_id": context.request_id,
            "method": method,
            "route": route,
            "status": status,
            "duration_ms": round(seconds * 1000, 2),
        }
        if context.code:
            fields["code"] = context.code
        elif provenance:
            fields["algorithm"] = provenance.algorithm
            fields["traffic_version"] = provenance.traffic_version
        log.request(fields | _private(scope, context) if log.requests == "full" else fields)


def _private(scope: Scope, context: RequestContext) -> Fields:
    """Returns the fields that only `--log-requests full` logs."""
    url = b"?".join(filter(None, (scope["raw_path"], scope["query_string"])))
    return {
        "client": scope["client"][0] if scope["client"] else "",
        "url": url[:LONGEST_LOGGED].decode(errors="replace"),
        "body": context.body[:LONGEST_LOGGED].decode(errors="replace"),
    }
