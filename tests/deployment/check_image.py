"""`make image`: builds the image, starts it, and asks for a route and a closure.

It needs only the standard library. The container serves the demo town on a loopback port.
"""

import argparse
import http.client
import json
import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

ROOT = Path(__file__).parents[2]
BUILDERS = ("docker", "podman", "buildah")
START_TIMEOUT_S, STOP_TIMEOUT_S = 600, 45
TRIP = {
    "locations": [[-8.61, 41.15], [-8.67, 41.23]],
    "depart_at": "2100-01-12T08:00",
    "nodes": True,
}


class CheckError(Exception):
    """The image does not do what it should."""


def require(holds, claim):
    if not holds:
        raise CheckError(f"Not true: {claim}")
    print(f"ok: {claim}", flush=True)


def succeeds(*command):
    return subprocess.run(command, capture_output=True, check=False).returncode == 0


def find_builder():
    """The first that works. A Docker client may be installed without an engine."""
    for builder in BUILDERS:
        if shutil.which(builder) and succeeds(builder, "info"):
            return builder
    raise CheckError("None of docker, podman and buildah is installed and working.")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Container:
    """One run of an image's own command. Buildah cannot publish ports, so it uses the host's."""

    def __init__(self, builder, image):
        self.builder, self.image = builder, image
        self.name, self.token = f"tideroute-check-{secrets.token_hex(4)}", secrets.token_hex(16)
        self.port = free_port()

    def config(self):
        if self.builder == "buildah":
            inspected = subprocess.check_output(["buildah", "inspect", "--type=image", self.image])
            return json.loads(inspected)["Docker"]["config"]
        inspected = subprocess.check_output([self.builder, "image", "inspect", self.image])
        (image,) = json.loads(inspected)
        return {"Healthcheck": image.get("Healthcheck")} | image["Config"]

    def command(self, *words):
        """The command line that runs `words` in the container."""
        if self.builder != "buildah":
            return [self.builder, "exec", self.name, *words]
        variables = {"HOST": "127.0.0.1", "PORT": self.port, "TOKEN": self.token}
        flags = [f"--env=TIDEROUTE_{name}={value}" for name, value in variables.items()]
        return ["buildah", "run", "--network=host", *flags, self.name, "--", *words]

    @contextmanager
    def running(self, log):
        if self.builder == "buildah":
            create = ["buildah", "from", "--pull-never", f"--name={self.name}", self.image]
            subprocess.run(create, check=True, stdout=subprocess.DEVNULL)
            start, remove = self.command(*self.config()["Cmd"]), ["rm"]
        else:
            start = [self.builder, "run", "--init", f"--name={self.name}"]
            start += [f"--publish=127.0.0.1:{self.port}:8000"]
            start += [f"--env=TIDEROUTE_TOKEN={self.token}", self.image]
            remove = ["rm", "--force"]
        process = subprocess.Popen(
            start, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
        )
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(STOP_TIMEOUT_S)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
            succeeds(self.builder, *remove, self.name)

    def ask(self, method, path, document=None, *, with_token=False):
        """Returns the answer's status and JSON."""
        headers = {"Authorization": f"Bearer {self.token}"} if with_token else {}
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request(method, path, document and json.dumps(document), headers)
            answer = connection.getresponse()
            return answer.status, json.load(answer)


def wait_until_ready(container, process):
    deadline = time.monotonic() + START_TIMEOUT_S
    while process.poll() is None and time.monotonic() < deadline:
        with suppress(OSError, http.client.HTTPException):
            if container.ask("GET", "/readyz")[0] == 200:
                return
        time.sleep(0.5)
    raise CheckError("The service did not become ready.")


def check_service(container):
    status, route = container.ask("POST", "/v1/route", TRIP)
    require(status == 200 and route["duration_s"] > 0, "it answers a route")
    middle = len(route["nodes"]) // 2
    closure = {"kind": "closure", "nodes": route["nodes"][middle : middle + 2]}
    closure |= {"start": "2100-01-12T07:00", "end": "2100-01-12T10:00"}
    path = "/v1/incidents?wait=true"
    require(container.ask("POST", path, closure)[0] == 401, "a write without the token is refused")
    status, _ = container.ask("POST", path, closure, with_token=True)
    require(status == 200, "a closure on that route is stored and published")
    _, detour = container.ask("POST", "/v1/route", TRIP)
    require(
        detour["nodes"] != route["nodes"] and detour["duration_s"] > route["duration_s"],
        f"the route goes round it: {route['duration_s']} s before, {detour['duration_s']} s after",
    )


def check_container(container):
    _, *health_check = container.config()["Healthcheck"]["Test"]
    require(succeeds(*container.command(*health_check)), "the image's health check passes")
    user = subprocess.check_output(container.command("id", "-u"), text=True).strip()
    require(user == "10001", "it runs as user 10001")
    program = "import tideroute; tideroute.Router"
    require(succeeds(*container.command("python", "-c", program)), "`import tideroute` works")


def check_image(builder, image):
    # Only Docker's format has health checks.
    flags = [] if builder == "docker" else ["--format=docker"]
    subprocess.run([builder, "build", *flags, f"--tag={image}", ROOT], check=True)
    container = Container(builder, image)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log")
        with path.open("ab") as log, container.running(log) as process:
            try:
                wait_until_ready(container, process)
                check_service(container)
                check_container(container)
                require("Compiling" not in path.read_text(), "the start compiled no kernel")
            finally:
                print(f"The container's log:\n{path.read_text()}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--builder", choices=BUILDERS, help="default: the first that works")
    parser.add_argument("--tag", default="tideroute", help="the image's name")
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        check_image(arguments.builder or find_builder(), arguments.tag)
    except (CheckError, OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"The image check failed. {error}")
    print("The image check passed.")


if __name__ == "__main__":
    main()
