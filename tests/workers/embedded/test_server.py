import os
import resource
import stat
import sys
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import unquote

import pytest
from redis import RedisError

from engine.errors import TiderouteError
from tests.app.cli.processes import running
from tests.workers.rig import Store, closure, eventually
from workers.embedded import server
from workers.embedded.server import embedded_server
from workers.store.formats import STREAM

# As on a system whose kernel cannot tie a child to its parent.
WATCHED = """
import os, subprocess, sys, time
child = "from workers.embedded import die_with_parent as launcher"
child += "; launcher.request_parent_death_signal = bool; launcher.main()"
sleeper = "import sys, time; print('asleep', file=sys.stderr); time.sleep(600)"
command = [sys.executable, "-c", child, str(os.getpid()), sys.executable, "-c", sleeper]
subprocess.Popen(command, stdin=subprocess.PIPE).wait()
"""


@pytest.mark.parametrize("name", ["short", "a long name, 100% #1? " * 6])
def test_it_is_private_and_durable_wherever_its_folder_is(tmp_path, name):
    with embedded_server(tmp_path / name) as url:
        store, socket = Store(url), Path(unquote(url.removeprefix("unix://")))
        settings = store.client.config_get("port", "appendonly", "appendfsync")
        assert settings == {"port": "0", "appendonly": "yes", "appendfsync": "always"}
        assert stat.S_IMODE(socket.stat().st_mode) == 0o600
        assert stat.S_IMODE(socket.parent.stat().st_mode) == 0o700
        assert (tmp_path / name / "redis.sock").samefile(socket)
        store.add(closure("a"))
        store.crash()
        pid = store.pid()
    assert not socket.exists()
    with pytest.raises(ProcessLookupError):
        os.kill(pid, 0)
    with embedded_server(tmp_path / name) as url:
        assert Store(url).client.xlen(STREAM) == 1


def test_a_folder_holds_one_server(tmp_path, monkeypatch):
    monkeypatch.setattr(server, "_LOCK_TIMEOUT_S", 0)
    with embedded_server(tmp_path) as url:
        with pytest.raises(TiderouteError, match="Another service.*--state"):
            embedded_server(tmp_path).__enter__()
        assert Store(url).client.ping()


def test_damaged_data_stops_the_start_and_is_left_alone(tmp_path):
    with embedded_server(tmp_path) as url:
        Store(url).add(closure("a"))
    (file,) = tmp_path.glob("appendonlydir/*.incr.aof")
    file.write_bytes(b"not a log\r\n")
    with pytest.raises(TiderouteError, match="cannot start.*redis.log.*\n.*move .*appendonlydir"):
        embedded_server(tmp_path).__enter__()
    assert file.read_bytes() == b"not a log\r\n"


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere every other test takes this way")
def test_a_child_ends_with_its_parent_without_the_kernels_help():
    with running(program=("-c", WATCHED)) as parent:
        parent.wait_for("asleep")
        parent.process.kill()
        assert parent.finish() == -9


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can limit another process")
def test_what_finds_no_room_is_not_acknowledged_and_the_disk_is_named(
    tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(server.shutil, "disk_usage", lambda folder: SimpleNamespace(free=0))
    with embedded_server(tmp_path) as url:
        store = Store(url)
        acknowledged = store.add(closure("a"))
        resource.prlimit(store.pid(), resource.RLIMIT_CORE, (0, 0))
        resource.prlimit(store.pid(), resource.RLIMIT_FSIZE, (4096, 4096))
        with pytest.raises(RedisError):
            store.add(b" " * 8192)
        entries = eventually(lambda: store.client.xrange(STREAM))
    assert [name.decode() for name, _ in entries] == [acknowledged]
    assert f"The disk of {tmp_path} is full" in caplog.text
    with pytest.raises(TiderouteError, match="cannot start.*is full.*--state"):
        embedded_server(tmp_path, Path("/bin/false")).__enter__()
