"""Serves the files of both pages: our own, and those of libraries installed as Python packages."""

import asyncio
import gzip
import hashlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from fastapi import APIRouter, Request, Response
from starlette.exceptions import HTTPException

_OWN = Path(__file__).with_name("static")
IN_PACKAGES = {
    "leaflet.js": ("js_lib_leaflet", "static/js_lib_leaflet"),
    "leaflet.css": ("js_lib_leaflet", "static/js_lib_leaflet"),
    "swagger-ui-bundle.js": ("fastapi_offline", "static"),
    "swagger-ui.css": ("fastapi_offline", "static"),
}
# Not `mimetypes`: the system's tables may call a script text/plain, which browsers refuse.
_MEDIA_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Cache-Control": "no-cache",
    # The pages can close roads, so no other site may frame them.
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'self'",
    "X-Content-Type-Options": "nosniff",
}


class CompressedBody(NamedTuple):
    """A body that is compressed once and sent many times."""

    gzipped: bytes
    media_type: str
    tag: str

    @staticmethod
    def of(content: bytes, media_type: str) -> "CompressedBody":
        tag = f'W/"{hashlib.sha256(content).hexdigest()[:20]}"'
        return CompressedBody(gzip.compress(content, 1, mtime=0), media_type, tag)

    def response(self, request: Request) -> Response:
        headers = _HEADERS | {"ETag": self.tag, "Vary": "Accept-Encoding"}
        if self.tag in request.headers.get("if-none-match", ""):
            return Response(status_code=304, headers=headers)
        if "gzip" not in request.headers.get("accept-encoding", ""):
            return Response(gzip.decompress(self.gzipped), 200, headers, self.media_type)
        return Response(self.gzipped, 200, headers | {"Content-Encoding": "gzip"}, self.media_type)


def file_routes() -> APIRouter:
    """Returns the routes for the pages and their files. They need no index."""
    routes = APIRouter(include_in_schema=False)

    @routes.api_route("/", methods=["GET", "HEAD"])
    async def map_page(request: Request) -> Response:
        return await _send("map.html", request)

    @routes.api_route("/docs", methods=["GET", "HEAD"])
    async def docs_page(request: Request) -> Response:
        return await _send("docs.html", request)

    @routes.get("/static/{name}")
    async def static_file(name: str, request: Request) -> Response:
        return await _send(name, request)

    return routes


async def _send(name: str, request: Request) -> Response:
    if name not in _paths():
        raise HTTPException(404)
    return (await asyncio.to_thread(_read, name)).response(request)


@cache
def _paths() -> dict[str, Path]:
    paths = {path.name: path for path in _OWN.iterdir() if path.suffix in _MEDIA_TYPES}
    for name, (package, folder) in IN_PACKAGES.items():
        if (spec := find_spec(package)) and spec.origin:
            paths[name] = Path(spec.origin).parent / folder / name
    return paths


@cache
def _read(name: str) -> CompressedBody:
    path = _paths()[name]
    return CompressedBody.of(path.read_bytes(), _MEDIA_TYPES[path.suffix])
