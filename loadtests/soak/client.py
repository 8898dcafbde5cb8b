"""Sends requests to one service, and tells the refusals that a fault explains from all others."""

import time

import httpx

from loadtests.soak.deployment import TIMEOUT_S, ManagedProcess
from loadtests.soak.findings import Findings
from loadtests.workload import Body

NO_ROUTE: Body = {"code": "no_route"}
_STORE_PATHS = ("/v1/incidents", "/v1/live-speeds")
_DELIBERATE = ("unavailable", "overloaded")


class RefusedError(Exception):
    """A request got no usable answer. If that counts as a failure, it has been recorded."""


class ServiceClient:
    """An HTTP client of one service, for one thread, that records times and failures."""

    def __init__(
        self,
        service: ManagedProcess,
        redis: ManagedProcess,
        findings: Findings,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        self.service, self._redis, self._findings = service, redis, findings
        self.http = httpx.Client(
            base_url=service.url, timeout=TIMEOUT_S, trust_env=False, transport=transport
        )
        self._life = self._version = 0

    def ask(self, kind: str, path: str, body: Body | bytes | None = None, method: str = "") -> Body:
        """Sends a request and returns the answer's JSON. `kind` names it in the figures."""
        method = method or ("POST" if body else "GET")
        json, content = (None, body) if isinstance(body, bytes) else (body, None)
        began, life = time.monotonic(), self.service.lives
        self._findings.count("requests")
        try:
            response = self.http.request(method, path, json=json, content=content)
        except httpx.TransportError as error:
            raise self._refusal("no answer", path, repr(error), began) from None
        try:
            answer = dict(response.json())
        except (ValueError, TypeError):
            answer = {}
        status, code = response.status_code, str(answer.get("code")).lower()
        if status == 503 and "retry-after" in response.headers and code in _DELIBERATE:
            raise self._refusal(f"503 {code}", path, response.text, began)
        if (status, code) in ((404, "no_route"), (400, "noroute")):
            return NO_ROUTE
        is_gone = (method, status, code) == ("DELETE", 404, "not_found")
        if not is_gone and (status not in (200, 202) or not answer):
            self._findings.fail("bad status", f"{method} {path} {json}: {status} {response.text}")
            raise RefusedError
        self._findings.time(kind, time.monotonic() - began)
        if method != "DELETE" and life == self.service.lives:
            self._follow_version(answer, life)
        return answer

    def _refusal(self, outcome: str, path: str, text: str, began: float) -> RefusedError:
        """Records a refusal, as a failure unless a fault explains it.

        Queries must outlast every fault but that of their own service.
        """
        needs = [self.service, self._redis] if path.startswith(_STORE_PATHS) else [self.service]
        if outcome == "no answer":
            needs = [self.service]
        if outcome == "503 overloaded" or any(part.was_disturbed_since(began) for part in needs):
            self._findings.count(f"refused during a fault: {outcome}")
        else:
            self._findings.fail("refused without a cause", f"{self.service.name} {path}: {text}")
        return RefusedError()

    def _follow_version(self, answer: Body, life: int) -> None:
        if (version := answer.get("traffic_version")) is None:
            return
        if life == self._life and version < self._version:
            detail = f"On {self.service.name}, from {self._version} to {version}."
            self._findings.fail("version fell", detail)
        self._life, self._version = life, version
