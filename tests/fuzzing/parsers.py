"""A trial for each parser: damaged input is refused in words, or gives values fit for kernels."""

import json
import math
import random
import warnings
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from itertools import product
from types import SimpleNamespace

import numpy as np

from app.matrix_files.points import read_points
from engine import Location, NoRoadNearbyError, NoRouteError, Options, Router, TiderouteError
from engine.importers.osm.summary import Note
from engine.importers.osm.tag_parser import TagParser
from engine.importers.osm.truck import TRUCK
from engine.live.incidents.documents import read_document
from engine.live.incidents.live_speeds import read_live_speeds
from engine.live.incidents.matching import IncidentMatcher
from engine.live.incidents.model import Incident, incident_json, parse_incident
from engine.preprocessing.inputs import read_inputs
from engine.preprocessing.options import BuildOptions
from engine.preprocessing.pipeline import assemble
from tests.engine.live.incidents.maps import NOW, ZONE
from tests.fuzzing import samples
from tests.fuzzing.mutations import mutated_json, mutated_text, randomly_encoded


@contextmanager
def with_repeat_command(name, seed):
    """Adds to any error the command that repeats the trial."""
    try:
        yield
    except BaseException as error:
        error.add_note(f"Repeat it with: python -m tests.fuzzing {name} --seed {seed} --seconds 0")
        raise


