"""A service on the index and the state folder of the last release gives that release's answers."""

import inspect
import json
import tarfile
from dataclasses import fields, is_dataclass

import click
import httpx
import pytest

import engine
from app.cli import tideroute
from tests.app.cli.processes import running
from tests.engine.index.test_released import leaves

VARYING = ("/traffic_version",)


@pytest.fixture(scope="module")
def folder(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(shared.parent / "released/0f87f02.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture(scope="module")
def record(folder):
    return json.loads((folder / "record.json").read_text())


@pytest.fixture(scope="module")
def client(folder):
    with running("serve", folder / "index", "--state", folder / "state", "--port", 0) as command:
        url = command.wait_for(r"Ready at (http://\S+)")[1]
        with httpx.Client(base_url=url, trust_env=False, timeout=60) as client:
            yield client
        command.press_ctrl_c()
        command.finish()


def test_the_recorded_answers_are_given_again(client, record):
    assert len(record["answers"]) > 20
    for method, path, body, status, answer in record["answers"]:
        response = client.request(method, path, json=body)
        expected = {at: leaf for at, leaf in leaves(answer).items() if not at.endswith(VARYING)}
        given = leaves(response.json())
        assert response.status_code == status, (path, body)
        assert {at: given.get(at) for at in expected} == pytest.approx(expected, abs=0.011), body


def python_surface():
    for name in engine.__all__:
        exported = getattr(engine, name)
        yield name
        members = [field.name for field in fields(exported)] if is_dataclass(exported) else []
        yield from (f"{name}.{member}" for member in (*members, *dir(exported)))
        for method, function in inspect.getmembers(exported, inspect.isroutine):
            if hasattr(function, "__code__"):
                parameters = inspect.signature(function).parameters
                yield from (f"{name}.{method}({parameter})" for parameter in parameters)


def command_surface():
    for name in tideroute.list_commands(None):
        command = tideroute.get_command(None, name)
        yield name
        for parameter in command.get_params(click.Context(command)):
            yield from (f"{name} {flag}" for flag in parameter.opts)


def http_surface(document):
    def names_in(schema):
        if "$ref" in schema:
            schema = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
        for name, inner in schema.get("properties", {}).items():
            yield name
            yield from (f"{name}.{each}" for each in names_in(inner))
        if isinstance(schema.get("items"), dict):
            yield from names_in(schema["items"])
        for choice in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
            yield from names_in(choice)

    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            yield f"{method} {path}"
            yield from (f"{method} {path}?{p['name']}" for p in operation.get("parameters", ()))
            for content in operation.get("requestBody", {}).get("content", {}).values():
                yield from (f"{method} {path}.{n}" for n in names_in(content.get("schema", {})))


def test_every_released_name_is_still_offered(client, record):
    document = client.get("/openapi.json").json()
    offered = {*python_surface(), *command_surface(), *http_surface(document)}
    assert sorted(set(record["surface"]) - offered) == []
