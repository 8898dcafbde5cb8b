import errno
import json
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from engine.errors import BadIndexError, InputError
from engine.index import atomic_replace as swap
from engine.index import folder
from engine.index.folder import check_target, is_index, read_folder, read_manifest, write_folder

ARRAYS = {
    "network/roads.node_id": np.arange(5000),
    "vehicles/car/overlay.points": np.arange(12, dtype=np.float32).reshape(3, 4).T,
    "vehicles/car/period_s": np.asarray(86400.0),
    "flag": np.asarray(True),
    "empty": np.zeros((0, 2), np.int32),
    "strided": np.arange(10, dtype=np.uint8)[::2],
    "texts": np.array(["", "Rua de São João"]),
}
META = {"label": "Town", "cells": {10: 1, 9: 2}, "built_at": "2027-01-01"}
BIG = "tideroute-arrays/network/roads.node_id.npy"


def entries(path):
    return [entry.name for entry in path.iterdir()]


@pytest.fixture
def index(tmp_path):
    write_folder(tmp_path / "index", ARRAYS, META)
    return tmp_path / "index"


def test_arrays_come_back_as_plain_contiguous_arrays(index):
    stored = read_folder(index)
    assert list(stored.arrays) == list(ARRAYS)
    for name, array in stored.arrays.items():
        np.testing.assert_array_equal(array, ARRAYS[name], strict=True)
        assert type(array) is np.ndarray
        assert array.flags.c_contiguous
        assert array.flags.writeable
        assert array.flags.aligned
    assert stored.meta == json.loads(json.dumps(META))
    assert stored.size_bytes == sum(path.stat().st_size for path in index.rglob("*.npy"))
    assert read_manifest(index) == folder.Manifest(stored.meta, stored.identity, stored.size_bytes)
    np.testing.assert_array_equal(np.load(index / BIG), np.arange(5000))


def test_writing_to_an_array_leaves_the_file_alone(index):
    read_folder(index).arrays["network/roads.node_id"][:] = 0
    assert read_folder(index).arrays["network/roads.node_id"][7] == 7


def test_identity_follows_the_arrays_only(index):
    identity = read_manifest(index).identity
    write_folder(index, dict(reversed(ARRAYS.items())), {"built_at": "later"})
    assert read_manifest(index).identity == identity
    write_folder(index, ARRAYS | {"flag": np.asarray(False)}, META)
    assert read_manifest(index).identity != identity


@pytest.mark.parametrize("can_exchange", [True, False])
def test_replacing_keeps_open_arrays_and_leaves_no_litter(index, monkeypatch, can_exchange):
    if not can_exchange:
        monkeypatch.setattr(swap, "_exchange", lambda first, second: False)
    old = read_folder(index)
    write_folder(index, {"only": np.ones(3)}, {})
    assert list(read_folder(index).arrays) == ["only"]
    assert old.arrays["network/roads.node_id"].sum() == 4999 * 2500
    assert entries(index.parent) == ["index"]


def test_a_reader_that_is_overtaken_by_a_build_gets_the_new_index(index, monkeypatch):
    map_array = folder._map_array

    def overtaken(*arguments):
        monkeypatch.setattr(folder, "_map_array", map_array)
        write_folder(index, {"only": np.ones(3)}, {})
        return map_array(*arguments)

    monkeypatch.setattr(folder, "_map_array", overtaken)
    assert list(read_folder(index).arrays) == ["only"]


def test_running_out_of_room_keeps_the_earlier_index(index):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10**7, limits[1]))
    try:
        with pytest.raises(InputError, match=r"cannot be written.*has room"):
            write_folder(index, {"small": np.ones(3), "large": np.ones(2 * 10**6)}, {})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert list(read_folder(index).arrays) == list(ARRAYS)
    assert entries(index.parent) == ["index"]


def test_a_failed_rename_puts_the_earlier_index_back(index, monkeypatch):
    rename, calls = Path.rename, []

    def second_fails(source, target):
        calls.append(source)
        if len(calls) == 2:
            raise OSError(errno.EIO, "Input/output error")
        return rename(source, target)

    monkeypatch.setattr(swap, "_exchange", lambda first, second: False)
    monkeypatch.setattr(Path, "rename", second_fails)
    with pytest.raises(InputError, match="Input/output error"):
        write_folder(index, {"only": np.ones(3)}, {})
    assert list(read_folder(index).arrays) == list(ARRAYS)
    assert entries(index.parent) == ["index"]


