"""Takes queries straight to their handlers, past FastAPI's middleware and routing."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.routing import APIRoute
from starlette.types import Receive, Scope, Send

from app.http.problems import problem_of
from app.http.query_route import QueryRoute
from app.osrm.endpoints import TAG as OSRM

_Handler = Callable[[Request], Coroutine[Any, Any, Response]]


class Shortcut:
    """Whatever it does not know goes the usual way, where the answer would be the same."""

    def __init__(self, app: FastAPI) -> None:
        self._app = app
        routes = [route for route in app.routes if isinstance(route, APIRoute)]
        self._posts: dict[str, tuple[APIRoute, _Handler]] = {
            route.path: (route, route.get_route_handler())
            for route in routes
            if isinstance(route, QueryRoute)
        }
        self._gets: dict[str, tuple[APIRoute, _Handler]] = {
            route.path.partition("/{")[0]: (route, route.endpoint)
            for route in routes
            if OSRM in route.tags and route.include_in_schema
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        method, found = scope.get("method"), None
        if method == "POST":
            found = self._posts.get(scope["path"])
        elif method == "GET":
            found = self._gets.get(scope["path"].rsplit("/", 2)[0])
        if found is None:
            return await self._app(scope, receive, send)
        scope["app"], (scope["route"], handler) = self._app, found
        try:
            response = await handler(Request(scope, receive))
            await response(scope, receive, send)
        except Exception as error:
            if (refusal := problem_of(error)) is None:
                raise
            await refusal(scope, receive, send)
