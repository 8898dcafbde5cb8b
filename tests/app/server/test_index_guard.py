"""An index that changes under a process."""

import os
import shutil

import numpy as np
import pytest

from engine.index import mapped_files
from engine.index.folder import read_folder, write_folder
from tests.app.cli.processes import failure_of

# The command line, with an `info` that keeps its index open while the file is spoilt.
SPOILING = """
import os, sys, time
from app import cli
from engine.index import folder

def describe(path):
    numbers = folder.read_folder(path).arrays["numbers"]
    with open(path / "tideroute-arrays/numbers.npy", "r+b") as file:
        exec(os.environ["SPOIL"])
    time.sleep(60)

folder.describe = describe
cli.main()
"""


@pytest.fixture
def index(tmp_path):
    write_folder(tmp_path / "index", {"numbers": np.arange(100_000)}, {})
    return tmp_path / "index"


@pytest.mark.parametrize(
    "spoil",
    ["file.seek(5000); file.write(b'other')", "file.truncate(0); numbers.sum()"],
    ids=["altered", "read past its end"],
)
def test_a_file_that_is_written_over_ends_the_process_with_a_message(index, spoil):
    message = failure_of("info", index, program=("-c", SPOILING), SPOIL=spoil)
    assert "numbers.npy was written over" in message


def test_what_leaves_the_arrays_whole_is_no_alarm(index, tmp_path, monkeypatch):
    monkeypatch.setattr(mapped_files, "_mappings", {})
    stored, (file,) = read_folder(index), index.rglob("*.npy")
    stored.arrays["numbers"][0] = 7  # Stays private
    file.chmod(0o400)
    os.link(file, tmp_path / "backup")
    assert mapped_files.overwritten_file() is None
    write_folder(index, {"numbers": np.zeros(50_000)}, {})
    assert mapped_files.overwritten_file() is None
    rebuilt = read_folder(index)
    os.truncate(file, 10)
    assert mapped_files.overwritten_file() == file
    del rebuilt
    assert mapped_files.overwritten_file() is None
    shutil.rmtree(index)
    assert mapped_files.overwritten_file() is None
