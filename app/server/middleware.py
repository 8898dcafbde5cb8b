"""Around every request: its id, its metrics, its log line, and its end if the client goes."""

import asyncio
import logging
import re
import secrets
from contextlib import suppress
from itertools import count
from time import perf_counter

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.http.problems import bug, unavailable
from app.http.protocol import SCOPE_KEY, Connection
from app.observability.logs import Fields, active_log
from app.observability.request_context import Exchange, current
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


class Observed:
    """Plain ASGI, because it is in the way of each route."""

    def __init__(self, app: ASGIApp, service: Service, metrics: Metrics) -> None:
        self._app, self._service, self._metrics = app, service, metrics
        self._log = active_log()
        self._id_prefix, self._numbers = secrets.token_hex(6), count(1)
        self._last_connection: Connection | None = None
        self._last_ended = 0.0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        began, exchange = perf_counter(), Exchange(self._id_of(scope))
        current.set(exchange)
        caller.set(exchange)
        task, connection = asyncio.current_task(), scope.get(SCOPE_KEY)
        assert task is not None

        async def send_with_id(message: Message) -> None:
            if message["type"] == "http.response.start":
                exchange.status = message["status"]
                message["headers"] = [
                    *message["headers"],
                    (_ID_HEADER, exchange.request_id.encode()),
                ]
            await send(message)

        def give_up() -> None:
            exchange.has_gone = True
            task.cancel()

        if connection:
            connection.on_lost = give_up
            exchange.is_alone = self._is_alone(connection, began)
        try:
            await self._app(scope, receive, send_with_id)
        except asyncio.CancelledError:
            if exchange.has_gone:
                # One that has begun to read may have left because it has read everything.
                exchange.status = exchange.status or CLIENT_LEFT
            elif not exchange.status:  # The time for a shutdown is up
                await unavailable(UnavailableError(_STOPPED))(scope, receive, send_with_id)
            exchange.has_gone = True
        except Exception:
            logger.exception("A request failed.")
            if not exchange.status:
                await bug()(scope, receive, send_with_id)
            exchange.status = 500
        finally:
            if connection and connection.on_lost is give_up:
                connection.on_lost = None
            self._service.held_bytes -= exchange.held_bytes
            self._last_connection, self._last_ended = connection, perf_counter()
            self._record(scope, exchange, self._last_ended - began)

    def _is_alone(self, connection: Connection, now: float) -> bool:
        """One that comes right after another client's has probably waited for it, unread."""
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

    def _record(self, scope: Scope, exchange: Exchange, seconds: float) -> None:
        """Names the route by its template: a path may hold coordinates, and has no bounds."""
        route = getattr(scope.get("route"), "path_format", "other")
        method = scope["method"] if scope["method"] in _METHODS else "other"
        status, provenance, log = exchange.status, exchange.provenance, self._log
        algorithm = provenance.algorithm if provenance and status == 200 else "none"
        with suppress(OSError):  # The folder that the processes share is full, or gone
            self._metrics.count(method, route, status, algorithm, seconds)
        if not log or log.requests == "off" or route in _PROBES:
            return
        if log.requests == "errors" and status < 400:
            return
        fields: Fields = {
            "request_id": exchange.request_id,
            "method": method,
            "route": route,
            "status": status,
            "duration_ms": round(seconds * 1000, 2),
        }
        if exchange.code:
            fields["code"] = exchange.code
        elif provenance:
            fields["algorithm"] = provenance.algorithm
            fields["traffic_version"] = provenance.traffic_version
        log.request(fields | _private(scope, exchange) if log.requests == "full" else fields)


def _private(scope: Scope, exchange: Exchange) -> Fields:
    url = b"?".join(filter(None, (scope["raw_path"], scope["query_string"])))
    return {
        "client": scope["client"][0] if scope["client"] else "",
        "url": url[:LONGEST_LOGGED].decode(errors="replace"),
        "body": exchange.body[:LONGEST_LOGGED].decode(errors="replace"),
    }
