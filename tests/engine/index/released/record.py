"""Builds the demo town with the code on the path, and archives it with that code's answers."""

import json
import sys
import tarfile
import tempfile
from math import inf
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from questions import METHODS, QUESTIONS, RUSH_HOUR, corners

from engine import Router
from engine.importers.demo_town import write_demo_town
from engine.index.build import build
from engine.live.patcher import Patcher
from engine.live.state import encode_state
from engine.traffic.live import LiveRules

TOWN_SIZE = 8  # The smallest with every feature


def answers(router):
    return {
        f"{name} {method}": question(router, options)
        for name, question in QUESTIONS.items()
        for method, options in METHODS.items()
    }


def closure(router):
    """The middle segment of a trip across the town, for an hour of the morning."""
    roads = router.index.topology.roads
    nodes = router.route(corners(router)[:2], depart_at=RUSH_HOUR).nodes
    tail, head = np.searchsorted(roads.node_id, nodes[len(nodes) // 2 :][:2])
    [segment] = np.flatnonzero((roads.segment_tail == tail) & (roads.segment_head == head))
    start = RUSH_HOUR.replace(tzinfo=ZoneInfo(router.info()["timezone"])).timestamp()
    rules = LiveRules(
        road_affected=np.arange(roads.road_count) == roads.segment_roads()[segment],
        segment=[segment],
        start=[start],
        end=[start + 3600],
        floor_s=[inf],
        extra_s=[0],
    )
    return rules, start


def record(folder):
    build(write_demo_town(folder / "source", TOWN_SIZE), folder / "town.index")
    router = Router.open(folder / "town.index")
    recorded = {"info": router.info(), "typical": answers(router)}
    state, _ = Patcher(router.index, inf).update(*closure(router), 7)
    (folder / "patch.bin").write_bytes(encode_state(state, router.index))
    router.swap(state)
    (folder / "answers.json").write_text(json.dumps(recorded | {"live": answers(router)}))


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, tarfile.open(sys.argv[1], "w:xz") as archive:
        record(Path(scratch))
        for name in ("town.index", "patch.bin", "answers.json"):
            archive.add(Path(scratch) / name, name, filter=anonymous)
