import socket

import pytest

from app.cli.serve import serve
from app.runtime.auth import Access
from app.runtime.service import Service
from engine.errors import TiderouteError
from tests.app.loopback import problem_of, serving

WRITES = [("POST", "/v1/incidents"), ("DELETE", "/v1/incidents/a"), ("PUT", "/v1/live-speeds")]
PASSES = 503  # The request gets as far as the store, which these services lack
TOKEN = {"Authorization": "Bearer sésame".encode()}


def statuses(access, cases):
    with serving(Service(), access) as client:
        return [
            {client.request(*write, headers=headers).status_code for write in WRITES}
            for headers in cases
        ]


def test_a_token_is_needed_for_writes_only():
    access = Access("sésame".encode())
    wrong = ["Bearer", "Bearer s", "Bearer sésame!", "Basic sésame", "sésame"]
    cases = [{}, *({"Authorization": value.encode()} for value in wrong)]
    assert statuses(access, cases) == [{401}] * len(cases)
    right = [TOKEN, {"Authorization": "bearer sésame".encode()}, TOKEN | {"Host": "maps.example"}]
    assert statuses(access, right) == [{PASSES}] * 3
    with serving(Service(), access) as client:
        response = client.post("/v1/incidents")
        problem_of(response, 401, "unauthorized")
        assert response.headers["www-authenticate"] == "Bearer"
        assert client.get("/v1/incidents").status_code == PASSES


def test_read_only_holds_even_with_the_token():
    assert statuses(Access("sésame".encode(), read_only=True), [{}, TOKEN]) == [{403}] * 2


def test_programs_and_the_services_own_pages_can_write():
    cases = [
        {},
        {"Host": "localhost:8000", "Origin": "http://localhost:8000"},
        {"Host": "[::1]:8000", "Origin": "http://[::1]:8000", "Sec-Fetch-Site": "same-origin"},
        {"Origin": "https://proxy.localhost", "Sec-Fetch-Site": "same-origin"},
        {"Host": "Laptop:8000"},
    ]
    assert statuses(Access(host="laptop"), cases) == [{PASSES}] * len(cases)


def test_other_pages_cannot_write():
    rebound = {"Host": "page.example", "Origin": "http://page.example"}
    cases = [
        {"Origin": "https://page.example"},
        {"Origin": "null"},
        {"Host": "localhost:8000", "Origin": "http://localhost:3000"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        rebound,
        rebound | {"Sec-Fetch-Site": "same-origin"},
        {"Host": "127.0.0.1.page.example"},
        {"Host": "localhost.page.example"},
    ]
    assert statuses(Access(), cases) == [{403}] * len(cases)


class WouldListenError(Exception):
    pass


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1"])
def test_open_writes_are_refused_beyond_loopback(host, monkeypatch):
    def never_bind(*arguments, **keywords):
        raise WouldListenError

    def start(*flags):
        serve.main(["--host", host, "--port", "0", *flags], standalone_mode=False)

    monkeypatch.setattr(socket, "create_server", never_bind)
    for no_token in ("", " \n"):
        monkeypatch.setenv("TIDEROUTE_TOKEN", no_token)
        with pytest.raises(TiderouteError, match="TIDEROUTE_TOKEN.*--read-only"):
            start()
    with pytest.raises(WouldListenError):
        start("--read-only")
    monkeypatch.setenv("TIDEROUTE_TOKEN", "sesame")
    with pytest.raises(WouldListenError):
        start()
