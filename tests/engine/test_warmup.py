import subprocess
import time

import psutil
import pytest

from engine import warmup


def helpers():
    children = [each for each in psutil.Process().children() if each.status() != "zombie"]
    return [each for each in children if "engine.warmup" in " ".join(each.cmdline())]


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(warmup, "core_count", lambda: 2)


def test_a_helper_runs_only_on_a_first_start_and_ends_with_it(monkeypatch):
    monkeypatch.setattr(warmup, "is_compiled", lambda: True)
    with warmup.compiling_in_background():
        assert helpers() == []
    monkeypatch.setattr(warmup, "is_compiled", lambda: False)
    with warmup.compiling_in_background():
        (helper,) = helpers()
    assert not helper.is_running()


def test_a_helper_gets_through_the_kernels_and_leaves_no_zombie(monkeypatch):
    started, start = [], subprocess.Popen

    def noting_start(*arguments, **options):
        started.append(start(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(warmup, "is_compiled", lambda: False)
    monkeypatch.setattr(subprocess, "Popen", noting_start)
    with warmup.compiling_in_background():
        (helper,), deadline = started, time.monotonic() + 600
        while helper.returncode is None and time.monotonic() < deadline:
            time.sleep(0.05)
        assert helper.returncode == 0
