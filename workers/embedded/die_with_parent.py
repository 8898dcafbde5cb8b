"""Runs a command that is killed when its parent ends: `die_with_parent.py PARENT_PID COMMAND...`.

It works however the parent ends, even by kill -9. Standard input must be a pipe that only the
parent can write to. This file runs on its own, so it imports nothing of ours.
"""

import ctypes
import os
import select
import signal
import sys

_PR_SET_PDEATHSIG = 1


def request_parent_death_signal() -> bool:
    """Asks Linux for SIGKILL when the parent ends. Returns False on other systems."""
    libc = ctypes.CDLL(None)
    return hasattr(libc, "prctl") and libc.prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL)) == 0


def fork_watchdog() -> None:
    """Forks a process that kills this one when standard input closes, as the parent's end does."""
    command = os.getpid()
    if os.fork():
        return
    while os.getppid() == command:
        if select.select([0], [], [], 0.2)[0] and os.getppid() == command:
            os.kill(command, signal.SIGKILL)
            break
    os._exit(0)


def main() -> None:
    if not request_parent_death_signal():
        fork_watchdog()
    if os.getppid() == int(sys.argv[1]):  # Or else it has ended already
        os.execv(sys.argv[2], sys.argv[2:])


if __name__ == "__main__":
    main()
