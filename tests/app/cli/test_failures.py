import signal

import pytest

from tests.app.cli.processes import failure_of, running

GUARDED = """
import sys, time
from app.cli.failures import failures_as_messages
from engine.errors import InputError

def work():
    print("working", file=sys.stderr, flush=True)
    while True:
        time.sleep(0.01)

class Finalized:
    def __del__(self):
        work()

def work_and_disguise():
    try:
        work()
    except KeyboardInterrupt:
        raise SystemError("from native code")

def work_and_clean_up_for_ever():
    try:
        work()
    finally:
        work()

def fail(error):
    raise error

with failures_as_messages():
    exec(sys.argv[1])
"""
PROGRAM = ("-c", GUARDED)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("fail(InputError('Fix the map.'))", "Error: Fix the map."),
        ("open('nowhere/file')", "Error: nowhere/file: No such file or directory."),
        ("fail(OSError(28, 'No space left on device'))", "Error: No space left on device."),
        ("fail(MemoryError())", "Error: Out of memory."),
    ],
)
def test_a_failure_is_one_message(code, message):
    assert failure_of(code, program=PROGRAM).startswith(message)


def test_a_bug_keeps_its_traceback():
    with running("1 / 0", program=PROGRAM) as command:
        assert command.finish() == 1
    assert "Traceback" in command.log


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("code", ["work()", "work_and_disguise()", "Finalized(); work()"])
def test_a_stop_signal_is_one_message(code, number):
    with running(code, program=PROGRAM) as command:
        command.wait_for("working")
        command.process.send_signal(number)
        assert command.finish() == 128 + number
    assert command.log.replace("working\n", "") == "Interrupted.\n"


def test_a_second_ctrl_c_does_not_wait_for_the_clean_up():
    with running("work_and_clean_up_for_ever()", program=PROGRAM) as command:
        for _ in range(2):
            command.wait_for("working")
            command.press_ctrl_c()
        assert command.finish() == -signal.SIGINT
    assert "Traceback" not in command.log


@pytest.mark.parametrize("arguments", [[], ["build"], ["serve"], ["route"], ["info"]])
def test_help_imports_nothing_heavy(arguments):
    with running(*arguments, "--help", program=("-X", "importtime", "-m", "app")) as command:
        assert command.finish() == 0
    imported = {line.split("|")[-1].strip() for line in command.log.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "numba", "fastapi", "pydantic", "uvicorn", "tqdm"}


def test_a_usage_error_has_its_own_status():
    assert "--output" in failure_of("build", "map.osm", status=2)
