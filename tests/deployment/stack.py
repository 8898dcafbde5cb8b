"""Runs the services of docker-compose.yml as plain processes.

A volume becomes a folder, and every address becomes a port on loopback.
"""

import json
import os
import re
import shlex
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import yaml

from tests.app.cli.processes import ROOT
from tests.app.fakes import PATIENCE_S
from workers.embedded.server import server_program


def services(**settings):
    """With `$$` and `${NAME:-default}` replaced as Compose does."""

    def value(found):
        return json.dumps(str(settings.get(found[1]) or found[2]))[1:-1] if found[1] else "$"

    document = json.dumps(yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"])
    return json.loads(re.sub(r"\$\$|\$\{(\w+):-([^}]*)\}", value, document))


def instructions(name):
    text = (ROOT / "Dockerfile").read_text().replace("\\\n", " ")
    return re.findall(rf"^{name} +(.*)", text, re.MULTILINE)


def image_variables():
    return dict(pair.split("=", 1) for line in instructions("ENV") for pair in shlex.split(line))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Stack:
    def __init__(self, folder):
        self.folder = folder
        self.api_port, self.redis_port = free_port(), free_port()
        self.url = f"http://127.0.0.1:{self.api_port}"
        self.settings = {}

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def run(self, name):
        with self.running(name) as process:
            return process.wait(PATIENCE_S)

    def is_healthy(self):
        [check] = instructions("HEALTHCHECK")
        with self.running("api", json.loads(check.partition("CMD")[2]), log="health") as process:
            return process.wait(PATIENCE_S) == 0

    @contextmanager
    def running(self, name, command=None, log=None):
        """Ends as `kill -9` does."""
        service = services(**self.settings)[name]
        mounts = self._mounts(service)
        command = [self._localized(word, mounts) for word in command or service["command"]]
        if name == "redis":
            command = [server_program(), *command[1:], "--bind", "127.0.0.1"]
            command += ["--port", str(self.redis_port)]
        with (
            (self.folder / f"{log or name}.log").open("w") as output,
            subprocess.Popen(
                command,
                cwd=mounts.get(instructions("WORKDIR")[-1], self.folder),
                env=self._variables(service, mounts),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            ) as process,
        ):
            try:
                yield process
            finally:
                if process.returncode is None:
                    with suppress(ProcessLookupError):
                        os.killpg(process.pid, signal.SIGKILL)

    def _mounts(self, service):
        mounts = {}
        for volume in service["volumes"]:
            source, target = volume.split(":")[:2]
            mounts[target] = self.folder / source
            mounts[target].mkdir(exist_ok=True)
        return mounts

    def _localized(self, text, mounts):
        text = text.replace("//redis:6379", f"//127.0.0.1:{self.redis_port}")
        for target, folder in mounts.items():
            text = re.sub(rf"(?<!\S){target}\b", str(folder), text)
        return text

    def _variables(self, service, mounts):
        # The image's NUMBA_* are left out, as they would have every kernel compiled again.
        given = {k: v for k, v in image_variables().items() if k.startswith("TIDEROUTE_")}
        given |= service.get("environment", {})
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("TIDEROUTE_")}
        local = {
            "TIDEROUTE_HOST": "127.0.0.1",
            "TIDEROUTE_PORT": str(self.api_port),
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "PYTHONPATH": str(ROOT),
            "LC_ALL": "C.UTF-8" if sys.platform == "linux" else "C",
        }
        return inherited | {k: self._localized(v, mounts) for k, v in given.items()} | local
