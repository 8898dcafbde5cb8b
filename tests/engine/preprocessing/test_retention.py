import os

from engine.index.folder import write_folder
from engine.preprocessing import on_disk as build
from engine.preprocessing.options import BuildOptions
from engine.preprocessing.retention import kept


def test_old_indexes_are_cleared_out_unless_a_service_uses_them(tmp_path, monkeypatch):
    monkeypatch.setattr(
        build, "build_index", lambda _, target, progress: write_folder(target, {}, {})
    )
    source, folder = tmp_path / "map.gr", tmp_path / "indexes"
    source.write_text("p sp 2 1\na 1 2 10\n")
    served, unused, *recent = old = [folder / f"index-{age}" for age in range(5)]
    for age, index in enumerate(old):
        index.mkdir(parents=True)
        os.utime(index, (age, age))
    with kept(served), kept(served):
        new = build.build_once(BuildOptions(str(source)), folder)
    assert set(folder.glob("index-*")) == {served, *recent, new} and not unused.exists()
    build.build_once(BuildOptions(str(source)), folder)
    assert not served.exists()
