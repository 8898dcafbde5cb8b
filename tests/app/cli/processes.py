"""Runs the command as a user's shell would."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.app.fakes import PATIENCE_S

ROOT = Path(__file__).parents[3]


class Running:
    def __init__(self, process):
        self.process = process
        self.log = ""
        self.ran_out_of_time = False

    def wait_for(self, pattern):
        for line in self.process.stderr:
            self.log += line
            if match := re.search(pattern, line):
                return match
        raise AssertionError(f"The command ended without printing {pattern!r}:\n{self.log}")

    def press_ctrl_c(self):
        os.killpg(self.process.pid, signal.SIGINT)

    def finish(self):
        """The exit status, once the process and all its children have ended."""
        self.log += self.process.stderr.read()
        assert not self.ran_out_of_time, f"A process did not end by itself:\n{self.log}"
        return self.process.wait()

    def give_up(self):
        self.ran_out_of_time = True
        self.kill_group()

    def kill_group(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)


@contextmanager
def running(*arguments, program=("-m", "app"), **variables):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("TIDEROUTE_")}
    with (
        tempfile.TemporaryDirectory() as home,
        subprocess.Popen(
            [sys.executable, *program, *map(str, arguments)],
            cwd=ROOT,
            env=inherited
            | {"XDG_STATE_HOME": home}
            | {name: str(value) for name, value in variables.items()},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        ) as process,
    ):
        command = Running(process)
        watchdog = threading.Timer(PATIENCE_S, command.give_up)
        watchdog.start()
        try:
            yield command
        finally:
            watchdog.cancel()
            if process.returncode is None:
                command.kill_group()


def failure_of(*arguments, status=1, **keywords):
    with running(*arguments, **keywords) as command:
        assert command.finish() == status, command.log
    assert "Traceback" not in command.log
    return command.log.splitlines()[-1]
