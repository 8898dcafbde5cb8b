"""Uvicorn's HTTP connection, with bounds on what a client can make it hold."""

import asyncio
from collections.abc import Callable
from typing import Any, NamedTuple, cast
from urllib.parse import unquote

from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from app.http.problems import problem
from app.queries import limits

SCOPE_KEY = "tideroute.connection"
HEADER_BYTES = 2**18  # Beyond the URL. One read may bring as much
_LONGEST_PARSED_URL = 65_535  # httptools keeps offsets in 16 bits
_LEAST_PROGRESS_BYTES = 2**16
_LINGER_S = 2.0


class _Progress(NamedTuple):
    """How far a connection has come. Two equal readings mean that the client has stalled."""

    messages: int  # Received whole
    is_awaited: bool  # The next one has begun, or is the first
    body_bytes: int
    unsent_bytes: int


class HttpConnection(HttpToolsProtocol):
    """Refuses oversized URLs and headers, drops stalled clients, and reports a client that leaves.

    It also accepts URLs beyond the 64 KiB that httptools can parse.
    """

    on_lost: Callable[[], None] | None = None  # Set by the request that is being answered

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._is_awaited, self._is_refused = True, False
        self._messages = self._body_bytes = self._other_bytes = 0
        self._check_later()

    def connection_lost(self, exc: Exception | None) -> None:
        self._watch.cancel()
        super().connection_lost(exc)
        if self.on_lost:
            self.on_lost()

    def data_received(self, data: bytes) -> None:
        if self._is_refused:
            return
        self._other_bytes += len(data)
        super().data_received(data)
        if self._other_bytes > limits.URL_BYTES + HEADER_BYTES:
            self._refuse_head()

    def on_message_begin(self) -> None:
        super().on_message_begin()
        cast(dict[str, Any], self.scope)[SCOPE_KEY] = self
        self._is_awaited = True

    def on_headers_complete(self) -> None:
        url, self._other_bytes = self.url, 0
        if self._is_refused or len(url) > limits.URL_BYTES:
            self._refuse_head()
        elif len(url) <= _LONGEST_PARSED_URL:
            super().on_headers_complete()
        else:
            self.url = b"/"
            super().on_headers_complete()  # The request's task begins only after this call
            path, _, query = url.partition(b"#")[0].partition(b"?")
            self.scope["path"] = unquote(path.decode("latin-1"))
            self.scope["raw_path"], self.scope["query_string"] = path, query

    def on_body(self, body: bytes) -> None:
        if not self._is_refused:
            self._body_bytes, self._other_bytes = self._body_bytes + len(body), 0
            super().on_body(body)

    def on_message_complete(self) -> None:
        if not self._is_refused:
            self._is_awaited, self._other_bytes = False, 0
            self._messages += 1
            super().on_message_complete()

    def _refuse_head(self) -> None:
        """Answers 413 and closes the connection.

        It goes on reading for a while, or a client that is still sending would miss the answer.
        """
        if self._is_refused or self.transport.is_closing():
            return
        self._is_refused, self.url, self.headers = True, b"", []
        if self.cycle and not self.cycle.response_complete:
            self.transport.abort()  # The answer would land inside another one
            return
        detail = (
            f"The URL and headers are over the limit of {limits.URL_BYTES:,} bytes. "
            "Split the request, or POST it to /v1/matrix or /v1/route."
        )
        answer = problem("too_large", detail, {"Connection": "close"})
        headers = b"".join(b"%b: %b\r\n" % header for header in answer.raw_headers)
        self.transport.write(STATUS_LINE[answer.status_code] + headers + b"\r\n" + answer.body)
        self.loop.call_later(_LINGER_S, self.transport.close)

    def _progress(self) -> _Progress:
        unsent = self.transport.get_write_buffer_size()
        return _Progress(self._messages, self._is_awaited, self._body_bytes, unsent)

    def _check_later(self) -> None:
        self._watch = self.loop.call_later(limits.STALLED_CLIENT_S, self._check, self._progress())

    def _check(self, before: _Progress) -> None:
        now = self._progress()
        is_slow = now.body_bytes - before.body_bytes < _LEAST_PROGRESS_BYTES
        is_not_sending = before.is_awaited and is_slow and not self.flow.read_paused
        is_not_reading = 0 < now.unsent_bytes == before.unsent_bytes
        if now.messages == before.messages and (is_not_sending or is_not_reading):
            self.transport.abort()
        else:
            self._check_later()