class ParserFuzzer:
    """Has a trial for each parser, which returns whether its damaged input was taken.

    That input stays in the folder's `trial` file.
    """

    NAMES = ("osm", "dimacs", "coordinates", "tpgr", "speeds", "patterns", "assignments", "bans")
    NAMES += ("vehicles", "live_speeds", "points", "incidents", "datex", "tags")

    def __init__(self, folder, drives=False):
        """`drives` also builds an index of each map that is taken, and searches it."""
        self._folder, self._drives = folder, drives
        self._good = SimpleNamespace(
            **{
                name: self._write(f"good.{name}", getattr(samples, name.upper()).encode())
                for name in ("gr", "co", "patterns", "assignments")
            }
        )
        options = BuildOptions(str(self._good.gr), self._good.co, timezone="UTC")
        self._matcher = IncidentMatcher(assemble(read_inputs(options)))
        self._truck = TagParser(TRUCK, "DE")

    def run(self, name, seed):
        with with_repeat_command(name, seed), warnings.catch_warnings(action="error"):
            try:
                return getattr(self, name)(random.Random(f"{name} {seed}")) is not False
            except TiderouteError as error:
                message = str(error)
            assert 0 < len(message.encode()) < 2000
            return False

    def osm(self, rng):
        path = self._write("trial.osm", mutated_text(rng, samples.OSM).encode(errors="replace"))
        self._check(BuildOptions(str(path), timezone="UTC"))

    def dimacs(self, rng):
        self._build(source=self._damaged(rng, samples.GR, "gr"))

    def coordinates(self, rng):
        self._build(coords=self._damaged(rng, samples.CO))

    def tpgr(self, rng):
        self._build(source=self._damaged(rng, samples.TPGR, "tpgr"))

    def speeds(self, rng):
        self._build(typical=(self._damaged(rng, rng.choice(samples.SPEEDS)),))

    def patterns(self, rng):
        self._build(
            patterns=self._damaged(rng, samples.PATTERNS), assignments=self._good.assignments
        )

    def assignments(self, rng):
        self._build(
            patterns=self._good.patterns, assignments=self._damaged(rng, samples.ASSIGNMENTS)
        )

    def bans(self, rng):
        self._build(
            bans=self._write(
                "trial.geojson", randomly_encoded(rng, mutated_json(rng, samples.BANS))
            )
        )

    def vehicles(self, rng):
        self._build(vehicle_file=self._damaged(rng, samples.VEHICLES))

    def live_speeds(self, rng):
        body = self._damaged(rng, rng.choice(samples.LIVE_SPEEDS)).read_bytes()
        speeds = read_live_speeds(body, self._matcher)
        self._check_segments(speeds.segments)
        assert np.all((speeds.speeds_kmh >= 0) & (speeds.speeds_kmh < 400.001))

    def points(self, rng):
        path = self._damaged(rng, rng.choice(samples.POINTS))
        points = read_points(path, bounds=(10, 0, 10.01, 0.01))
        assert len(set(map(str.encode, points.ids))) == len(points.locations) > 0
        for at in points.locations:
            assert (
                abs(at.node) <= 2**63 if at.lon is None else abs(at.lon) <= 180 >= 2 * abs(at.lat)
            )

    def incidents(self, rng):
        return self._post(randomly_encoded(rng, mutated_json(rng, rng.choice(samples.INCIDENTS))))

    def datex(self, rng):
        return self._post(randomly_encoded(rng, mutated_text(rng, rng.choice(samples.DATEX))))

    def tags(self, rng):
        tags = {"highway": "primary", "type": "restriction", "restriction": "no_u_turn"}
        tags |= rng.choice([{}, {"route": "ferry", "hgv": "yes"}]) | {"barrier": "gate"}
        for key in rng.sample(list(samples.TAGS), 2):
            text = mutated_text(rng, rng.choice(samples.TAGS[key]), samples.TAG_WORDS)
            tags[key] = text.encode(errors="replace").decode()[:1000]
        self._write("trial.json", json.dumps(tags).encode())
        notes = set()
        self._truck.node_rule(tags, notes)
        self._truck.restriction_rules(tags, notes)
        for travel in filter(None, self._truck.way_rule(tags, notes)):
            assert 0 < travel.speed_kmh < math.inf > travel.duration_s >= 0
            assert min(travel.condition.limits) >= 0
        return notes.isdisjoint({Note.UNREADABLE, Note.LIMIT_UNREADABLE})

    def _write(self, name, content):
        path = self._folder / name
        path.write_bytes(content)
        return path

    def _damaged(self, rng, text, ending="txt"):
        return self._write(f"trial.{ending}", randomly_encoded(rng, mutated_text(rng, text)))

    def _build(self, source=None, coords=None, **files):
        options = BuildOptions(
            str(source or self._good.gr), coords or self._good.co, timezone="UTC", **files
        )
        self._check(options)

    def _check(self, options):
        inputs = read_inputs(options)
        json.dumps(inputs.summary, ensure_ascii=False, allow_nan=False).encode()
        roads, traffic = inputs.road_map.roads, inputs.traffic["car"]
        ends = np.append(roads.segment_tail, roads.segment_head)
        assert np.all((ends >= 0) & (ends < len(roads.node_id)))
        assert np.all(np.abs(roads.node_lon) <= 180) and np.all(np.abs(roads.node_lat) <= 90)
        is_open = np.isfinite(inputs.road_map.vehicles["car"].free_flow_s)
        for values in (
            traffic.segment_scale[is_open],
            traffic.patterns.values,
            roads.segment_length_m,
        ):
            assert np.all(np.isfinite(values) & (values >= 0))
        assert np.all(traffic.segment_pattern < len(traffic.patterns.first_time))
        if self._drives and len(roads.node_id) < 1000:
            _drive(Router(assemble(inputs)), roads)

    def _post(self, body):
        entries = read_document(self._write("trial.txt", body).read_bytes(), ZONE, NOW)
        for entry in entries:
            if isinstance(entry, Incident):
                stored = json.dumps(incident_json(entry, ZONE), allow_nan=False)
                assert parse_incident(json.loads(stored), ZONE, NOW) == entry
                self._check_segments(self._matcher.match(entry).segments)
            else:
                json.dumps(vars(entry), ensure_ascii=False).encode()
        return any(isinstance(entry, Incident) for entry in entries)

    def _check_segments(self, segments):
        assert np.all((segments >= 0) & (segments < len(self._matcher.roads.segment_tail)))


def _drive(router, roads):
    start, points = datetime(2027, 1, 10, 1), np.column_stack([roads.node_lon, roads.node_lat])
    nodes = [Location(node=node) for node in roads.node_id[:3].tolist()]
    for places, exact in product((nodes, 0.99999 * points[:3]), (False, True)):
        options = Options(exact=exact)
        assert not np.any(router.matrix(places, depart_at=start, options=options).durations_s < 0)
        with suppress(NoRouteError, NoRoadNearbyError):
            assert (
                router.route(places, arrive_by=start, options=options, steps=True).duration_s >= 0
            )
            router.profile(places, start, start + timedelta(days=1), options=options)
            router.isochrones(places[0], [3], depart_at=start)