def test_the_next_build_clears_up_after_a_killed_one(index):
    script = (
        "import os, sys, pathlib; from engine.index.atomic_replace import replacing\n"
        "with replacing(pathlib.Path(sys.argv[1])): os.kill(os.getpid(), 9)"
    )
    killed = subprocess.run(
        [sys.executable, "-c", script, index], cwd=Path(folder.__file__).parents[2], check=False
    )
    assert killed.returncode == -signal.SIGKILL
    assert len(entries(index.parent)) == 2
    assert list(read_folder(index).arrays) == list(ARRAYS)
    write_folder(index, ARRAYS, META)
    assert entries(index.parent) == ["index"]


def test_a_build_leaves_the_draft_of_a_running_one_alone(index):
    with swap.replacing(index) as draft:
        write_folder(index, ARRAYS, META)
        (draft / "last").touch()
    assert entries(index) == ["last"]


def test_a_link_to_an_index_stays_a_link(index):
    link = index.with_name("current")
    link.symlink_to(index)
    write_folder(link, {"only": np.ones(3)}, {})
    assert link.is_symlink()
    assert list(read_folder(index).arrays) == ["only"]


@pytest.mark.parametrize("arrays", [{"../out": np.ones(1)}, {"objects": np.array([{}])}])
def test_paths_and_pickles_are_not_stored(tmp_path, arrays):
    with pytest.raises(ValueError, match=r"cannot name|pickle"):
        write_folder(tmp_path / "index", arrays, {})
    assert entries(tmp_path) == []


def edit(path, change):
    path.write_bytes(change(path.read_bytes()))


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        (BIG, None, "node_id.npy is missing"),
        (BIG, lambda data: data[:-1], "bytes in place of"),
        (BIG, lambda data: b"", "has 0 bytes"),
        (BIG, lambda data: data[:-1] + b"x", "checksum"),
        (BIG, lambda data: data.replace(b"<i8", b"<f8"), "checksum"),
        ("tideroute-arrays/flag.npy", lambda data: data[:-1] + b"\0", "checksum"),
        ("manifest.json", None, "manifest.json is missing"),
        ("manifest.json", lambda data: data[:50], "truncated"),
        ("manifest.json", lambda data: b"[]", "truncated or altered"),
        ("manifest.json", lambda data: b"\xff" + data, "truncated or altered"),
        ("manifest.json", lambda data: data.replace(b"Town", b"City"), "was altered"),
        ("manifest.json", lambda data: data.replace(b'version": 3', b'version": 4'), "version 4"),
    ],
)
def test_damage_is_named_and_a_new_build_mends_it(index, file, change, message):
    edit(index / file, change) if change else (index / file).unlink()
    assert is_index(index)
    for read in [read_folder] if message == "checksum" else [read_folder, read_manifest]:
        with pytest.raises(BadIndexError, match=message):
            read(index)
    write_folder(index, ARRAYS, META)
    assert list(read_folder(index).arrays) == list(ARRAYS)


def test_what_is_no_index_is_neither_read_nor_replaced(tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/manifest.json").write_text('{"name": "A web app"}')
    (tmp_path / "file").write_text("text")
    for name in ("site", "file"):
        assert not is_index(tmp_path / name)
        with pytest.raises(BadIndexError, match="is not an index"):
            read_folder(tmp_path / name)
        with pytest.raises(InputError, match=r"is not an index|is a file"):
            write_folder(tmp_path / name, ARRAYS, META)
    assert entries(tmp_path / "site") == ["manifest.json"]
    with pytest.raises(BadIndexError, match="does not exist"):
        read_folder(tmp_path / "absent")


def test_targets_that_cannot_be_used_are_refused_early(index, monkeypatch):
    (index / "notes.txt").touch()
    with pytest.raises(InputError, match=r"holds notes\.txt"):
        check_target(index)
    with pytest.raises(InputError, match="cannot be written"):
        check_target(index / "notes.txt/below")
    monkeypatch.chdir(index)
    with pytest.raises(InputError, match="working folder"):
        check_target(Path())


def test_new_and_empty_folders_are_targets(tmp_path):
    check_target(tmp_path / "a/b/index")
    assert entries(tmp_path) == []
    (tmp_path / "empty").mkdir()
    for name in ("a/b/index", "empty"):
        write_folder(tmp_path / name, ARRAYS, META)
    shutil.copytree(tmp_path / "empty", tmp_path / "copy")
    assert read_folder(tmp_path / "copy").identity == read_folder(tmp_path / "a/b/index").identity
