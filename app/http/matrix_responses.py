"""Sends matrices. A large one is encoded while it is sent, so only its arrays take memory."""

from collections.abc import Iterator
from typing import Any

from fastapi import Response
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from app.queries import limits
from app.queries.reply import NPY, Chunk, MatrixRequest, Reply
from app.runtime.service import Service

_PIECE_BYTES = 2**16
_VARY = {"Vary": "Accept"}
_NPY_HEADERS = {
    "Tideroute-Algorithm": "`algorithm`.",
    "Tideroute-Exact": "`exact`.",
    "Tideroute-Traffic-Version": "`traffic_version`.",
    "Tideroute-Not-Avoided": "`not_avoided`, as JSON.",
    "Tideroute-Unmatched": "`unmatched`, as JSON. If it is absent, that JSON follows the array.",
}


def documented_array(description: str) -> dict[int | str, dict[str, Any]]:
    """Describes an answer in NumPy's format, with its headers, for the OpenAPI document."""
    headers = {
        name: {"description": f"With {NPY}: {meaning}", "schema": {"type": "string"}}
        for name, meaning in _NPY_HEADERS.items()
    }
    schema = {"type": "string", "format": "binary", "description": description}
    return {200: {"content": {NPY: {"schema": schema}}, "headers": headers}}


async def matrix_response(
    service: Service, query: MatrixRequest, acceptable: list[str]
) -> Response:
    """Returns a response that computes the matrix when it is sent."""
    service.ready_router()
    return _MatrixResponse(service, query, query.choose_type(acceptable))


class _MatrixResponse(Response):
    """Computes and sends a matrix. It counts in the queue until its last byte has left."""

    def __init__(self, service: Service, query: MatrixRequest, media_type: str) -> None:
        super().__init__()
        self._service, self._query, self._media_type = service, query, media_type

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        service, pool = self._service, self._service.matrices
        with pool.admitted():
            if self._query.value_count <= limits.LARGE_ANSWER_VALUES:
                whole = await pool.run_admitted(self._whole)
                await _send_head(send, whole)
                await _send_chunk(send, whole.body)
            else:
                async with service.turn_for_large_answer():
                    reply = await pool.run_admitted(self._reply)
                    head = StreamingResponse((), 200, reply.headers | _VARY, reply.media_type)
                    await _send_head(send, head)
                    while chunk := await service.encoding.run_admitted(_next_piece, reply.chunks):
                        await _send_chunk(send, chunk)
            await send({"type": "http.response.body"})  # Waits for a client that is behind

    def _reply(self) -> Reply:
        return self._query.reply(self._service.ready_router(), self._media_type)

    def _whole(self) -> Response:
        reply = self._reply()
        return Response(b"".join(reply.chunks), 200, reply.headers | _VARY, reply.media_type)


def _next_piece(chunks: Iterator[Chunk]) -> bytes:
    """Joins the next chunks into about 64 KiB, or returns nothing at the end.

    Many chunks are only a comma, which is not worth a trip to the event loop.
    """
    taken, size = [], 0
    for chunk in chunks:
        taken.append(chunk)
        if (size := size + len(chunk)) >= _PIECE_BYTES:
            break
    return b"".join(taken)


async def _send_head(send: Send, response: Response) -> None:
    await send({"type": "http.response.start", "status": 200, "headers": response.raw_headers})


async def _send_chunk(send: Send, chunk: Chunk) -> None:
    await send({"type": "http.response.body", "body": chunk, "more_body": True})
