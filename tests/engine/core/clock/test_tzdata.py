import subprocess
import sys
from importlib.resources import files

import pytest

# The system's copy is one in which Lisbon keeps the time of Tokyo.
PROGRAM = """
import datetime, sys, zoneinfo
zoneinfo.reset_tzpath([sys.argv[1]])
import engine
print(datetime.datetime(2027, 1, 12, tzinfo=zoneinfo.ZoneInfo("Europe/Lisbon")).strftime("%z"))
"""


@pytest.mark.parametrize(
    ("version", "is_chosen", "offset"),
    [
        ("2019c", False, "+0000"),
        ("unknown", False, "+0000"),
        ("2999a", False, "+0900"),
        ("2019c", True, "+0900"),
    ],
)
def test_the_newer_rules_hold_unless_a_path_is_chosen(
    tmp_path, monkeypatch, version, is_chosen, offset
):
    (tmp_path / "Europe").mkdir()
    (tmp_path / "Europe/Lisbon").write_bytes((files("tzdata") / "zoneinfo/Asia/Tokyo").read_bytes())
    (tmp_path / "tzdata.zi").write_text(f"# version {version}\n")
    monkeypatch.delenv("PYTHONTZPATH", raising=False)
    if is_chosen:
        monkeypatch.setenv("PYTHONTZPATH", str(tmp_path))
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM, tmp_path], text=True)
    assert printed.strip() == offset
